"""A table of losses, one column a risk."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from dmcore.base import limits
from dmcore.base.arrays import Array, Indices
from dmcore.base.errors import InputError
from dmcore.base.spelling import option
from dmcore.data._datasets.dataset import Names, read_datasets
from dmcore.data._datasets.numbered import checked_periods
from dmcore.data._datasets.selection import Codes, Selection, Where
from dmcore.data._datasets.totals import total_column
from dmcore.data._datasets.wide import WideReader
from dmcore.data._entries.entry import folded
from dmcore.data.account import Account, Note, counted, listed
from dmcore.data.dialect import Dialect


@dataclass(frozen=True, eq=False)
class Losses:
    """Joint observations of some risks, and an account of how they were read.

    Args:
        names: The name of each risk.
        values: The losses, rows by risks, without NaN.
        notes: What was read and how. Each is a `Note`: a string that knows its file.
        warnings: What was left out or looks wrong, and so deserves a check. Each is a `Note`.
        counts: From a list of events, their number in each period, periods by risks.
        incidents: From a list of events, each risk's single amounts by date, a blank as zero. None if each
            row was the total of its period.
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


def too_few_rows(losses: Losses, sentence: str) -> InputError:
    """A refusal that repeats the reader's warnings, as they may say why the rows are so few."""
    return InputError(" ".join([sentence, *losses.warnings]))


def concluded(names: list[str], values: Array, account: Account) -> Losses:
    """The losses with their account, after the checks that hold for every shape of data."""
    if len(names) > limits.RISKS:
        raise account.error(
            f"There are {len(names):,} risks, over the limit of {limits.RISKS:,}. Choose fewer."
        )
    seen: dict[bytes, str] = {}
    for name, column in zip(names, values.T, strict=True):
        if len(column) > 1 and (column == column[0]).all():
            account.doubt(
                f"The loss of {name} is {column[0]:g} in every row.", like=(f"all {column[0]}", name)
            )
        elif (twin := seen.setdefault(column.tobytes(), name)) != name:
            account.doubt(f"{name} has the same losses as {twin}.", like=("twin", f"{name} and {twin}"))
    return Losses(tuple(names), np.ascontiguousarray(values), account.notes, account.warnings)


def is_negated(returns: bool, gains: bool, account: Account) -> bool:
    """Whether a loss is the negative of the value in the file. Says so if it is."""
    if returns and gains:
        raise InputError(f"{option('returns')} and {option('gains')} both turn the sign. Keep one.")
    if returns or gains:
        account.note(
            f"The data are {'returns' if returns else 'gains'}, so each loss is the negative of a value."
        )
    return bool(returns or gains)


def read_losses(
    source: Any,
    *,
    columns: Names | None = None,
    returns: bool = False,
    gains: bool = False,
    periods: int | None = None,
    missing: Codes | None = None,
    where: Where | None = None,
    dialect: Dialect | None = None,
) -> Losses:
    """Losses from a table with one column for each risk.

    Several tables are stacked if they have the same columns, and else joined on date. A row with a missing
    loss is dropped.

    Args:
        source: A path or open file, several of them, a DataFrame, a Series, an array, a list of rows
            or a mapping of columns.
        columns: The risks, by name or by position from 1. By default every column of numbers is a risk, but
            for row labels and a total.
        returns: Whether the values are returns, so that a loss is their negative.
        gains: Whether the values are profits, so that a loss is their negative.
        periods: The number of periods, for a table that lists only those with a loss. Rows of one year or
            period are added up, and the periods without a row are zero.
        missing: A code that marks a missing value, such as -99.99, or several.
        where: The rows to read: for some columns a value or a list of values, such as ``{"Line": "Fire"}``.
        dialect: What a file leaves ambiguous, such as its decimal mark. By default it is found from the file.
    """
    account, periods = Account(), checked_periods(periods)
    negated = is_negated(returns, gains, account)
    datasets = read_datasets(source, dialect, Selection.of(missing, where), account)
    columns = list(columns) if isinstance(columns, Iterator) else columns
    names, values = WideReader(columns, periods, negated, account).read(datasets)
    if columns is None:
        names, values = _without_total(names, values, account)
    elif (total := total_column(values)) is not None:
        account.doubt(
            f"{names[total]} is the sum of the other columns, so their total counts every loss twice."
        )
    if negated:
        values = 0.0 - values
    else:
        _check_sign(names, values, account)
    if returns and values.max() > 1:
        account.note("Some returns are below -1, so they seem to be in per cent. The losses keep that unit.")
    account.note(f"Read {counted(len(values), 'row')} of losses for {listed(names)}.")
    return concluded(names, values, account)


def _without_total(names: list[str], values: Array, account: Account) -> tuple[list[str], Array]:
    """Leave out a column that sums the others, and warn of one that is only named as if it did."""
    if (total := total_column(values)) is not None:
        account.doubt(
            f"{names[total]} is the sum of the other columns, and was left out. "
            f"Name it in {option('columns')} to keep it."
        )
        return names[:total] + names[total + 1 :], np.delete(values, total, axis=1)
    for name in names:
        if len(names) > 1 and {"total", "sum", "summe", "gesamt"} & set(folded(name).split()):
            account.doubt(
                f"{name} is read as a risk. If it is a total, choose the others with {option('columns')}.",
                like=("named total", name),
            )
    return names, values


def _check_sign(names: list[str], values: Array, account: Account) -> None:
    never_positive = (values.max(axis=0) <= 0) & (values.min(axis=0) < 0)
    if negative := list(compress(names, never_positive)):
        account.doubt(
            f"No value of {listed(negative)} is positive. Losses count as positive: check the sign, and pass "
            f"{option('gains', True)} if they are written as negative."
        )
