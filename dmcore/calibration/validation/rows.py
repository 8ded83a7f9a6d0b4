"""The data as the tests need them: in the order of the model's risks, and without overlap."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, brief, suggest
from dmcore.base.spelling import option
from dmcore.calibration.margins import position
from dmcore.calibration.ranks import pseudo_observations
from dmcore.calibration.serial import is_sorted
from dmcore.data import Losses
from dmcore.data.account import listed
from dmcore.interfaces.aggregation import checked_total
from dmcore.model.model import Model

FEWEST_ROWS = 10
# Halfway between no autocorrelation and the -1/2 that marks the length of an overlap.
_MARKED = -0.25
# An overlap is looked for only where it would leave this many rows, as chance imitates it in fewer.
_ROWS_FOR_OVERLAP = 20
_FEWEST_EMPTY = 3  # fewer may come last by chance
_LONGEST_OVERLAP = 260  # the trading days of a year


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows that the tests may treat as independent, with a column for each of the model's risks.

    Args:
        values: The losses.
        in_time_order: False if the rows are sorted by size, or the periods without a loss come last.
        notes: How columns and rows were chosen.
    """

    values: Array
    in_time_order: bool
    notes: list[str]


def read_risks(names: Sequence[str], read: Callable[[Sequence[str] | None], Losses]) -> Losses:
    """Read all columns, and then the risks alone if there are others, whose blanks would cost rows."""
    losses = read(None)
    if set(losses.names) != set(names):
        # Where a name is missing, `prepare` has the better message.
        with suppress(InputError):
            return read(names)
    return losses


def picked(losses: Losses, columns: str | Sequence[str]) -> Losses:
    """Some columns of losses that have been read already."""
    wanted = columns.split(",") if isinstance(columns, str) else columns
    places = [position(name, losses.names) for name in wanted]
    names = tuple(losses.names[j] for j in places)
    return Losses(names, losses.values[:, places], losses.notes, losses.warnings)


def prepare(losses: Losses, model: Model, *, in_order: bool, overlap: int | None) -> Rows:
    """Match the columns to the risks, and keep rows that do not overlap."""
    nameless = all(re.fullmatch(r"column_\d+", name) for name in losses.names)
    columns, notes = _matched(
        losses.names, [risk.name for risk in model.risks], in_order=in_order or nameless
    )
    values = losses.values[:, columns]
    _check_enough(len(values), "")
    in_time_order = not (is_sorted(values, checked_total(model.aggregation, values)) or _is_padded(values))
    if not in_time_order:
        notes.append("The rows are sorted, or end with all the empty periods, so clustering was not tested.")
    step = overlap or (_overlap(values) if in_time_order else 1)
    if step > 1:
        values = values[::-step][::-1]
        _check_enough(len(values), " that do not overlap")
        found = "" if overlap else f" That was found from the data; {option('overlap', 1)} uses all rows."
        notes.append(
            f"Each loss spans {step} rows, so one row in {step} was tested, back from the last.{found}"
        )
    return Rows(values, in_time_order, notes)


def _check_enough(rows: int, which: str) -> None:
    if rows < FEWEST_ROWS:
        raise InputError(
            f"There are {rows} rows of losses{which}, but the tests need at least {FEWEST_ROWS}. Add rows."
        )


def _matched(have: Sequence[str], risks: Sequence[str], *, in_order: bool) -> tuple[list[int], list[str]]:
    """The column of each risk, by name; or by position if the columns are `in_order` and have other names."""
    places = {_plain(name): j for j, name in enumerate(have)}
    found = [have.index(risk) if risk in have else places.get(_plain(risk), -1) for risk in risks]
    if min(found) >= 0 and len(set(found)) == len(found):
        others = [name for j, name in enumerate(have) if j not in found]
        return found, [f"The model has no risk for {listed(others)}, so that was left out."] * bool(others)
    if in_order and len(have) == len(risks) and all(j in (-1, k) for k, j in enumerate(found)):
        pairs = (f"{name} as {risk}" for name, risk in zip(have, risks, strict=True))
        return list(range(len(risks))), [f"Columns were matched to risks in order: {listed(pairs)}."]
    risk = next(risk for k, risk in enumerate(risks) if found[k] < 0 or found[k] in found[:k])
    raise InputError(
        f"The model has the risk {brief(risk)}, but no column of losses has that name. {suggest(risk, have)} "
        f"Rename the column, or give {option('columns')} one column for each risk, in the order "
        f"{listed(risks)}."
    )


def _plain(name: str) -> str:
    return " ".join(name.replace("_", " ").casefold().split())


def _is_padded(values: Array) -> bool:
    """Whether the periods without any loss all come last, as when a table lists only the others."""
    empty = int(np.count_nonzero(~values.any(axis=1)))
    return empty >= _FEWEST_EMPTY and not values[-empty:].any()


def _overlap(values: Array) -> int:
    """The h for which the losses are moving sums of h returns.

    The change from one such sum to the next is e(t + h) - e(t), whose only autocorrelation is -1/2 at lag
    h. Ranks keep a few large losses from deciding. Rows that merely cluster have their mark at lag 1.
    """
    changes = np.diff(pseudo_observations(values), axis=0)
    lags = range(1, min(len(values) // _ROWS_FOR_OVERLAP, _LONGEST_OVERLAP) + 1)
    products = np.array([np.vdot(changes[:-lag], changes[lag:]) for lag in lags])
    marked = products < _MARKED * np.vdot(changes, changes)
    return int(products.argmin()) + 1 if marked.any() and not marked[0] else 1
