"""Year and period loss tables, whose periods are numbered and listed only if they have a loss.

The names of the columns are those of the Open Results Data (ORD) standard.
"""

from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.base.errors import InputError, brief
from dmcore.base.spelling import option
from dmcore.data._datasets.dataset import Dataset, where_option
from dmcore.data._datasets.labels import WEIGHT, named
from dmcore.data._datasets.selection import Selection
from dmcore.data._datasets.totals import resolution
from dmcore.data._dialects.rows import check_size
from dmcore.data._entries.column import Column
from dmcore.data._entries.entry import label
from dmcore.data.account import Account, counted, listed

_SAMPLE = r"sample ?id|sidx"
# Each value of such a column gives all the losses again, computed in another way.
VIEW = r"sample ?type|quantile"
# Weights are often stored in single precision.
_SINGLE = 2e-7
# Unequal weights that are no multiples of a larger unit are rounded to one in this many.
_WEIGHTED_ROWS = 100_000
_FIRST_YEAR = 1500


@dataclass(frozen=True)
class Stamps:
    """For each row of a table its period, its sample and its period's weight, which is 0 if not given."""

    periods: Indices
    samples: Indices
    weights: Array

    def __getitem__(self, rows: Indices) -> "Stamps":
        return Stamps(self.periods[rows], self.samples[rows], self.weights[rows])


@dataclass(frozen=True)
class Numbering:
    """The slot of each row among `size` slots, each a sample of a period. Equal weights are None."""

    slots: Indices
    size: int
    weights: Array | None = None

    def copies(self, totals: Array, account: Account) -> Indices:
        """How many equally likely rows stand for each slot, given its total loss."""
        if self.weights is None:
            return np.ones(self.size, int)
        rows = _common_denominator(self.weights)
        # Rounding the sums from the worst slot down keeps each exceedance probability to half a row.
        order = np.argsort(-totals, kind="stable")
        copies = np.empty(self.size, int)
        copies[order] = np.diff(np.round(np.cumsum(self.weights[order]) * rows), prepend=0)
        account.warn(
            f"The periods have unequal weights, so each is repeated in proportion, to {rows:,} rows. "
            "Errors and tests take these as separate periods, and so look surer than they are."
        )
        return copies


def checked_periods(periods: object) -> int | None:
    if periods is None:
        return None
    if isinstance(periods, bool) or not isinstance(periods, Integral) or int(periods) < 1:
        raise InputError(
            f"{option('periods')} is {brief(periods)}, but it must be a whole number, at least 1."
        )
    return int(periods)


def losses_once(dataset: Dataset) -> Dataset:
    """The table without the statistics that stand among its samples. Several views of a loss are refused."""
    views = named(dataset, VIEW) + (named(dataset, "type") if named(dataset, "period no") else [])
    for column in named(dataset, _SAMPLE)[:1]:
        # A negative number marks a statistic of the samples, such as -1 for their mean.
        statistics = _whole_numbers(dataset, column) < 0
        if statistics.all():
            views.append(column)
        elif statistics.any():
            dataset.account.dropped(
                dataset.lines[statistics], f"of statistics, with a negative {column.name}"
            )
            return losses_once(dataset.subset(np.flatnonzero(~statistics).tolist()))
    for column in views:
        if len(values := sorted(set(map(label, column.entries)))) > 1:
            raise dataset.account.error(
                f"Each {column.name} ({listed(values)}) gives the same losses in another way, so they cannot "
                f"be added. Pick one, as with {where_option(column.name, values[0])}."
            )
    return dataset


def read_stamps(dataset: Dataset, period: Column | None) -> Stamps:
    """Without a column of periods, each row is one."""
    periods = _whole_numbers(dataset, period) if period else np.arange(1, len(dataset.lines) + 1)
    samples = next((_whole_numbers(dataset, c) for c in named(dataset, _SAMPLE)), np.ones(len(periods), int))
    weights: Array = np.zeros(len(periods))
    for column in named(dataset, f"{WEIGHT}|weight")[:1]:
        weights = dataset.numbers(column)
        _, first, which = np.unique(periods, return_index=True, return_inverse=True)
        if (bad := ~(weights >= 0) | (weights != weights[first][which])).any():
            raise column.account.error(
                f"{column.account.at(dataset.lines[bad.argmax()]).capitalize()}, {column.name}: a period "
                "needs one weight, which is not negative, in all its rows. Correct it, or delete the column."
            )
    return Stamps(periods, samples, weights)


def _whole_numbers(dataset: Dataset, column: Column) -> Indices:
    """A label is what it says, even if it is also the code for a missing amount."""
    numbers = replace(dataset, selection=Selection()).numbers(column)
    if (bad := (numbers != np.round(numbers)) | (np.abs(numbers) > 1e15)).any():
        raise column.error(
            column.entries[int(bad.argmax())], "is not a whole number. Correct it, or delete the row."
        )
    return numbers.astype(int)


def numbering(tables: list[Stamps], periods: int | None, account: Account) -> Numbering:
    """The slots of the rows of some tables, which share their periods."""
    numbers = np.concatenate([table.periods for table in tables])
    weights = np.concatenate([table.weights for table in tables])
    if len({tuple(np.unique(table.samples)) for table in tables}) > 1:
        raise account.error(f"The tables have different samples. Pick one with {option('where')}.")
    ids, samples = np.unique(np.concatenate([table.samples for table in tables]), return_inverse=True)
    if len(ids) > 1:
        account.warn(
            f"Each of the {len(ids):,} samples of a period is a row. They share its events, so errors and "
            f"tests look surer than they are. To read one sample, use {option('where')}."
        )
    if np.ptp(weights) > _SINGLE * weights.max():
        return _weighted(numbers, weights, samples, len(ids), account)
    count = _count(numbers, float(weights[0]), periods, account)
    # The numbers start at 1 or at 0, unless they are calendar years.
    lowest = int(numbers.min())
    first = lowest if lowest == 0 or (lowest >= _FIRST_YEAR and numbers.max() > count) else 1
    if lowest < 0 or numbers.max() - first >= count:
        raise account.error(
            f"The periods are numbered from {numbers.min():,} to {numbers.max():,}, which does not fit "
            f"{counted(count, 'period')}. Check {option('periods')}, and the column of the periods."
        )
    check_size(count * len(ids), 1, account)
    empty = count - len(np.unique(numbers))
    account.note(f"Of {counted(count, 'numbered period')}, {empty:,} have no row and count as free of loss.")
    return Numbering((numbers - first) * len(ids) + samples, count * len(ids))


def _count(numbers: Indices, weight: float, periods: int | None, account: Account) -> int:
    """The number of periods, from the user, from their common weight, or from a list with no gap."""
    seen = len(np.unique(numbers))
    if weight < 1e-12 or weight * (seen - 1) >= 1:  # no probability
        if periods is None and seen < (span := numbers.max() + (numbers.min() == 0)):
            raise account.error(
                f"The periods are numbered, and only {seen:,} of the first {span:,} have a row. "
                f"Pass {option('periods')} with their number, counting those without a loss."
            )
        if periods is None:
            account.warn(
                f"Took the {seen:,} periods to be all. If later ones had no loss, pass {option('periods')}."
            )
        return periods or seen
    slack = min(resolution(np.array([weight])) / 2, weight / 2) + _SINGLE * weight
    fewest, most = int(np.ceil(1 / (weight + slack))), int(1 / (weight - slack))
    if periods is not None and not fewest <= periods <= most:
        raise account.error(
            f"{option('periods')} is {periods:,}, but a weight of {weight:g} means {1 / weight:,.0f} "
            "periods. Leave it out, or correct the weights."
        )
    count = round(1 / weight)
    if periods is None and fewest != most and abs(count * weight - 1) > _SINGLE:
        raise account.error(
            f"The weight {weight:g} is rounded, and means about {count:,} periods. Pass {option('periods')} "
            "with their number."
        )
    return periods or count


def _weighted(numbers: Indices, weights: Array, samples: Indices, each: int, account: Account) -> Numbering:
    """The listed periods with their weights, and the weight that is left as one period without a loss."""
    _, first, which = np.unique(numbers, return_index=True, return_inverse=True)
    own = weights[first]
    if (own[which] != weights).any():
        raise account.error("The tables give one period different weights. Read them one at a time.")
    rounding = min(resolution(own) * len(own) / 2, 0.01) + _SINGLE
    if own.sum() > 1 + rounding:
        raise account.error(
            f"The weights of the periods add up to {own.sum():g}. Divide them by the weight of all periods, "
            "counting those without a loss."
        )
    check_size(len(own) * each, 1, account)
    rest = max(1 - own.sum(), 0.0)
    account.note(f"The {len(own):,} listed periods leave a weight of {rest:.6g} to those without a loss.")
    shares = np.append(np.repeat(own / each, each), rest)
    return Numbering(which * each + samples, len(shares), shares / shares.sum())


def _common_denominator(weights: Array) -> int:
    """The fewest rows of which each weight is a whole number, if there are not too many."""
    distinct = np.unique(weights[weights > _SINGLE])
    most = max(_WEIGHTED_ROWS, len(weights))
    for multiple in range(1, int(min(most * distinct[0], 1000)) + 1):
        rows = round(multiple / distinct[0])
        if np.abs(distinct * rows - np.round(distinct * rows)).max() < 0.01:
            return int(rows)
    return most
