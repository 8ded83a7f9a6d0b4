"""The points of a table of quantiles, from lists or from a file, checked and in order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dmcore import Array, DataFile, InputError
from dmplugins.marginals.columns import Column, amounts_column, headed, words

if TYPE_CHECKING:
    from dmcore.data import Table

MOST_POINTS = 1_000_000


@dataclass(frozen=True)
class Points:
    """Rising hazards -log(1 - level), the loss at each, and what deserves a check."""

    hazards: Array
    values: Array
    notes: tuple[str, ...] = ()

    @property
    def bounded(self) -> bool:
        """Whether the last point has level 1."""
        return bool(np.isinf(self.hazards[-1]))


@dataclass(frozen=True)
class _Scale:
    """One way to say how rare a loss is."""

    headings: tuple[str, ...]
    hazard: Callable[[Array], Array]
    need: str


_LEVELS = _Scale(
    ("level", "levels", "percentile", "quantile", "confidence level", "cdf", "cumulative probability"),
    lambda u: -np.log1p(-u),
    "a level lies from 0 to 1, such as 0.995",
)
_RETURN_PERIODS = _Scale(
    ("return period", "return periods", "return period years", "rp"), np.log, "a return period is at least 1"
)
_EXCEEDANCE = _Scale(
    ("exceedance", "exceedance probability", "probability of exceedance", "ep"),
    lambda s: -np.log(s),
    "a probability lies from 0 to 1, such as 0.005",
)

Refusal = Callable[[int, str], InputError]


def given_points(
    values: Sequence[float], levels: Sequence[float] | None, return_periods: Sequence[float] | None
) -> Points:
    """From the values with one of the two other lists."""
    key, scale = ("levels", _LEVELS) if levels is not None else ("return_periods", _RETURN_PERIODS)
    marks = np.array(levels or return_periods or ())
    if len(marks) != len(values):
        raise InputError(f"has {len(marks)} entries, but needs {len(values)}, one for each value.", key)
    return Points(*_ordered(scale, marks, np.array(values), lambda i, why: InputError(why, key, i)))


def read_points(file: DataFile, column: Column | None) -> Points:
    """From a file. A blank leaves a point out, so that each column may have its own."""
    with file.table() as table:
        scale, heading = _scale_of(table)
        others = [headed(table, each.headings) for each in (_LEVELS, _RETURN_PERIODS, _EXCEEDANCE)]
        column = amounts_column(table, column, *others)
        values = table.numbers(column)
        rows = np.flatnonzero(~np.isnan(values))
        if len(rows) < 2:
            raise table.error("A table of quantiles needs at least two points.", None, column)
        marks = _marks(table, heading, scale)[rows]
        ordered = _ordered(
            scale, marks, values[rows], lambda i, why: table.error(f"The value {why}", int(rows[i]), heading)
        )
        notes: tuple[str, ...] = table.warnings
    if "oep" in words(str(column)).split():
        notes += (
            f"{file.path.name}: {column} is read as the year's total, but an OEP is its largest event.",
        )
    return Points(*ordered, notes)


def _scale_of(table: "Table") -> tuple[_Scale, str]:
    for scale in (_RETURN_PERIODS, _LEVELS, _EXCEEDANCE):
        if heading := headed(table, scale.headings):
            return scale, heading
    raise table.error(
        "No column says how rare each loss is. Head one `level`, `percentile`, `return period` or "
        f"`exceedance`; the headings are {', '.join(table.names[:30])}."
    )


def _marks(table: "Table", heading: str, scale: _Scale) -> Array:
    """A heading may say that its bare numbers are percentages."""
    marks = table.numbers(heading, complete=True)
    if scale is _RETURN_PERIODS:
        return marks
    said = "%" in heading and not any("%" in cell for cell in table.text(heading))
    # A workbook holds 99.5% as 0.995, so only numbers above 1 prove that they are percentages.
    if marks.max() > 1 and (said or words(heading) == "percentile"):
        return marks / 100
    if said:
        raise table.error(
            "These may be percentages or fractions. Give fractions, under a heading with no %.", None, heading
        )
    return marks


def _ordered(scale: _Scale, marks: Array, values: Array, refusal: Refusal) -> tuple[Array, Array]:
    with np.errstate(divide="ignore", invalid="ignore"):
        hazards = scale.hazard(marks) + 0.0
    if not (valid := hazards >= 0).all():
        i = int(valid.argmin())
        raise refusal(i, f"is {marks[i]:.10g}, but {scale.need}.")
    order = np.argsort(hazards, kind="stable")
    hazards, values = hazards[order], values[order]
    if (twice := hazards[1:] == hazards[:-1]).any():
        i = int(order[twice.argmax() + 1])
        raise refusal(i, f"is {marks[i]:.10g} for the second time. Give each point once.")
    if (falls := np.diff(values) < 0).any():
        k = int(falls.argmax())
        raise refusal(
            int(order[k + 1]),
            f"is {marks[order[k + 1]]:.10g}, and its loss {values[k + 1]:.10g} is below the {values[k]:.10g} "
            f"at {marks[order[k]]:.10g}. A rarer loss cannot be smaller; check the order and the sign.",
        )
    return hazards, values
