"""Text that is safe to open in a spreadsheet."""

import csv
import re
from collections.abc import Mapping, Sequence
from typing import IO, Any

from dmcore.base.text import printable

# Where the list separator is a semicolon, a spreadsheet starts a new cell there.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[=+\-@])""")


def as_text(name: str) -> str:
    """A name for a CSV cell: on one line, with an apostrophe before anything that would start a formula."""
    return _FORMULA.sub(r"\1'", printable(name))


def write_rows(file: IO[str], rows: Sequence[Mapping[str, Any]]) -> None:
    """Write tables as CSV, with a column for each key. Numbers keep all their digits."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    lines = [keys, *([row.get(key, "") for key in keys] for row in rows)]
    cells = ([as_text(cell) if isinstance(cell, str) else cell for cell in line] for line in lines)
    csv.writer(file, lineterminator="\n").writerows(cells)
