"""Cells as a file holds them, before anything is known of their meaning, and the limits on their number."""

import unicodedata
from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

from dmcore.data.account import Account

FILE_BYTES = 128 * 2**20
UNPACKED_BYTES = 512 * 2**20
ROWS = 2_000_000
COLUMNS = 20_000
CELLS = 20_000_000

# Text has no space around it, and a blank is "". A float is never NaN.
Cell: TypeAlias = str | float | date
Row: TypeAlias = list[Cell]

DASHES = frozenset(("-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}"))
_MISSING = DASHES | {
    *("", ".", "..", "...", "?", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "nat", "null", "(null)", "none"),
    *("\\n", "nd", "n.d.", "k.a.", "missing", "unknown", "(blank)", "#n/a", "#na", "#n/a n/a", "#nv"),
}
_INVISIBLE = dict.fromkeys((0xFEFF, 0x200B, 0x200E, 0x200F, 0x2060, 0x202A, 0x202C, 0xAD))


@dataclass(frozen=True)
class Grid:
    """Rows of cells with their line numbers. Only text has a delimiter."""

    rows: list[Row]
    lines: list[int]
    account: Account
    delimiter: str | None = None


def check_limit(size: int, limit: int, noun: str, account: Account) -> None:
    if size > limit:
        raise account.error(
            f"The table spans more than the limit of {limit:,} {noun}. Keep only the data to be fitted."
        )


def check_size(rows: int, columns: int, account: Account) -> None:
    """Refuse a table that is past a limit."""
    check_limit(rows, ROWS, "rows", account)
    check_limit(columns, COLUMNS, "columns", account)
    check_limit(rows * columns, CELLS, "cells", account)


def is_missing(cell: Cell) -> bool:
    """Whether a cell is blank, or one of the usual ways to say so."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def visible(text: str) -> str:
    """Text without the characters that copying and pasting leave unseen."""
    return text if text.isascii() else text.translate(_INVISIBLE)


def label(cell: Cell) -> str:
    """A cell as a name: on one line, with single spaces and no control characters."""
    if not isinstance(cell, str):
        return str(cell).removesuffix(".0")
    if not cell.isprintable():
        cell = "".join(c if c.isprintable() else " " for c in visible(cell))
    return unicodedata.normalize("NFC", " ".join(cell.split()))


def folded(name: str) -> str:
    """What two spellings of one name have in common."""
    return label(unicodedata.normalize("NFKC", name).replace("_", " ")).casefold().rstrip(". ")
