"""Losses from a list of events: date, type and amount, summed by period."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from dmcore.base import limits
from dmcore.base.arrays import Array, Indices, Mask
from dmcore.base.spelling import option
from dmcore.data._datasets.dataset import Dataset, Names, positions, read_datasets
from dmcore.data._datasets.labels import is_named
from dmcore.data._datasets.numbered import (
    Numbering,
    Stamps,
    checked_periods,
    losses_once,
    numbering,
    read_stamps,
)
from dmcore.data._datasets.periods import DAY, Period, bound
from dmcore.data._datasets.roles import MEAN, given_roles, time_of, type_and_amount
from dmcore.data._datasets.selection import Codes, Selection, Where
from dmcore.data._datasets.shapes import warn_of_values
from dmcore.data._dialects.rows import check_size
from dmcore.data._entries.dates import Dates
from dmcore.data._entries.entry import folded, label
from dmcore.data.account import Account, counted, listed
from dmcore.data.dialect import Dialect
from dmcore.data.losses import Losses, concluded, is_negated

# In this many periods, events that come by chance and fill most periods would double up in some.
_TELLING = 10


@dataclass(frozen=True)
class _Events:
    """The rows of one table that have a time and a type."""

    times: Dates | Stamps
    types: list[str]
    amounts: Array
    lines: Indices
    account: Account


@dataclass(frozen=True)
class _Timing:
    """Each event's period, or -1 if it is outside them all, and its day or period as a number."""

    periods: Numbering
    moments: Indices
    span: str = ""


def read_events(
    source: Any,
    *,
    period: str = "1M",
    columns: Names | Mapping[str, str] | None = None,
    types: Names | None = None,
    start: Any = None,
    end: Any = None,
    periods: int | None = None,
    returns: bool = False,
    gains: bool = False,
    missing: Codes | None = None,
    where: Where | None = None,
    dialect: Dialect | None = None,
) -> Losses:
    """The total amount and the number of events of each type, in each period from `start` to `end`.

    An event with a zero or blank amount is still counted. In place of dates the table may have years, or
    numbered periods as in a catastrophe model's year or period loss table.

    Args:
        source: A path or open file, several of them, a DataFrame, a Series, an array, a list of rows
            or a mapping of columns.
        period: The time that one row of losses covers: a count and D, W, M, Q or Y, such as ``"2M"``.
        columns: The date, type and amount, in that order or by those keys. With only a date and an amount
            there is one risk. By default they are found by their names and content.
        types: The types that are risks; all by default.
        start: The first day. By default, the first of the calendar unit that holds the first event.
        end: The last day, or a month, quarter or year for its last day. A period that it cuts short is left
            out. By default, the end of the period that holds the last event.
        periods: How many numbered periods there are, with those that have no row. By default it follows
            from the periods' weights.
        returns: Whether the values are returns, so that a loss is their negative.
        gains: Whether the values are profits, so that a loss is their negative.
        missing: A code that marks a missing value, such as -99.99, or several.
        where: The rows to read: for some columns a value or a list of values, such as ``{"Line": "Fire"}``.
        dialect: What a file leaves ambiguous, such as its decimal mark. By default it is found from the file.
    """
    account, length, periods = Account(), Period.parse(period), checked_periods(periods)
    negated = is_negated(returns, gains, account)
    datasets = read_datasets(source, dialect, Selection.of(missing, where), account)
    order = datasets[0].dialect.date_order
    first, last = bound(start, "start", order), bound(end, "end", order, end=True)
    roles = given_roles(columns)
    lists = [_events(dataset, roles, periods is not None, negated) for dataset in datasets]
    if not any(len(one.lines) for one in lists):
        raise account.error(
            f"No row has both a date and a type. Name the date, type and amount in {option('columns')}."
        )
    names, risks = _risks([name for one in lists for name in one.types], types, account)
    if any(isinstance(one.times, Stamps) for one in lists):
        _check_numbered(lists, length, first is not None or last is not None, account)
        slots = numbering([one.times for one in lists if isinstance(one.times, Stamps)], periods, account)
        timing = _Timing(slots, slots.slots)
    else:
        timing = _by_date(lists, length, first, last, account)
    inside = timing.periods.slots >= 0
    _report(lists, risks >= 0, inside, f"outside {timing.span}", negated)
    kept = np.flatnonzero(inside & (risks >= 0))
    if not len(kept):
        raise account.error(
            f"No event is from {timing.span}. Check {option('start')}, {option('end')} and {option('types')}."
        )
    amounts = np.nan_to_num(np.concatenate([one.amounts for one in lists]))
    # One order of summation, so that the order of the rows cannot change a digit.
    kept = kept[np.lexsort((amounts[kept], timing.moments[kept], risks[kept]))]
    _note_repeats(timing.moments[kept], risks[kept], amounts[kept], account)
    amounts = 0.0 - amounts if negated else amounts
    slots = replace(timing.periods, slots=timing.periods.slots[kept])
    span = f" of {length}, from {timing.span}" if timing.span else ""
    return _summed(names, slots, risks[kept], amounts[kept], span, account)


def _by_date(
    lists: list[_Events],
    length: Period,
    first: np.datetime64 | None,
    last: np.datetime64 | None,
    account: Account,
) -> _Timing:
    dates = np.concatenate([one.times for one in lists if not isinstance(one.times, Stamps)])
    edges = _edges(dates, length, first, last, account)
    inside = (dates >= edges[0]) & (dates < edges[-1])
    _check_coverage(dates[inside], edges, account)
    slots = np.where(inside, np.searchsorted(edges, dates, side="right") - 1, -1)
    return _Timing(Numbering(slots, len(edges) - 1), dates.astype(int), f"{edges[0]} to {edges[-1] - DAY}")


def _summed(
    names: list[str], periods: Numbering, risks: Indices, amounts: Array, span: str, account: Account
) -> Losses:
    """The losses of each period, from events in order of their risk."""
    shape = (periods.size, len(names))
    check_size(*shape, account)
    cells = periods.slots * len(names) + risks
    counts = np.bincount(cells, minlength=prod(shape)).reshape(shape)
    sums = np.bincount(cells, amounts, minlength=prod(shape)).astype(float).reshape(shape)
    copies = periods.copies(sums.sum(axis=1), account)
    check_size(int(copies.sum()), len(names), account)
    each = listed(f"{name} {n:,}" for name, n in zip(names, counts.sum(axis=0), strict=True))
    account.note(
        f"Read {counted(len(amounts), 'event')} into {counted(int(copies.sum()), 'period')}{span}: {each}."
    )
    are_totals = periods.size >= _TELLING and counts.max() == 1 and counts.mean() > 0.5
    counts, sums = np.repeat(counts, copies, axis=0), np.repeat(sums, copies, axis=0)
    if are_totals:
        account.note("No period has two rows of a type and most have one, so each row is taken as a total.")
        return replace(concluded(names, sums, account), counts=counts)
    incidents = np.split(np.repeat(amounts, copies[periods.slots]), np.cumsum(counts.sum(axis=0))[:-1])
    return replace(concluded(names, sums, account), counts=counts, incidents=tuple(incidents))


def _check_numbered(lists: list[_Events], length: Period, bounded: bool, account: Account) -> None:
    if not all(isinstance(one.times, Stamps) for one in lists):
        raise account.error("Some tables have dates and some have numbered periods. Give them all the same.")
    if bounded or length not in (Period(1, "month"), Period(1, "year")):
        raise account.error(
            f"The periods are numbered, so {option('period')}, {option('start')} and {option('end')} do not "
            f"apply. Give their number with {option('periods')}."
        )


def _events(dataset: Dataset, roles: dict[str, Any], counted: bool, negated: bool) -> _Events:
    account = dataset.account
    if numbered := time_of(dataset, roles, counted=counted)[1]:
        dataset = losses_once(dataset)
    time = time_of(dataset, roles, counted=counted)[0]
    kind, amount = type_and_amount(dataset, roles, time, numbered=numbered)
    times = read_stamps(dataset, time) if numbered else dataset.dates(time)
    amounts = dataset.numbers(amount)
    spellings = {entry: label(entry) for entry in set(kind.entries)} if kind else {}
    if kind and numbered and dataset.kinds[kind] == "number":
        spellings = {entry: re.sub(r"\.0+$", "", name) for entry, name in spellings.items()}
    types = [spellings[entry] for entry in kind.entries] if kind else [amount.name] * len(amounts)
    typed = f", the type from {kind.name}" if kind else ""
    role = "period" if numbered else "date"
    account.note(f"Took the {role} from {time.name}{typed} and the amount from {amount.name}.")
    if numbered and is_named(amount, MEAN):
        account.doubt(
            f"{amount.name} is each event's mean, which understates the tail. Sampled losses do not."
        )
    warn_of_values(dataset, [amount], amounts[:, None], negated=negated)
    undated = np.zeros(len(amounts), bool) if isinstance(times, Stamps) else np.isnat(times)
    untyped = np.array([not name for name in types])
    account.dropped(dataset.lines[undated], "without a date", warn=True)
    account.dropped(dataset.lines[untyped & ~undated], "without a type", warn=True)
    rows = np.flatnonzero(~undated & ~untyped)
    return _Events(times[rows], [types[i] for i in rows], amounts[rows], dataset.lines[rows], account)


def _risks(found: list[str], wanted: Names | None, account: Account) -> tuple[list[str], Indices]:
    """The names of the risks, and for each event the position of its risk, or -1."""
    spellings: dict[str, list[str]] = {}
    for name, _ in sorted(Counter(found).items(), key=lambda item: (-item[1], item[0])):
        spellings.setdefault(folded(name), []).append(name)
    groups = [spellings[key] for key in sorted(spellings)]
    if wanted is not None:
        names = [group[0] for group in groups]
        groups = [groups[j] for j in positions(names, wanted, "types", account, numbered=False)]
    if len(groups) > limits.RISKS:
        raise account.error(
            f"There are {len(groups):,} types, over the limit of {limits.RISKS:,} risks. "
            f"Name the right column with {option('columns')}, or choose some with {option('types')}."
        )
    for usual, *others in groups:
        if others:
            account.note(f"Read {listed(others)} as {usual}.")
    position = {name: j for j, group in enumerate(groups) for name in group}
    return [group[0] for group in groups], np.array([position.get(name, -1) for name in found])


def _edges(
    dates: Dates, length: Period, first: np.datetime64 | None, last: np.datetime64 | None, account: Account
) -> Dates:
    _check_resolution(np.unique(dates), length, account)
    begin = length.floor(dates.min()) if first is None else first
    finish = dates.max() if last is None else last
    if finish < begin:
        raise account.error(
            f"The periods would run from {begin} back to {finish}, and the events from {dates.min()} to "
            f"{dates.max()}. Check {option('start')} and {option('end')}."
        )
    edges = length.edges(begin, finish)
    if last is not None and edges[-1] > last + DAY:
        if len(edges) == 2:
            raise account.error(
                f"{begin} to {last} is less than the {option('period')} of {length}. Shorten it."
            )
        account.note(f"Left out the period from {edges[-2]}, which {option('end')} cuts short.")
        return edges[:-1]
    return edges


def _check_resolution(days: Dates, length: Period, account: Account) -> None:
    """Dates that all begin a year or a quarter name it, and would leave most shorter periods empty."""
    months = days.astype("datetime64[M]")
    if (months != days).any():
        return
    # One first of January, or three firsts of a quarter, may be the very days.
    for unit, size, fewest in (("year", 12, 2), ("quarter", 3, 4)):
        if len(days) >= fewest and not (months.astype(int) % size).any() and length.months < size:
            raise account.error(
                f"The dates give only the {unit}, but the period is {length}. "
                f"Pass {option('period', f'1{unit[0].upper()}')}."
            )


def _report(lists: list[_Events], chosen: Mask, inside: Mask, outside: str, negated: bool) -> None:
    """Say, table by table, which events are left out and which of the others are odd."""
    cuts = np.cumsum([len(one.lines) for one in lists])[:-1]
    for one, wanted, timely in zip(lists, np.split(chosen, cuts), np.split(inside, cuts), strict=True):
        account, kept = one.account, wanted & timely
        others = sorted({one.types[i] for i in np.flatnonzero(~wanted)})
        account.dropped(one.lines[~wanted], f"of the other types {listed(others)}")
        account.dropped(one.lines[wanted & ~timely], outside)
        for odd, what in ((np.isnan(one.amounts), "no amount"), (one.amounts == 0, "an amount of zero")):
            if len(lines := one.lines[kept & odd]):
                account.note(f"Counted {counted(len(lines), 'event')} with {what} ({account.at(*lines)}).")
        if not negated and len(lines := one.lines[kept & (one.amounts < 0)]):
            account.warn(f"Negative amounts count as events and lower the sums ({account.at(*lines)}).")


def _note_repeats(moments: Indices, risks: Indices, amounts: Array, account: Account) -> None:
    """The events are sorted, so equal ones are neighbours."""
    same = (moments[1:] == moments[:-1]) & (risks[1:] == risks[:-1]) & (amounts[1:] == amounts[:-1])
    if repeats := int((same & (amounts[1:] != 0)).sum()):
        account.note(f"Kept {counted(repeats, 'event')} with the same date, type and amount as another.")


def _check_coverage(dates: Dates, edges: Dates, account: Account) -> None:
    """Warn of a time without events that is too long to be chance: the records may not cover it."""
    marks = np.concatenate([edges[:1] - DAY, np.unique(dates), edges[-1:]])
    gaps = np.diff(marks).astype(int)
    usual = float(np.median(gaps[1:-1])) if len(gaps) > 10 else np.inf
    telling = np.full(len(gaps), (edges[1] - edges[0]) / DAY)
    telling[[0, -1]] /= 3  # records most often fall short at their ends
    # At a steady rate, one gap in a million is over 20 times the median.
    long = np.flatnonzero((gaps > 20 * usual) & (gaps > telling))
    if len(long):
        k = long[gaps[long].argmax()]
        account.warn(
            f"There is no event from {marks[k] + DAY} to {marks[k + 1] - DAY}, and that time counts as free "
            f"of loss. If the records do not cover it, or a date is mistyped, set {option('start')} and "
            f"{option('end')}."
        )
    empty = len(edges) - 1 - len(np.unique(np.searchsorted(edges, dates, side="right")))
    if 2 * empty > len(edges) - 1:
        account.warn(
            f"{empty:,} of the {len(edges) - 1:,} periods have no event. Consider a longer "
            f"{option('period')}."
        )
