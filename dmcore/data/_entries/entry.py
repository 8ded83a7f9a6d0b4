"""One entry as a file holds it, before anything is known of its meaning."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from typing import TypeAlias

# Text has no space around it, and a blank is "". A float is never NaN.
Entry: TypeAlias = str | float | date
Row: TypeAlias = list[Entry]

DASHES = frozenset(("-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}"))
_MISSING = DASHES | {
    *("", ".", "..", "...", "?", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "nat", "null", "(null)", "none"),
    *("\\n", "nd", "n.d.", "k.a.", "missing", "unknown", "(blank)", "#n/a", "#na", "#n/a n/a", "#nv"),
}
_INVISIBLE = dict.fromkeys((0xFEFF, 0x200B, 0x200E, 0x200F, 0x2060, 0x202A, 0x202C, 0xAD))


def is_missing(entry: Entry) -> bool:
    """Whether a cell is blank, or one of the usual ways to say so."""
    return isinstance(entry, str) and entry.lower() in _MISSING


def texts_in(entries: Sequence[Entry]) -> str:
    """The cells that are text, one to a line. To search this is far quicker than to visit each cell."""
    try:
        return "\n".join(entries)  # type: ignore[arg-type]
    except TypeError:
        return "\n".join(entry for entry in entries if isinstance(entry, str))


def is_plain(text: str) -> bool:
    """Whether lines hold only the characters of numbers as a program writes them."""
    return not text.encode(errors="replace").translate(None, b"0123456789+-.eE\n")


def visible(text: str) -> str:
    """Text without the characters that copying and pasting leave unseen."""
    return text if text.isascii() else text.translate(_INVISIBLE)


def label(entry: Entry) -> str:
    """A cell as a name: on one line, with single spaces and no control characters."""
    if not isinstance(entry, str):
        return str(entry).removesuffix(".0")
    if not entry.isprintable():
        entry = "".join(c if c.isprintable() else " " for c in visible(entry))
    return unicodedata.normalize("NFC", " ".join(entry.split()))


def folded(name: str) -> str:
    """What two spellings of one name have in common."""
    return label(unicodedata.normalize("NFKC", name).replace("_", " ")).casefold().rstrip(". ")


def words(name: str) -> str:
    """A name as lower-case words with spaces between them, such as ``summary id`` for SummaryId."""
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[-./()]", " ", name))
