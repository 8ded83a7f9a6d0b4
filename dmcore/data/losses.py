"""A table of losses, one column a risk."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from dmcore.base import limits
from dmcore.base.arrays import Array, Indices, Mask
from dmcore.base.errors import InputError
from dmcore.base.spelling import option
from dmcore.data._datasets.choice import measured
from dmcore.data._datasets.dataset import Dataset, Names, positions, read_datasets
from dmcore.data._datasets.series import by_date, date_columns, joined
from dmcore.data._datasets.shapes import warn_of_shape
from dmcore.data._datasets.subtotals import subtotal_rows
from dmcore.data._datasets.totals import ends_in_total, total_column
from dmcore.data._entries.column import Column
from dmcore.data._entries.dates import read_dates
from dmcore.data._entries.entry import DASHES, folded
from dmcore.data._entries.kinds import is_value
from dmcore.data.account import Account, Note, counted, listed
from dmcore.data.dialect import Dialect, dialect_option


@dataclass(frozen=True, eq=False)
class Losses:
    """Joint observations of some risks, and an account of how they were read.

    Args:
        names: The name of each risk.
        values: The losses, rows by risks, without NaN.
        notes: What was read and how. Each is a `Note`: a string that knows its file.
        warnings: What was left out or looks wrong, and so deserves a check. Each is a `Note`.
        counts: From a list of events, their number in each period, periods by risks.
        incidents: From a list of events, each risk's single amounts by date, a blank as zero.
    """

    names: tuple[str, ...]
    values: Array
    notes: tuple[Note, ...] = ()
    warnings: tuple[Note, ...] = ()
    counts: Indices | None = None
    incidents: tuple[Array, ...] | None = None

    def __post_init__(self) -> None:
        for key in ("notes", "warnings"):
            notes = tuple(said if isinstance(said, Note) else Note(said) for said in getattr(self, key))
            object.__setattr__(self, key, notes)


def concluded(names: list[str], values: Array, account: Account) -> Losses:
    """The losses with their account, after the checks that hold for every shape of data."""
    if len(names) > limits.RISKS:
        raise account.error(
            f"There are {len(names):,} risks, over the limit of {limits.RISKS:,}. Choose fewer."
        )
    seen: dict[bytes, str] = {}
    for name, column in zip(names, values.T, strict=True):
        if len(column) > 1 and (column == column[0]).all():
            account.warn(f"The loss of {name} is {column[0]:g} in every row.")
        elif (twin := seen.setdefault(column.tobytes(), name)) != name:
            account.warn(f"{name} has the same losses as {twin}.")
    return Losses(tuple(names), np.ascontiguousarray(values), tuple(account.notes), tuple(account.warnings))


def read_losses(source: Any, *, columns: Names | None = None, dialect: Dialect | None = None) -> Losses:
    """Losses from a table with one column for each risk.

    Several tables are stacked if they have the same columns, and else joined on date. A row with a missing
    loss is dropped.

    Args:
        source: A path or open file, several of them, a DataFrame, a Series, an array, a list of rows
            or a mapping of columns.
        columns: The risks, by name or by position from 1. By default every column of numbers is a risk, but
            for row labels and a total.
        dialect: What a file leaves ambiguous, such as its decimal mark. By default it is found from the file.
    """
    account = Account()
    datasets = read_datasets(source, dialect, account)
    columns = list(columns) if isinstance(columns, Iterator) else columns
    headers = [{folded(column.name) for column in dataset.of_kind("number")} for dataset in datasets]
    read = _stacked if all(header & headers[0] for header in headers[1:]) else _side_by_side
    names, values = read(datasets, columns, account)
    if columns is None:
        names, values = _without_total(names, values, account)
    elif (total := total_column(values)) is not None:
        account.warn(
            f"{names[total]} is the sum of the other columns, so their total counts every loss twice."
        )
    _check_sign(names, values, account)
    account.note(f"Read {counted(len(values), 'row')} of losses for {listed(names)}.")
    return concluded(names, values, account)


def _without_total(names: list[str], values: Array, account: Account) -> tuple[list[str], Array]:
    """Leave out a column that sums the others, and warn of one that is only named as if it did."""
    if (total := total_column(values)) is not None:
        account.warn(
            f"{names[total]} is the sum of the other columns, and was left out. "
            f"Name it in {option('columns')} to keep it."
        )
        return names[:total] + names[total + 1 :], np.delete(values, total, axis=1)
    for name in names:
        if len(names) > 1 and {"total", "sum", "summe", "gesamt"} & set(folded(name).split()):
            account.warn(
                f"{name} is read as a risk. If it is a total, choose the others with {option('columns')}."
            )
    return names, values


def _check_sign(names: list[str], values: Array, account: Account) -> None:
    never_positive = (values.max(axis=0) <= 0) & (values.min(axis=0) < 0)
    if negative := list(compress(names, never_positive)):
        account.warn(f"No value of {listed(negative)} is positive. Losses count as positive: check the sign.")


def _stacked(datasets: list[Dataset], columns: Names | None, account: Account) -> tuple[list[str], Array]:
    chosen = [
        measured(dataset) if columns is None else dataset.pick(columns, "columns") for dataset in datasets
    ]
    names = [column.name for column in chosen[0]]
    blocks = []
    for dataset, found in zip(datasets, chosen, strict=True):
        own = [column.name for column in found]
        if sorted(map(folded, own)) != sorted(map(folded, names)):
            raise dataset.account.error(
                f"The risks are {listed(own)}, but those of {datasets[0].account.source} are "
                f"{listed(names)}. Choose the ones they share with {option('columns')}."
            )
        values, rows = _complete(dataset, [found[j] for j in positions(own, names, "columns", account)])
        if len(undated := dataset.lines[rows[_undated(dataset)[rows]]]):
            dataset.account.warn(
                f"Read {counted(len(undated), 'row')} with no date as losses "
                f"({dataset.account.at(*undated)}). Delete any that is a total."
            )
        warn_of_shape(dataset, names, values[rows])
        blocks.append(values[rows[::-1] if _newest_first(dataset) else rows])
    if len(datasets) > 1:
        account.warn(
            f"The {len(datasets)} tables have the same columns, so their rows were stacked. If each is a "
            "risk of its own, give their columns different names."
        )
    return names, np.vstack(blocks)


def _side_by_side(
    datasets: list[Dataset], columns: Names | None, account: Account
) -> tuple[list[str], Array]:
    offered = [
        c
        for dataset in datasets
        for c in (measured(dataset) if columns is None else dataset.of_kind("number"))
    ]
    if columns is not None:
        offered = [offered[j] for j in positions([c.name for c in offered], columns, "columns", account)]
    series, order = [], []
    for dataset in datasets:
        if not (own := [column for column in offered if column in dataset.kinds]):
            continue
        if (dates := date_columns(dataset, own)) is None:
            raise dataset.account.error(
                "There are no dates on which to join this table to the others. Put the risks in one table."
            )
        for shared in dict.fromkeys(dates):
            group = [column for column, its in zip(own, dates, strict=True) if its is shared]
            series.append(
                by_date(dataset, shared, [column.name for column in group], *_complete(dataset, group))
            )
            order += group
    names = [column.name for column in offered]
    if len(set(names)) < len(names):
        raise account.error(f"Some tables share a column and some do not: {listed(names)}. Rename them.")
    return names, joined(series, account)[1][:, [order.index(column) for column in offered]]


def _complete(dataset: Dataset, columns: list[Column]) -> tuple[Array, Indices]:
    """All the values, and the rows that have every one of them."""
    account = dataset.account
    values = np.column_stack([dataset.numbers(column) for column in columns])
    rows = _rows_of_data(dataset, values)
    if dataset.dialect.blanks == "zero":
        _zero_blanks(dataset, columns, values)
    missing = np.isnan(values[rows])
    where = listed(column.name for column, gaps in zip(columns, missing.T, strict=True) if gaps.any())
    as_zero = dialect_option("blanks", "zero")
    way_out = (
        f"To keep them, choose other {option('columns')}, or pass {as_zero} if a blank or a dash means "
        "no loss."
    )
    incomplete = missing.any(axis=1)
    if incomplete.all():
        raise account.error(f"Every row lacks a value in {where}. {way_out}")
    account.dropped(dataset.lines[rows[incomplete]], f"with no value in {where}", way_out, warn=True)
    return values, rows[~incomplete]


def _rows_of_data(dataset: Dataset, values: Array) -> Indices:
    """The rows that are not sums of rows above them."""
    account = dataset.account
    rows = np.arange(len(values))
    if ends_in_total(values):
        account.dropped(dataset.lines[-1:], "that is the sum of the rows above it", warn=True)
        rows = rows[:-1]
    elif subtotals := subtotal_rows(values, _undated(dataset)):
        account.dropped(dataset.lines[subtotals], "of subtotals, each the sum of rows above it", warn=True)
        rows = np.delete(rows, subtotals)
    return rows


def _zero_blanks(dataset: Dataset, columns: list[Column], values: Array) -> None:
    """Put zero into `values` wherever a column has a blank or a dash."""
    account = dataset.account
    for j, column in enumerate(columns):
        blank = np.array([entry == "" or entry in DASHES for entry in column.entries])
        values[blank, j] = 0.0
        if blank.any():
            account.note(f"Read blanks in {column.name} as zero ({account.at(*dataset.lines[blank])}).")


def _undated(dataset: Dataset) -> Mask:
    """The rows that lack a date in a table that has dates."""
    lacking = []
    for column in dataset.of_kind("date"):
        # A cell that begins and ends in a digit is meant as a date, and parsing each would be slow.
        words = {c for c in set(column.entries) if isinstance(c, str) and not (c[:1] + c[-1:]).isdecimal()}
        others = {entry for entry in words if not is_value(entry)}
        lacking.append([entry in others for entry in column.entries])
    return np.asarray(np.all(lacking, axis=0)) if lacking else np.zeros(len(dataset.lines), bool)


def _newest_first(dataset: Dataset) -> bool:
    """Losses do not need their dates, so dates that cannot be read are no reason to refuse them."""
    dated = dataset.of_kind("date")
    if not dated:
        return False
    try:
        dates = read_dates(replace(dated[0], account=Account()), dataset.dialect.date_order)
    except InputError:
        return False
    steps = np.diff(dates[~np.isnat(dates)]).astype(int)
    descending = bool(steps.any() and (steps <= 0).all())
    if descending:
        dataset.account.note("The newest row came first, so the order was reversed.")
    return descending
