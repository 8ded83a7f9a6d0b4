"""Section 4.1: the stock indices with their copulas fitted afresh for each alpha_1."""

from dmcli.studies.finance import DATA, calibrate, solve
from dmcli.studies.setting import Setting, selected, worst_candidate
from dmcli.studies.table import Comparison, Row

_PAPER = {
    0.03: ("0.655472", "C8, C12, C14"),
    0.04: ("0.655452", "C4, C12, C14"),
    0.05: ("0.655967", "C4, C8, C12"),
    0.06: ("0.655872", "C4, C8, C12"),
}
# C1 to C8, which on the top block become C9 to C16.
_RECIPES = {
    1: "gaussian(method=linear)",
    2: "gaussian(method=tau)",
    3: "student(method=ml)",
    4: "student(method=approximate_ml)",
    5: "student(method=tau)",
    6: "grouped_student(method=ml)",
    7: "grouped_student(method=approximate_ml)",
    8: "grouped_student(method=tau)",
}
_REFITTED = "The copulas are fitted afresh to other data."
_NO_EFFECT = (
    "With alpha_1 = 0.05 VaR lies between the blocks, so no copula has any effect or can be preferred."
)


def study(setting: Setting) -> Comparison:
    """The paper's table of worst cases and selected copulas."""
    rows, notes = [], []
    for alpha, (value, kept) in _PAPER.items():
        fitted = calibrate(setting, (alpha, alpha), list(_RECIPES.values()))
        names = [f"C{number + 8 * block}" for block in (0, 1) for number in _RECIPES]
        named = dict(zip(names, fitted.model.dependence.candidates.values(), strict=True))
        found = solve(setting, fitted.model.replace(candidates=named))
        deciding = [i for i, region in enumerate(found.regions) if region.matters]
        reason = _REFITTED if deciding else _NO_EFFECT
        rows += [
            Row(f"alpha_1 = {alpha}: worst case", value, found, DATA),
            Row(
                f"alpha_1 = {alpha}: worst copula",
                "C12",
                worst_candidate(found, max(deciding, default=0)),
                reason,
            ),
            Row(f"alpha_1 = {alpha}: selected", kept, selected(found), reason),
        ]
        notes += fitted.warnings
        # A fit can degenerate on a block's rows, as they keep their whole-sample ranks, and yet be selected.
        notes += [
            f"alpha_1 = {alpha}, {name}: {candidate.remarks[0]}"
            for name, candidate in zip(names, fitted.dependence.candidates, strict=True)
            if candidate.remarks
        ]
    return Comparison(
        "Section 4.1: AV@R 95% for each alpha_1, with the copulas refitted", rows, tuple(dict.fromkeys(notes))
    )
