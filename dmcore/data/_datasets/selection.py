"""What the user says of a table's content: which rows to read, and which codes stand for no value."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np

from dmcore.base.arrays import Array, Mask
from dmcore.base.errors import InputError, brief, suggest
from dmcore.base.spelling import option
from dmcore.data._dialects.memory import as_entry
from dmcore.data._entries.column import Column
from dmcore.data._entries.dates import read_date
from dmcore.data._entries.entry import Entry, Row, folded, label
from dmcore.data._entries.numbers import Notation, read_number, read_numbers
from dmcore.data.account import counted, listed

Codes: TypeAlias = str | float | Iterable[str | float]
Where: TypeAlias = Mapping[str, Any]

# What a code becomes. It is no blank, so it is never read as a loss of zero.
_NO_VALUE = "missing"


@dataclass(frozen=True)
class Selection:
    """The codes for a missing value, and for some columns the values that a row must have there."""

    codes: tuple[str, ...] = ()
    where: tuple[tuple[str, list[Entry]], ...] = ()

    @classmethod
    def of(cls, missing: Codes | None, where: Where | None) -> Self:
        if not isinstance(where, Mapping | None):
            raise InputError(f"is {brief(where)}, but it must be like {{'Line': 'Fire'}}.", "where")
        codes = () if missing is None else tuple(filter(None, map(label, _several(missing))))
        return cls(codes, tuple((name, _several(values)) for name, values in (where or {}).items()))

    def without_coded_words(self, rows: Sequence[Sequence[Entry]]) -> list[Row] | None:
        """The cells with codes that are words marked as missing, or None if there is no such code."""
        words = {code.casefold() for code in self.codes if read_number(code) is None}
        if not words:
            return None
        return [[_NO_VALUE if str(entry).casefold() in words else entry for entry in row] for row in rows]

    def numbers(self, column: Column, notation: Notation) -> Array:
        """A column's values, with NaN for a code however it is spelled. Labels keep such numbers."""
        codes = {code: number for code in self.codes if (number := read_number(code))}
        if not codes:
            return read_numbers(column, notation)
        # The text goes first, as a code need not have the unit or the decimal mark of its column.
        typed = np.array([str(entry).rstrip("% ") in codes for entry in column.entries])
        entries = [_NO_VALUE if hit else entry for hit, entry in zip(typed, column.entries, strict=True)]
        values = read_numbers(replace(column, entries=entries), notation)
        coded = typed | np.isin(values, [number.likeliest for number in codes.values()])
        if coded.any():
            column.account.note(
                f"Read {counted(int(coded.sum()), 'cell')} of {column.name} with {listed(codes)} as missing.",
                like=("coded", column.name),
            )
        return np.where(coded, np.nan, values)


def matching(column: Column, wanted: list[Entry]) -> Mask:
    """The rows that have one of the wanted values, whatever its letter case or spelling."""
    meanings = {entry: _meanings(entry) for entry in dict.fromkeys(column.entries)}
    found: set[Entry] = set()
    for value in wanted:
        meant = _meanings(value)
        if not (equal := {entry for entry, its in meanings.items() if its & meant}):
            raise column.account.error(
                f"{option('where')} asks for {brief(label(value))} in {column.name}, which no row has. "
                f"{suggest(label(value), list(map(label, meanings))[:1000])}"
            )
        found |= equal
    return np.array([entry in found for entry in column.entries])


def _meanings(entry: Entry) -> set[object]:
    """The same for 2011 and 2011.0, for 0.5 and 0,50, and for a date in any spelling that is clear."""
    text = label(entry)
    if text.isdecimal() and len(text) < 80:
        return {int(text)}  # an ID may have more digits than a float
    if number := read_number(text):
        return {number.likeliest}
    days = set(read_date(entry).values())
    return {folded(text), *(days if len(days) == 1 else ())}


def _several(values: Any) -> list[Entry]:
    is_one = isinstance(values, str) or not isinstance(values, Iterable)
    return [as_entry(value) for value in ([values] if is_one else values)]
