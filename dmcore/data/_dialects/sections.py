"""Where a table ends, in a file that has another one under it."""

import re
from collections.abc import Iterator
from datetime import date

import numpy as np

from dmcore.data._entries.dates import date_from_number, read_date
from dmcore.data._entries.entry import Entry, Row, is_missing
from dmcore.data._entries.kinds import entry_kind, is_value
from dmcore.data.account import Account
from dmcore.data.dialect import dialect_option

_DIGIT = re.compile(r"\d")


def first_table(rows: list[Row], lines: list[int], names: Row, account: Account) -> int:
    """The number of rows, none of them empty, that belong under the header `names`. Warns of the rest."""
    top = next((i for i, row in enumerate(rows) if _has_value(row)), None)
    if top is None:
        return len(rows)
    amount = max(j for j, entry in enumerate(rows[top]) if is_value(entry))
    # Some files have an empty line after every row.
    spacing = int(np.diff(lines).min(initial=lines[-1]))
    for start, end in _breaks(rows, lines, names, top, amount, spacing):
        headers = [i for i in range(start, end) if rows[i] == names or _is_header(rows[i], rows[end])]
        apart = lines[end] - lines[start - 1] > spacing * (len(headers[:1]) + 1)
        header = rows[headers[-1]] if headers and names not in rows[start:end] else names if headers else None
        if _begins_anew([rows[top], rows[start - 1]], rows[end : end + 2], header, names, apart, start < end):
            way_out = (
                f"Pass {dialect_option('header', lines[headers[-1]])} to read it"
                if headers
                else "Save it as a file of its own"
            )
            account.doubt(
                f"Another table starts in {account.at(lines[start])}, and all from there on was left out. "
                f"{way_out}, or delete what stands between the two if they are one."
            )
            return start
    return len(rows)


def _breaks(
    rows: list[Row], lines: list[int], names: Row, top: int, amount: int, spacing: int
) -> Iterator[tuple[int, int]]:
    """Each gap between rows of data, as the range of the rows of words in it, which may be empty."""
    gaps = set((np.flatnonzero(np.diff(lines) > spacing) + 1).tolist())
    # Most rows show by one cell that they are data.
    wordy = [
        i
        for i, row in enumerate(rows)
        if amount >= len(row)
        or row == names
        or (isinstance(cell := row[amount], str) and not cell[-1:].isdecimal() and not _DIGIT.search(cell))
    ]
    end = top
    for i in sorted(gaps.union(wordy)):
        if i <= end:
            continue
        end = next((k for k in range(i, len(rows)) if rows[k] != names and _has_value(rows[k])), len(rows))
        if end < len(rows) and (i in gaps or end > i):
            yield i, end


def _has_value(row: Row) -> bool:
    return any(map(is_value, row))


def _is_header(row: Row, data: Row) -> bool:
    """Whether a row has a word over each number of a row of data, save perhaps its label."""
    numbers = [j for j, entry in enumerate(data) if entry_kind(entry) == "number"]
    over = [j for j in numbers if j > 0 or len(numbers) == 1]
    is_comment = str(row[0]).startswith("#")
    return bool(over) and not is_comment and all(j < len(row) and not is_missing(row[j]) for j in over)


def _begins_anew(
    above: list[Row], below: list[Row], header: Row | None, names: Row, apart: bool, worded: bool
) -> bool:
    """Whether the rows `below` a gap are another table than the first and last rows `above` it.

    They are if their time has another unit or starts again, or if they have a header that stands `apart`,
    unless it is the same header and their time carries on, as on a new page.
    """
    timed = [all(_time(cell)[1] for cell in cells) for cells in zip(*above, strict=False)]
    column = timed.index(True) if any(timed) else 0
    times = [_time(row[column] if column < len(row) else "") for row in (*above, below[0], below[-1])]
    (form, first), (last_form, last), (next_form, following), (later_form, _) = times
    if not (first and last and following and form == last_form and len(above[0]) > 1):
        return header is not None and apart
    if form != next_form == later_form or (worded and first == following != last):
        return True
    steps = [
        (last[k] - first[k]).days * (following[k] - last[k]).days
        for k in first
        if k in last and k in following
    ]
    carries_on = any(step >= 0 for step in steps)
    return header is not None and apart and not (header == names and carries_on)


def _time(entry: Entry) -> tuple[str, dict[str, date]]:
    """The form of a cell that is a date, a month or a year, and the days that it may begin with."""
    if dates := read_date(entry):
        return "date", dates
    form, dates = date_from_number(entry)
    return (form, dates) if form.startswith("YYYY") else ("", {})
