"""A decision in words and tables, for the terminal, the notebook and the report."""

from __future__ import annotations

from math import floor, isfinite, log10
from textwrap import fill
from typing import TYPE_CHECKING, TypeAlias

from dmcore.base.digits import with_error
from dmcore.base.text import columns, printable
from dmcore.results import notebook
from dmcore.results.narrative import Amounts
from dmcore.results.parts import Estimate

if TYPE_CHECKING:
    from dmcore.workflows.decisions.outcome import Decision

Table: TypeAlias = list[list[str]]

_MOST_ROWS = 40
_MOST_COLUMNS = 5  # of decisions beside the frontier
_MOST_NAMED = 3
_WIDTH = 100


def subject(found: Decision) -> str:
    """What was measured, such as "worst-case AV@R 99%"."""
    return ("worst-case " if found.result.has_candidates else "") + found.result.measure


def capital(words: str) -> str:
    """With a capital first letter, and the others as they are."""
    return words[:1].upper() + words[1:]


def amount(found: Decision, value: float, stderr: float) -> str:
    """An amount with its error, in the unit that suits the decision's value."""
    return _estimate(found, Estimate(value=value, stderr=stderr)) if stderr else _rounded(value, 6)


def _estimate(found: Decision, estimate: Estimate) -> str:
    return Amounts.near(found.value).in_unit(estimate)


def _rounded(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):,.15g}"


def number(found: Decision, value: float) -> str:
    """A parameter to five digits, or a weight to the fourth digit of the whole portfolio."""
    if not isfinite(value):
        return "infinity" if value > 0 else "-infinity"
    if found.over == "parameters":
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:,.5g}"
    size = sum(map(abs, found.decision.values())) or 1.0
    decimals = max(4 - floor(log10(size) + 0.5), 0)
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def headline(found: Decision) -> str:
    """The finding in a line."""
    if found.target is not None:
        ((name, value),) = found.decision.items()
        return f"The {subject(found)} reaches {found.target:,.10g} at {name} = {number(found, value)}"
    least = amount(found, found.value, found.stderr)
    return f"The least {subject(found)} {'is' if found.certified else 'found is'} {least}"


def findings(found: Decision) -> list[str]:
    """What a reader must know beside the headline."""
    sentences = [_value(found), _proof(found), _flatness(found), _robustness(found)]
    return [sentence for sentence in sentences if sentence]


def _value(found: Decision) -> str:
    words = "The value comes from fresh draws, which took no part in the choice."
    if found.target is not None:
        words = f"Fresh draws give {amount(found, found.value, found.stderr)} there."
    if found.mean is not None:
        cap = "" if found.max_mean is None else f", where at most {found.max_mean:,.10g} is allowed"
        negligible = abs(found.mean) < 1e-12 * abs(found.value)
        words += f" The mean loss is {_rounded(0 if negligible else found.mean, 6)}{cap}."
    if found.before is not None:
        words += f" In the model as given, the {subject(found)} is {_estimate(found, found.before)}."
    return words


def _proof(found: Decision) -> str:
    if found.target is not None:
        return ""
    if found.over == "parameters":
        return "Not certified: this is a search on common random numbers, which can miss a narrow dip."
    if found.gap is not None:
        words = (
            f"Certified: on the scenarios that chose them, no allowed weights are better by more than "
            f"{_rounded(found.gap)}."
        )
    elif found.model.dependence.follow_losses and any(low < 0 < high for low, high in found.limits.values()):
        words = "Not certified: the regions follow the signs of the positions, and not all signs were tried."
    else:
        words = "Not certified: only AV@R has a proof, so other weights may be better."
    if found.sampling_gap:
        cost = _rounded(found.sampling_gap)
        words += f" Choosing on {found.samples:,} scenarios a cell may cost about {cost} more."
    return words


def _stretch(found: Decision, name: str) -> str:
    if name not in found.ranges:
        return ""
    low, high = (number(found, end) for end in found.ranges[name])
    return low if low == high else f"{low} to {high}"


def _flatness(found: Decision) -> str:
    if not found.flat:
        return ""
    moves = [f"{name} from {_stretch(found, name)}" for name in found.flat[:_MOST_NAMED]]
    return (
        f"The optimum is flat: the {subject(found)} rises by at most {_rounded(found.allowance)} with "
        f"{', or '.join(moves)}."
    )


def _robustness(found: Decision) -> str:
    if (robust := found.robustness) is None:
        return ""
    rival = f"the choice that is best under {robust.against}"
    if all(abs(each.value) <= 2 * each.stderr for each in (robust.cost, robust.benefit)):
        return f"Robustness costs and buys nothing that can be measured: {rival} does as well."
    return (
        f"Against {rival}, robustness buys {_estimate(found, robust.benefit)} in the worst case, and costs "
        f"{_estimate(found, robust.cost)} if that copula is right."
    )


def shown(found: Decision) -> list[str]:
    """The names that get a row: all, or the largest positions in the model's order."""
    largest = set(sorted(found.decision, key=lambda name: -abs(found.decision[name]))[:_MOST_ROWS])
    return [name for name in found.decision if name in largest]


def decision_table(found: Decision) -> Table:
    """Each number chosen, its range, and the centre's choice."""
    head = ["risk", "weight"] if found.over == "weights" else ["parameter", "value"]
    rows = [[*head, "nearly as good" if found.target is None else "95% interval"]]
    rows += [[name, number(found, found.decision[name]), _stretch(found, name)] for name in shown(found)]
    if found.robustness is not None:
        rivals = ["if not robust", *(number(found, found.robustness.decision[name]) for name in shown(found))]
        rows = [[*row, rival] for row, rival in zip(rows, rivals, strict=True)]
    return rows


def decision_remark(found: Decision) -> str:
    """What the table's columns mean, and what it leaves out."""
    if found.target is not None:
        return "The interval holds the values at which sampling cannot tell the risk from the target."
    others = "adjust" if found.over == "weights" else "stay"
    words = f"Nearly as good: the risk rises by at most {_rounded(found.allowance)}"
    words += f", while the others {others}." if len(found.decision) > 1 else "."
    if found.robustness is not None:
        words += f" If not robust: the best choice under {found.robustness.against}."
    if rest := [found.decision[name] for name in found.decision.keys() - set(shown(found))]:
        words += (
            f" The other {len(rest):,} weights add up to {number(found, sum(rest))}; the JSON has them all."
        )
    return words


def robustness_table(found: Decision) -> Table:
    """Both choices under both views of the dependence."""
    if (robust := found.robustness) is None:
        return []
    return [
        ["choice", "worst case", f"under {robust.against}"],
        ["robust", _estimate(found, found.result.estimate), _estimate(found, robust.center)],
        ["not robust", _estimate(found, robust.rival_worst), _estimate(found, robust.rival_center)],
    ]


def frontier_table(found: Decision) -> Table:
    """The mean and the worst case along the frontier, with the decisions if they are few."""
    if not found.frontier:
        return []
    names = list(found.decision) if len(found.decision) <= _MOST_COLUMNS else []
    word = "in" if found.over == "weights" else "at"
    means = [point.mean or 0.0 for point in found.frontier]
    step, size = (max(means) - min(means)) / 100, max(map(abs, means))
    return [["mean loss", subject(found), *(f"{word} {name}" for name in names)]] + [
        [
            with_error(mean, step, size)[0],
            amount(found, point.value, point.stderr),
            *(number(found, point.decision[name]) for name in names),
        ]
        for mean, point in zip(means, found.frontier, strict=True)
    ]


def text(found: Decision) -> str:
    """The summary for a terminal."""
    lines = [printable(found.model.name)] if found.model.name else []
    lines += [printable(headline(found)), "", *columns(decision_table(found)), ""]
    lines += [fill(printable(words), _WIDTH) for words in (*findings(found), decision_remark(found))]
    for title, table in (("Robustness", robustness_table(found)), ("Frontier", frontier_table(found))):
        lines += ["", title, *columns(table)] if table else []
    return "\n".join(lines)


def html(found: Decision) -> str:
    """The summary for a notebook."""
    return notebook.block(
        [
            notebook.paragraph(headline(found), "font-size:1.3em;font-weight:600"),
            notebook.paragraph(" ".join(findings(found))),
            *notebook.warnings(found.notes),
            notebook.table(decision_table(found)),
            notebook.paragraph(decision_remark(found), "opacity:.7"),
            *(notebook.table(table) for table in (robustness_table(found), frontier_table(found)) if table),
        ]
    )
