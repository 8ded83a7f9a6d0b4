"""What a cell or a column holds: numbers, dates or text."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal, TypeAlias, TypeVar

from dmcore.data.dates import read_date
from dmcore.data.grid import Cell, is_missing
from dmcore.data.numbers import is_number, is_spreadsheet_error

Kind: TypeAlias = Literal["number", "date", "text", "blank"]

_Item = TypeVar("_Item")

_SAMPLE = 60
_GOLDEN = (5**0.5 - 1) / 2


def cell_kind(cell: Cell) -> Kind:
    if is_missing(cell) or is_spreadsheet_error(cell):
        return "blank"
    return "number" if is_number(cell) else "date" if read_date(cell) else "text"


def is_value(cell: Cell) -> bool:
    """Whether a cell is a number or a date."""
    return cell_kind(cell) in ("number", "date")


def spread(items: Sequence[_Item], most: int) -> Sequence[_Item]:
    """One item from each of `most` stretches. Its place varies, as a fixed stride misses what is periodic."""
    if len(items) <= most:
        return items
    return [items[int((k + k * k * _GOLDEN % 1) * len(items) / most)] for k in range(most)]


def sampled(cells: Sequence[Cell]) -> Sequence[Cell]:
    """Some of the cells that are not missing, from the whole length of a column."""
    some = [cell for cell in spread(cells, _SAMPLE) if not is_missing(cell)]
    if len(some) >= _SAMPLE // 3:
        return some
    return spread([cell for cell in cells if not is_missing(cell)], _SAMPLE)


def column_kind(cells: Sequence[Cell]) -> Kind:
    """The commonest kind of cell. A tie goes to numbers, so that the rest is refused and not passed over."""
    tally = Counter(map(cell_kind, sampled(cells)))
    kinds: tuple[Kind, ...] = ("number", "date", "text")
    best = max(kinds, key=tally.__getitem__)
    return best if tally[best] else "blank"
