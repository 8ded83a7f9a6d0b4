"""What a cell or a column holds: numbers, dates or text."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal, TypeAlias, TypeVar

from dmcore.data._entries.dates import date_from_number, read_date
from dmcore.data._entries.entry import Entry, is_missing
from dmcore.data._entries.numbers import is_number, is_spreadsheet_error

Kind: TypeAlias = Literal["number", "date", "text", "blank"]

_Item = TypeVar("_Item")

_SAMPLE = 60
# One amount in eight ends in a month, so this many different ones do so by chance in 1 table of 40,000.
_COMPACT_DATES = 5
_GOLDEN = (5**0.5 - 1) / 2


def entry_kind(entry: Entry) -> Kind:
    if is_missing(entry) or is_spreadsheet_error(entry):
        return "blank"
    return "number" if is_number(entry) else "date" if read_date(entry) else "text"


def is_value(entry: Entry) -> bool:
    """Whether a cell is a number or a date."""
    return entry_kind(entry) in ("number", "date")


def spread(items: Sequence[_Item], most: int) -> Sequence[_Item]:
    """One item from each of `most` equal parts. Its place varies, as a fixed stride misses a cycle."""
    if len(items) <= most:
        return items
    return [items[int((k + k * k * _GOLDEN % 1) * len(items) / most)] for k in range(most)]


def sampled(entries: Sequence[Entry]) -> Sequence[Entry]:
    """Some of the cells that are not missing, from the whole length of a column."""
    some = [entry for entry in spread(entries, _SAMPLE) if not is_missing(entry)]
    if len(some) >= _SAMPLE // 3:
        return some
    return spread([entry for entry in entries if not is_missing(entry)], _SAMPLE)


def column_kind(entries: Sequence[Entry]) -> Kind:
    """The commonest kind of cell. A tie goes to numbers, so that the rest is refused and not passed over."""
    tally = Counter(map(entry_kind, sampled(entries)))
    kinds: tuple[Kind, ...] = ("number", "date", "text")
    best = max(kinds, key=tally.__getitem__)
    return best if tally[best] else "blank"


def are_compact_dates(entries: Sequence[Entry]) -> bool:
    """Whether numbers show by their digits alone that they are dates like 202401 or 20240131."""
    found = [date_from_number(entry) for entry in set(sampled(entries))]
    return (
        len(found) >= _COMPACT_DATES
        and {form for form, _ in found} in ({"YYYYMM"}, {"YYYYMMDD"})
        and all(dates and 1800 <= dates[""].year <= 2100 for _, dates in found)
    )
