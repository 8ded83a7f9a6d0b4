"""Losses from a list of events: date, type and amount, summed by period."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmcore.base import limits
from dmcore.base.arrays import Array, Indices, Mask
from dmcore.base.errors import InputError, brief
from dmcore.base.spelling import option
from dmcore.data._datasets.choice import measured
from dmcore.data._datasets.dataset import Dataset, Names, positions, read_datasets
from dmcore.data._datasets.periods import DAY, Period, bound
from dmcore.data._dialects.rows import check_size
from dmcore.data._entries.column import Column
from dmcore.data._entries.dates import Dates
from dmcore.data._entries.entry import folded, label
from dmcore.data.account import Account, counted, listed
from dmcore.data.dialect import Dialect
from dmcore.data.losses import Losses, concluded

_ROLES = ("date", "type", "amount")
_USUAL_NAMES = {
    "date": re.compile(r"date|datum"),
    "type": re.compile(r"(?:.* )?(?:type|typ|category|kategorie|peril|class|kind|cause)(?: .*)?|risk|line"),
    "amount": re.compile(r"(?:.* )?(?:amount|loss|betrag|severity)(?: .*)?"),
}


@dataclass(frozen=True)
class _Events:
    """The rows of one table that have a date and a type."""

    dates: Dates
    types: list[str]
    amounts: Array
    lines: Indices
    account: Account


def read_events(
    source: Any,
    *,
    period: str = "1M",
    columns: Names | Mapping[str, str] | None = None,
    types: Names | None = None,
    start: Any = None,
    end: Any = None,
    dialect: Dialect | None = None,
) -> Losses:
    """The total amount and the number of events of each type, in each period from `start` to `end`.

    An event with a zero or blank amount is still counted.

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
        dialect: What a file leaves ambiguous, such as its decimal mark. By default it is found from the file.
    """
    account, length = Account(), Period.parse(period)
    datasets = read_datasets(source, dialect, account)
    order = datasets[0].dialect.date_order
    first, last = bound(start, "start", order), bound(end, "end", order, end=True)
    roles = _roles(columns)
    lists = [_events(dataset, roles) for dataset in datasets]
    dates = np.concatenate([one.dates for one in lists])
    if not len(dates):
        raise account.error(
            f"No row has both a date and a type. Name the date, type and amount in {option('columns')}."
        )
    names, risks = _risks([name for one in lists for name in one.types], types, account)
    edges = _edges(dates, length, first, last, account)
    check_size(len(edges), len(names), account)
    inside = (dates >= edges[0]) & (dates < edges[-1])
    span = f"{edges[0]} to {edges[-1] - DAY}"
    _report(lists, risks >= 0, inside, f"outside {span}")
    amounts = np.nan_to_num(np.concatenate([one.amounts for one in lists]))
    kept = np.flatnonzero(inside & (risks >= 0))
    if not len(kept):
        raise account.error(
            f"No event is from {span}. Check {option('start')}, {option('end')} and {option('types')}."
        )
    # One order of summation, so that the order of the rows cannot change a digit.
    kept = kept[np.lexsort((amounts[kept], dates[kept], risks[kept]))]
    dates_inside, dates, risks, amounts = dates[inside], dates[kept], risks[kept], amounts[kept]
    counts, values = _by_period(dates, risks, amounts, edges, len(names))
    _check_coverage(dates_inside, edges, account)
    _note_repeats(dates, risks, amounts, account)
    totals = counts.sum(axis=0)
    account.note(
        f"Read {counted(len(kept), 'event')} into {counted(len(counts), 'period')} of {length}, from "
        f"{span}: {listed(f'{name} {n:,}' for name, n in zip(names, totals, strict=True))}."
    )
    incidents = tuple(np.split(amounts, np.cumsum(totals)[:-1]))
    return replace(concluded(names, values, account), counts=counts, incidents=incidents)


def _by_period(dates: Dates, risks: Indices, amounts: Array, edges: Dates, dim: int) -> tuple[Indices, Array]:
    """The number of events and their total amount, each as periods by risks."""
    periods = len(edges) - 1
    slots = (np.searchsorted(edges, dates, side="right") - 1) * dim + risks
    counts = np.bincount(slots, minlength=periods * dim)
    sums = np.bincount(slots, amounts, minlength=periods * dim).astype(float)
    return counts.reshape(periods, dim), sums.reshape(periods, dim)


def _roles(columns: Names | Mapping[str, str] | None) -> dict[str, Any]:
    """The column that the user has named for each role. None for the type means that there is none."""
    if columns is None:
        return {}
    if isinstance(columns, Mapping):
        if set(columns) <= set(_ROLES):
            return dict(columns)
    elif isinstance(columns, Iterable):
        names = columns.split(",") if isinstance(columns, str) else list(columns)
        if len(names) in (2, 3):
            return {"date": names[0], "type": names[1] if len(names) == 3 else None, "amount": names[-1]}
    raise InputError(
        f"{option('columns')} is {brief(columns)}, but for events it names the date, the type and the "
        f"amount, in that order. Choose risks with {option('types')}."
    )


def _column(dataset: Dataset, role: str, candidates: list[Column]) -> Column:
    usual = [column for column in candidates if _USUAL_NAMES[role].fullmatch(folded(column.name))]
    if len(found := candidates if len(candidates) == 1 else usual) != 1:
        among = listed(column.name for column in candidates or dataset.kinds)
        raise dataset.account.error(
            f"Cannot tell which column is the {role}, among {among}. Name the date, the type and the "
            f"amount with {option('columns')}, in that order."
        )
    return found[0]


def _columns(dataset: Dataset, roles: dict[str, Any]) -> tuple[Column, Column | None, Column]:
    named = {role: name for role, name in roles.items() if name is not None}
    given = dict(zip(named, dataset.pick(list(named.values()), "columns"), strict=True)) if named else {}
    amount = given.get("amount") or next((c for c in dataset.kinds if folded(c.name) == "amount"), None)
    taken = {*given.values(), amount}
    rest = replace(dataset, kinds={c: kind for c, kind in dataset.kinds.items() if c not in taken})
    years = [column for column in rest.of_kind("number") if folded(column.name) == "year"]
    date = given.get("date") or _column(dataset, "date", rest.of_kind("date") or years)
    kind = given.get("type")
    coded = [c for c in rest.of_kind("number") if _USUAL_NAMES["type"].fullmatch(folded(c.name))]
    if "type" not in roles and (candidates := rest.of_kind("text") + coded):
        kind = _column(dataset, "type", candidates)
        _refuse_remarks(kind)
    if amount:
        return date, kind, amount
    numeric = {c: rest.kinds[c] for c in rest.of_kind("number") if c not in (date, kind)}
    return (
        date,
        kind,
        _column(dataset, "amount", measured(replace(dataset, kinds=numeric)) if numeric else []),
    )


def _refuse_remarks(kind: Column) -> None:
    """Words with gaps, or that seldom recur, are types only if their heading says so."""
    distinct = set(kind.entries)
    remarks = "" in distinct or len(distinct) > max(20, len(kind.entries) / 2)
    if remarks and not _USUAL_NAMES["type"].fullmatch(folded(kind.name)):
        raise kind.account.error(
            f"{kind.name} may hold types or remarks. Name the date, the type and the amount with "
            f"{option('columns')}, or only the date and the amount for a single risk."
        )


def _events(dataset: Dataset, roles: dict[str, Any]) -> _Events:
    account = dataset.account
    date, kind, amount = _columns(dataset, roles)
    dates, amounts = dataset.dates(date), dataset.numbers(amount)
    spellings = {entry: label(entry) for entry in set(kind.entries)} if kind else {}
    types = [spellings[entry] for entry in kind.entries] if kind else [amount.name] * len(dates)
    typed = f", the type from {kind.name}" if kind else ""
    account.note(f"Took the date from {date.name}{typed} and the amount from {amount.name}.")
    undated, untyped = np.isnat(dates), np.array([not name for name in types])
    account.dropped(dataset.lines[undated], "without a date", warn=True)
    account.dropped(dataset.lines[untyped & ~undated], "without a type", warn=True)
    rows = np.flatnonzero(~undated & ~untyped)
    return _Events(dates[rows], [types[i] for i in rows], amounts[rows], dataset.lines[rows], account)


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
    if (
        length.unit != "year"
        and len(set(dates[:1000])) > 1
        and (dates == dates.astype("datetime64[Y]")).all()
    ):
        raise account.error(
            f"The dates give only the year, but the period is {length}. Pass {option('period', '1Y')}."
        )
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


def _report(lists: list[_Events], chosen: Mask, inside: Mask, outside: str) -> None:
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
        if len(lines := one.lines[kept & (one.amounts < 0)]):
            account.warn(f"Negative amounts count as events and lower the sums ({account.at(*lines)}).")


def _note_repeats(dates: Dates, risks: Indices, amounts: Array, account: Account) -> None:
    """The events are sorted, so equal ones are neighbours."""
    same = (dates[1:] == dates[:-1]) & (risks[1:] == risks[:-1]) & (amounts[1:] == amounts[:-1])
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
