"""Columns of numbers by date, and their join."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.base.spelling import option
from dmcore.data._datasets.dataset import Dataset
from dmcore.data._datasets.labels import is_calendar, period_columns
from dmcore.data._entries.column import Column
from dmcore.data._entries.dates import Dates
from dmcore.data.account import Account, counted, listed


@dataclass(frozen=True)
class Series:
    """Rows of a table, oldest first, with no date twice and no value missing.

    `spans` says in words when each column has values of its own.
    """

    names: list[str]
    values: Array
    dates: Dates
    lines: Indices
    account: Account
    spans: list[str]


def date_columns(dataset: Dataset, columns: list[Column]) -> list[Column] | None:
    """The dates of each column: the nearest to its left, as some exports give every series its own."""
    dated = dataset.of_kind("date") or _calendar(dataset)
    if not dated:
        return None
    own, current, previous = {}, dated[0], None
    for column in dataset.kinds:
        current = column if column in dated and previous not in dated else current
        own[column], previous = current, column
    found = [own[column] for column in columns]
    if len(dated) > 1 or not dataset.of_kind("date"):
        dataset.account.note(f"Took the dates from {listed(dict.fromkeys(column.name for column in found))}.")
    return found


def _calendar(dataset: Dataset) -> list[Column]:
    """Bare numbers that are dates by their name, such as years, if each row has its own."""
    return [c for c in period_columns(dataset) if len(set(c.entries)) == len(c.entries) and is_calendar(c)]


def by_date(dataset: Dataset, column: Column, names: list[str], values: Array, rows: Indices) -> Series:
    """The given rows in order of date. A row that is there twice counts once."""
    account, dates = dataset.account, dataset.dates(column)
    undated = np.isnat(dates[rows])
    account.dropped(dataset.lines[rows[undated]], "without a date", warn=True)
    rows = rows[~undated]
    if (np.diff(dates[rows]) < np.timedelta64(0, "D")).any():
        account.note("Sorted the rows by date, oldest first.")
    rows = rows[np.argsort(dates[rows], kind="stable")]
    repeats = np.flatnonzero(dates[rows[1:]] == dates[rows[:-1]]) + 1
    for k in repeats:
        if (values[rows[k]] != values[rows[k - 1]]).any():
            raise account.error(
                f"{dates[rows[k]]} has different values in "
                f"{account.at(*dataset.lines[rows[k - 1 : k + 1]])}. Keep one row a date, with one column "
                f"for each series, or pick the rows of one with {option('where')}."
            )
    account.dropped(dataset.lines[rows[repeats]], "repeating the date and values of another")
    rows = np.delete(rows, repeats)
    spans = [
        _span(name, dates[~np.isnan(own) & ~np.isnat(dates)])
        for name, own in zip(names, values.T, strict=True)
    ]
    return Series(names, values[rows], dates[rows], dataset.lines[rows], account, spans)


def _span(name: str, dates: Dates) -> str:
    return f"{name} from {dates.min()} to {dates.max()}" if len(dates) else f"{name} on no date"


def joined(series: list[Series], account: Account) -> tuple[Dates, Array]:
    """The dates that all the series have, and their columns side by side on those dates."""
    dates: Dates = reduce(np.intersect1d, (one.dates for one in series))
    if not len(dates):
        spans = listed(span for one in series for span in one.spans)
        raise account.error(
            f"No date has a value in every series. There are values of {spans}. Choose series that overlap "
            f"with {option('columns')}."
        )
    blocks = []
    lacking: dict[str, tuple[Account, list[int]]] = {}
    for one in series:
        shared = np.isin(one.dates, dates)
        lacking.setdefault(one.account.source, (one.account, []))[1].extend(one.lines[~shared].tolist())
        blocks.append(one.values[shared])
    for own, lines in lacking.values():
        own.dropped(set(lines), "on dates that another series lacks")
    if 2 * len(dates) < (longest := max(len(one.dates) for one in series)):
        account.warn(
            f"The series share only {counted(len(dates), 'date')}, though the longest has {longest:,}."
        )
    return dates, np.hstack(blocks)
