"""A table of losses, one column a risk."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmcore.base import limits
from dmcore.base.arrays import Array, Indices, Mask
from dmcore.base.errors import InputError
from dmcore.data.account import Account, Note, counted, listed
from dmcore.data.choice import measured
from dmcore.data.column import Column
from dmcore.data.dates import read_dates
from dmcore.data.dialect import Dialect
from dmcore.data.grid import DASHES, folded
from dmcore.data.kinds import is_value
from dmcore.data.series import by_date, date_columns, joined
from dmcore.data.shapes import warn_of_shape
from dmcore.data.subtotals import subtotal_rows
from dmcore.data.table import Names, Table, positions, read_tables
from dmcore.data.totals import ends_in_total, total_column


@dataclass(frozen=True, eq=False)
class Losses:
    """Joint observations of some risks, and an account of how they were read.

    `values` is rows by risks and has no NaN. From a list of events there are also `counts`, periods by
    risks, and `incidents`: for each risk its single amounts by date, a blank as zero.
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
    """Losses from a path, several paths, a DataFrame, Series, array, list of rows or mapping of columns.

    Without `columns`, every column of numbers is a risk, but for row labels and a total. Several tables are
    stacked if they have the same columns, and else joined on date. A row with a missing loss is dropped.
    """
    account = Account()
    tables = read_tables(source, dialect, account)
    columns = list(columns) if isinstance(columns, Iterator) else columns
    headers = [{folded(column.name) for column in table.of_kind("number")} for table in tables]
    read = _stacked if all(header & headers[0] for header in headers[1:]) else _side_by_side
    names, values = read(tables, columns, account)
    if (total := total_column(values)) is not None:
        finding = f"{names[total]} is the sum of the other columns"
        if columns is None:
            account.warn(f"{finding}, and was left out. Name it in --columns to keep it.")
            names, values = names[:total] + names[total + 1 :], np.delete(values, total, axis=1)
        else:
            account.warn(f"{finding}, so their total counts every loss twice.")
    elif len(names) > 1:
        for name in names:
            if {"total", "sum", "summe", "gesamt"} & set(folded(name).split()) and columns is None:
                account.warn(f"{name} is read as a risk. If it is a total, choose the others with --columns.")
    if negative := [
        name for name, column in zip(names, values.T, strict=True) if column.max() <= 0 > column.min()
    ]:
        account.warn(f"No value of {listed(negative)} is positive. Losses count as positive: check the sign.")
    account.note(f"Read {counted(len(values), 'row')} of losses for {listed(names)}.")
    return concluded(names, values, account)


def _stacked(tables: list[Table], columns: Names | None, account: Account) -> tuple[list[str], Array]:
    chosen = [measured(table) if columns is None else table.pick(columns, "--columns") for table in tables]
    names = [column.name for column in chosen[0]]
    blocks = []
    for table, found in zip(tables, chosen, strict=True):
        own = [column.name for column in found]
        if sorted(map(folded, own)) != sorted(map(folded, names)):
            raise table.account.error(
                f"The risks are {listed(own)}, but those of {tables[0].account.source} are {listed(names)}. "
                "Choose the ones they share with --columns."
            )
        values, rows = _complete(table, [found[j] for j in positions(own, names, "--columns", account)])
        if len(undated := table.lines[rows[_undated(table)[rows]]]):
            table.account.warn(
                f"Read {counted(len(undated), 'row')} with no date as losses ({table.account.at(*undated)}). "
                "Delete any that is a total."
            )
        warn_of_shape(table, names, values[rows])
        blocks.append(values[rows[::-1] if _newest_first(table) else rows])
    if len(tables) > 1:
        account.warn(
            f"The {len(tables)} tables have the same columns, so their rows were stacked. If each is a risk "
            "of its own, give their columns different names."
        )
    return names, np.vstack(blocks)


def _side_by_side(tables: list[Table], columns: Names | None, account: Account) -> tuple[list[str], Array]:
    offered = [
        c for table in tables for c in (measured(table) if columns is None else table.of_kind("number"))
    ]
    if columns is not None:
        offered = [offered[j] for j in positions([c.name for c in offered], columns, "--columns", account)]
    series, order = [], []
    for table in tables:
        if not (own := [column for column in offered if column in table.kinds]):
            continue
        if (dates := date_columns(table, own)) is None:
            raise table.account.error(
                "There are no dates on which to join this table to the others. Put the risks in one table."
            )
        for shared in dict.fromkeys(dates):
            group = [column for column, its in zip(own, dates, strict=True) if its is shared]
            series.append(by_date(table, shared, [column.name for column in group], *_complete(table, group)))
            order += group
    names = [column.name for column in offered]
    if len(set(names)) < len(names):
        raise account.error(f"Some tables share a column and some do not: {listed(names)}. Rename them.")
    return names, joined(series, account)[1][:, [order.index(column) for column in offered]]


def _complete(table: Table, columns: list[Column]) -> tuple[Array, Indices]:
    """All the values, and the rows that have every one of them."""
    account = table.account
    values = np.column_stack([table.numbers(column) for column in columns])
    rows = np.arange(len(values))
    if ends_in_total(values):
        account.dropped(table.lines[-1:], "that is the sum of the rows above it", warn=True)
        rows = rows[:-1]
    elif subtotals := subtotal_rows(values, _undated(table)):
        account.dropped(table.lines[subtotals], "of subtotals, each the sum of rows above it", warn=True)
        rows = np.delete(rows, subtotals)
    if table.dialect.blanks == "zero":
        for j, column in enumerate(columns):
            blank = np.array([cell == "" or cell in DASHES for cell in column.cells])
            values[blank, j] = 0.0
            if blank.any():
                account.note(f"Read blanks in {column.name} as zero ({account.at(*table.lines[blank])}).")
    missing = np.isnan(values[rows])
    where = listed(column.name for column, gaps in zip(columns, missing.T, strict=True) if gaps.any())
    way_out = (
        "To keep them, choose other --columns, or pass --blanks zero if a blank or a dash means no loss."
    )
    incomplete = missing.any(axis=1)
    if incomplete.all():
        raise account.error(f"Every row lacks a value in {where}. {way_out}")
    account.dropped(table.lines[rows[incomplete]], f"with no value in {where}", way_out, warn=True)
    return values, rows[~incomplete]


def _undated(table: Table) -> Mask:
    """The rows that lack a date in a table that has dates."""
    lacking = []
    for column in table.of_kind("date"):
        # A cell that begins and ends in a digit is meant as a date, and parsing each would be slow.
        words = {c for c in set(column.cells) if isinstance(c, str) and not (c[:1] + c[-1:]).isdecimal()}
        others = {cell for cell in words if not is_value(cell)}
        lacking.append([cell in others for cell in column.cells])
    return np.asarray(np.all(lacking, axis=0)) if lacking else np.zeros(len(table.lines), bool)


def _newest_first(table: Table) -> bool:
    """Losses do not need their dates, so dates that cannot be read are no reason to refuse them."""
    for column in table.of_kind("date")[:1]:
        try:
            dates = read_dates(replace(column, account=Account()), table.dialect.date_order)
        except InputError:
            return False
        steps = np.diff(dates[~np.isnat(dates)]).astype(int)
        if steps.any() and (steps <= 0).all():
            table.account.note("The newest row came first, so the order was reversed.")
            return True
    return False
