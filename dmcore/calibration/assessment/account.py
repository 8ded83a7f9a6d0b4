"""An assessment in words, for the terminal and the page."""

from dataclasses import dataclass
from textwrap import wrap
from typing import TYPE_CHECKING

from dmcore.base.text import columns, printable
from dmcore.calibration.account import merged
from dmcore.results.narrative import Amounts

if TYPE_CHECKING:
    from dmcore.calibration.assessment.outcome import Assessment, Family

_WIDTH = 108
# One source of doubt is called the main one from this share of both.
_MAIN_SHARE = 0.6
# A share of the bound that does not show in its printed digits.
_NEGLIGIBLE = 1e-4
# A share of the bound that its simulation error seldom reaches.
_CLEARLY = 0.02


@dataclass(frozen=True)
class Rung:
    """One value of the ladder: its key in an `Assessment`, its label, and what it stands for."""

    key: str
    label: str
    value: float
    meaning: str


def account(found: "Assessment") -> str:
    """The answer first, and then what it rests on."""
    amounts = Amounts.near(found.upper)
    rungs = ladder(found)
    width = max(len(amounts.rounded(rung.value)) for rung in rungs)
    steps = [
        [r.label, amounts.rounded(r.value).rjust(width), change(r, found).rjust(6), r.meaning] for r in rungs
    ]
    families = [[family.name, verdict(family, amounts)] for family in found.families]
    sections = [
        [printable(found.model.name)] if found.model.name else [],
        [printable(f"{headline(found)}. {amounts.remark}".strip()), "", *columns(steps)],
        wrap(source_of_doubt(found, amounts), _WIDTH),
        ["Copula families, each at its strongest member that the data allow", *columns(families)]
        if families
        else [],
        ["What the bound assumes", *_indented(assumptions(found))],
        [f"Data: {size(found)}", *_indented(merged(found.calibration.losses.notes))],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def headline(found: "Assessment") -> str:
    """The estimate and the bound in one sentence."""
    amounts = Amounts.near(found.upper)
    return (
        f"{found.model.measure.label} is about {amounts.words(found.estimate)}, "
        f"and at most {amounts.words(found.upper)} with {percent(found.confidence)} confidence"
        + "; but history lies above that"
        * below_history(found)
    )


def below_history(found: "Assessment") -> bool:
    """Whether the data's own value clearly exceeds the bound, which puts the marginals in doubt."""
    if any(risk.recording.truncated_below is not None for risk in found.calibration.risks):
        return False  # history lacks the small losses, so it should lie higher
    return found.historical - found.upper > _CLEARLY * abs(found.upper)


def size(found: "Assessment") -> str:
    """The rows and the risks."""
    return f"{found.rows:,} rows of {found.model.dim} risk{'s' * (found.model.dim > 1)}"


def percent(share: float) -> str:
    """A confidence, with the digits that it has."""
    return f"{share * 100:.10g}%"


def ladder(found: "Assessment") -> list[Rung]:
    """The values in the order in which they are read. One risk has none that concern dependence."""
    bound = f"upper bound ({percent(found.confidence)})"
    history = Rung("historical", "history", found.historical, f"the {found.rows:,} rows as they are")
    if found.model.dim == 1:
        return [
            history,
            Rung("estimate", "best estimate", found.estimate, "the fitted marginal"),
            Rung("upper", bound, found.upper, "adds its estimation error"),
        ]
    best = next(family.name for family in found.families if family.best)
    crisis = f"all risks peak together in 1 row of {_odds(found)}"
    crisis = f"the best estimate, if {crisis}" if found.unseen > found.estimate else f"no higher if {crisis}"
    others = {
        "estimate": ("best estimate", f"fitted marginals under the copula that fits best, {best}"),
        "upper_dependence": ("strongest dependence", "the worst copula that the data allow"),
        "upper": (bound, "adds the marginals' estimation error"),
        "unseen": ("unseen crisis", crisis),
        "independent": ("independent", "fitted marginals with no dependence"),
        "comonotone": ("comonotone", "fitted marginals that always lose together"),
    }
    values = {key: getattr(found, key) for key in others}
    return [
        history,
        *(Rung(k, label, values[k], text) for k, (label, text) in others.items() if values[k] is not None),
    ]


def change(rung: Rung, found: "Assessment") -> str:
    """The difference from the estimate in percent, where that means something."""
    if rung.key == "estimate" or found.estimate <= 0 or abs(rung.value) > 100 * found.estimate:
        return ""
    return f"{round(100 * (rung.value / found.estimate - 1)):+d}%"


def source_of_doubt(found: "Assessment", amounts: Amounts) -> str:
    """Whether marginals or dependence put the bound where it is."""
    least = _NEGLIGIBLE * abs(found.upper)
    dependence, marginals = (part if part > least else 0.0 for part in found.doubt.values())
    if found.model.dim == 1 or dependence + marginals <= 0:
        return ""
    if max(dependence, marginals) < _MAIN_SHARE * (dependence + marginals):
        opening = "Marginals and dependence cause about as much doubt"
    else:
        opening = (
            f"Most of the doubt comes from the {'marginals' if marginals > dependence else 'dependence'}"
        )
    return (
        f"{opening}: alone, dependence would add {amounts.words(dependence)} to the estimate, "
        f"and the marginals {amounts.words(marginals)}."
    )


def findings(found: "Assessment", amounts: Amounts) -> list[str]:
    """The few sentences that a committee should take away."""
    sentences = [f"History itself gives {amounts.words(found.historical)}."]
    if found.model.dim > 1:
        rejected = [family.name for family in found.families if family.rejected]
        raised = f"take the estimate to {amounts.words(found.unseen)}"
        effect = raised if found.unseen > found.estimate else "not raise this measure"
        sentences += [
            source_of_doubt(found, amounts),
            f"The data cannot rule out a crisis in which all risks peak together, in 1 row of "
            f"{_odds(found)}. It would {effect}.",
            f"Copula families that the data reject: {', '.join(rejected)}." if rejected else "",
        ]
    return [sentence for sentence in sentences if sentence]


def verdict(family: "Family", amounts: Amounts) -> str:
    """A family's value, or why it has none."""
    if family.value is None:
        return f"rejected: every member is {family.reason} for these data"
    return amounts.rounded(family.value) + " (the family that fits best)" * family.best


def assumptions(found: "Assessment") -> list[str]:
    """What must hold for the bound to hold."""
    rows = (
        "the rows are independent of each other"
        if found.block == 1
        else f"rows depend on each other only within the blocks of {found.block} that were resampled"
    )
    laws: dict[str, list[str]] = {}
    for risk in found.calibration.risks:
        law = "exactly as given" if risk.origin == "given" else risk.marginal.name
        laws.setdefault(law, []).append(risk.name)
    marginals = "; ".join(f"{law} for {_named(names, found.model.dim)}" for law, names in laws.items())
    assumed = [
        f"The future is like the past, and {rows}.",
        f"Each marginal keeps its form beyond the data: {marginals}.",
    ]
    if found.model.dim > 1:
        assumed.append(
            f"Beyond the {found.tail_rows:,} worst rows, on which they were tested, one of the families "
            "still holds. The unseen crisis is not part of the bound."
        )
    return assumed


def _odds(found: "Assessment") -> str:
    return f"{float(f'{1 / found.unseen_probability:.2g}'):,.0f}"


def _named(names: list[str], dim: int, most: int = 6) -> str:
    if len(names) == dim > 1:
        return "all risks"
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _indented(paragraphs: list[str]) -> list[str]:
    return [
        line
        for text in paragraphs
        for line in wrap(printable(text), _WIDTH, initial_indent="  ", subsequent_indent="    ")
    ]
