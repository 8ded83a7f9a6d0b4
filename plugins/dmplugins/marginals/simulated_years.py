"""A column of simulated years in a file, or a year loss table with a row for each event."""

from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from dmcore import Array, DataFile
from dmplugins.marginals.columns import Column, amounts_column, headed, refuse_rows, with_blanks_settled

if TYPE_CHECKING:
    from dmcore.data import Table

_YEAR_HEADINGS = ("year", "sim year", "simulation year", "year id", "trial", "period")
_WEIGHT_HEADINGS = ("weight", "weights", "period weight", "probability")
# Several risks take their columns from one table, whose column of years need be read only once.
_doubted: WeakKeyDictionary["Table", list[str]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Years:
    """The loss of each year in the file's order, NaN for a row left out, and what deserves a check."""

    losses: Array
    notes: tuple[str, ...]


def read_years(file: DataFile, column: Column | None, year: Column | None, years: int | None) -> Years:
    """One year a row; or, with `years`, the rows added up by `year`, and no loss in a year that has none."""
    with file.table() as table:
        year = headed(table, _YEAR_HEADINGS) if year is None else year
        column = amounts_column(table, column, year, headed(table, _WEIGHT_HEADINGS))
        losses = with_blanks_settled(file, table, column)
        table.check_losses(column)
        notes = [*table.warnings, *(f"{file.path.name}: {note}" for note in _unequal_weights(table, column))]
        if years is not None:
            return Years(_yearly(table, np.nan_to_num(losses), year, years), tuple(notes))
        if table not in _doubted:
            _doubted[table] = [f"{file.path.name}: {note}" for note in _doubts(table, year)]
        return Years(losses, (*notes, *_doubted[table]))


def _unequal_weights(table: "Table", column: Column) -> list[str]:
    weights = headed(table, _WEIGHT_HEADINGS)
    if weights is None or weights == column or len(set(table.text(weights))) == 1:
        return []
    return [f"All years count as equally likely, and the column {weights} is not used."]


def _yearly(table: "Table", losses: Array, year: Column | None, years: int) -> Array:
    if year is None:
        raise table.error(
            f"Name the column of years with `year`. Choose from: {', '.join(table.numeric[:30])}."
        )
    numbers = table.numbers(year, complete=True)
    refuse_rows(table, numbers % 1 != 0, year, numbers, "a year must be a whole number")
    # Years count from 1, unless they do not fit so: then from the first, as from 0 or in a calendar.
    first = 1 if numbers.min() >= 1 and numbers.max() <= years else numbers.min()
    refuse_rows(table, numbers - first >= years, year, numbers, f"`years` says that there are {years:,}")
    return np.bincount((numbers - first).astype(np.intp), losses, minlength=years).astype(float)


def _doubts(table: "Table", year: Column | None) -> list[str]:
    """Rows that are events, or only the years with a loss, would pass for years and give a wrong law."""
    if year not in table.numeric:
        return []
    numbers = table.numbers(year)
    numbers = numbers[~np.isnan(numbers)]
    distinct = len(np.unique(numbers))
    if distinct == len(numbers) and np.ptp(numbers) < distinct:
        return []
    finding = "repeats values" if distinct < len(numbers) else "skips values"
    return [
        f"Each row is read as one year, but the column {year} {finding}. If the rows are events, or years "
        "without a loss are left out, give the number of simulated years as `years`."
    ]
