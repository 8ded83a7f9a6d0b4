"""Finding the table in a file's rows: its header, and what stands above, below and between its rows."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress, pairwise, takewhile

from dmcore.data._dialects.rows import RawRows, check_size
from dmcore.data._dialects.sections import first_table
from dmcore.data._entries.entry import Entry, Row, is_missing, label
from dmcore.data._entries.kinds import Kind, are_compact_dates, column_kind, entry_kind, is_value, spread
from dmcore.data.account import Account, listed
from dmcore.data.dialect import dialect_option

_PREAMBLE = 100
_TEXT_BEFORE, _TEXT_AFTER = "of text under the header", "of text under the table"


def arrange(raw: RawRows, header: int | None, worded: bool) -> tuple[str, list[str], list[Row], list[int]]:
    """The title, the names ("" where there is none), the rows of one length under them, and their lines.

    In a `worded` table, such as a list of risks, a row of data need not hold a number.
    """
    account = raw.account
    filled = [row.count("") < len(row) for row in raw.rows]
    rows, lines = list(compress(raw.rows, filled)), list(compress(raw.lines, filled))
    blank = [line for line, is_filled in zip(raw.lines, filled, strict=True) if not is_filled]
    if not rows:
        raise account.error("The file is empty. Check that it was saved.")
    check_size(len(rows), max(map(len, rows)), account)
    kinds = _kinds(rows[min(len(rows) // 2, _PREAMBLE) :])
    top = _header(rows, lines, kinds, account) if header is None else _given(header, lines, account)
    start = top + 1 if top is not None else len(list(takewhile(_is_remark, rows))) * (header is None)
    names = [] if top is None else rows[top]
    above = start if top is None else top
    _report_preamble(rows[:above], lines[:above], len(kinds), account)
    if top is not None and start < len(rows) and _completes(rows[start], names):
        account.note(f"Read the names from {account.at(lines[top], lines[start])} together.")
        names = [f"{label(a)} {label(b)}" for a, b in zip(names, rows[start], strict=True)]
        start += 1
    title = " ".join(label(entry) for row in rows[:above][-_PREAMBLE:] for entry in row)
    end = start + first_table(rows[start:], lines[start:], names, account)
    rows, lines = _body(rows[start:end], lines[start:end], names, kinds if worded else [], account)
    if not rows:
        raise account.error(
            f"There are no rows of numbers. Check the file, its {dialect_option('delimiter')} and its "
            f"{dialect_option('header')}."
        )
    empty = (line for line in blank if lines[0] < line < lines[-1])
    account.dropped(empty, "with nothing in it")
    if top is None and header is None:
        account.warn(
            f"Found no header, so {account.at(lines[0])} is read as data. "
            f"If it holds names, pass {dialect_option('header', lines[0])}."
        )
    return title, *_aligned([label(name) for name in names], rows, lines, account)


def _report_preamble(rows: list[Row], lines: list[int], width: int, account: Account) -> None:
    """Say that the rows above the table are dropped, with a warning if they may be data."""
    if any(is_value(entry) for row in rows for entry in row):
        way_out = f"If they are data, name the line of the header with {dialect_option('header')}."
        account.dropped(lines, "above the header", way_out, warn=True)
    else:
        # In a single column, a title cannot be told from a header over a mistyped first value.
        account.dropped(lines, "of title", warn=width == 1)


def _kinds(rows: list[Row]) -> list[Kind]:
    some = spread(rows, 200)
    return [column_kind([row[j] for row in some if j < len(row)]) for j in range(max(map(len, some)))]


def _given(header: int, lines: list[int], account: Account) -> int | None:
    if header and header not in lines:
        raise account.error(
            f"{dialect_option('header', header)} names an empty {account.unit}. Count from 1."
        )
    return lines.index(header) if header else None


def _header(rows: list[Row], lines: list[int], kinds: list[Kind], account: Account) -> int | None:
    """The fullest row of names above the first row of data."""
    valued = [j for j, kind in enumerate(kinds) if kind in ("number", "date")]
    width = sum(kind != "blank" for kind in kinds)
    if not valued:
        return next((i for i, row in enumerate(rows[:_PREAMBLE]) if _heads([row], 0, width)), 0)
    found: list[int] = []
    for i, row in enumerate(rows[:_PREAMBLE]):
        seen = [entry_kind(row[j]) for j in valued if j < len(row)]
        if "text" not in seen and 2 * (len(seen) - seen.count("blank")) > len(valued):
            if not found and _counts_up([row[j] for j in valued if j < len(row)]):
                raise account.error(
                    f"{account.at(lines[i]).capitalize()} ({listed(map(label, _filled(row)))}) may be names "
                    f"or data. Pass {dialect_option('header', lines[i])} if it is names, or "
                    f"{dialect_option('header', 0)} if it is data."
                )
            if found or not _heads(rows[i + 1 : i + 4], len(_filled(row)), width):
                break
        elif "text" in seen and _heads([row], 0, width):
            # A title stands apart from the header, while a row of units follows it at once.
            found = [*found, i] if found and lines[i] == lines[found[-1]] + 1 and width > 1 else [i]
    return max(found, key=lambda i: len(_filled(rows[i])), default=None)


def _heads(rows: list[Row], wider_than: int, width: int) -> bool:
    """Whether one of the rows could name the columns. Names may be whole numbers, such as years."""
    for row in rows:
        entries = _filled(row)
        wide = 2 * len(entries) >= width and (len(entries) > 1 or width == 1 or row[0] == "")
        values = [entry for entry in entries if is_value(entry)]
        names = len(values) < len(entries) and all(label(entry).isdecimal() for entry in values)
        if wide and names and len(entries) > wider_than and not (wider_than and values):
            return True
    return False


def _completes(row: Row, names: Row) -> bool:
    """Whether a second row of words tells apart names that repeat, as tickers do under Close."""
    repeats = len(set(_filled(names))) < len(_filled(names))
    return repeats and len(row) == len(names) and row != names and _is_remark(row)


def _counts_up(row: Row) -> bool:
    """Whether a row is 0, 1, 2, ... or a run of years."""
    names = [label(entry) for entry in _filled(row)]
    if len(names) < 2 or not all(name.isdecimal() and len(name) <= 4 for name in names):
        return False
    numbers = [int(name) for name in names]
    return (numbers[0] == 0 or 1900 < numbers[0] < 2100) and all(b == a + 1 for a, b in pairwise(numbers))


def _filled(row: Sequence[Entry]) -> Row:
    return [entry for entry in row if entry != ""]


def _is_remark(row: Row) -> bool:
    """Whether a row is words alone, and not a row of data with its numbers missing or mistyped."""
    entries = _filled(row)
    return all(entry_kind(entry) == "text" for entry in entries) and not re.match(r"[-+]?\d", str(entries[0]))


def _body(
    rows: list[Row], lines: list[int], names: Row, kinds: list[Kind], account: Account
) -> tuple[list[Row], list[int]]:
    """The rows without comments, repeats of the header, and text before the first and after the last."""

    def aside(row: Row) -> bool:
        """Words that fill no two columns of text, and are not the label of a triangle's empty row."""
        if kinds and all(map(is_missing, row)):
            return True
        in_place = sum(entry != "" and kind == "text" for entry, kind in zip(row, kinds, strict=False))
        return _is_remark(row) and in_place < 2 and not (in_place and row[0] in names[1:])

    first = len(list(takewhile(aside, rows)))
    last = len(rows) - len(list(takewhile(aside, reversed(rows))))
    reasons = dict.fromkeys(range(first), _TEXT_BEFORE) | dict.fromkeys(range(last, len(rows)), _TEXT_AFTER)
    for i, row in enumerate(rows):
        if row == names:
            reasons[i] = "repeating the header"
        elif isinstance(row[0], str) and row[0].startswith("#") and _is_remark(row):
            reasons[i] = "of comment"
    for reason in dict.fromkeys(reasons.values()):
        found = [i for i, why in reasons.items() if why == reason]
        as_wide_as_data = any(len(_filled(rows[i])) >= len(names) for i in found)
        account.dropped(
            (lines[i] for i in found), reason, warn=as_wide_as_data and reason in (_TEXT_BEFORE, _TEXT_AFTER)
        )
    if not reasons:
        return rows, lines
    kept = [i for i in range(len(rows)) if i not in reasons]
    return [rows[i] for i in kept], [lines[i] for i in kept]


def _aligned(
    names: list[str], rows: list[Row], lines: list[int], account: Account
) -> tuple[list[str], list[Row], list[int]]:
    """All at one length. A row with cells to spare has had a number or a name split in two."""
    triangle = len(rows) > 2 and all(len(b) == len(a) + 1 for a, b in pairwise(rows))
    usual = len(rows[-1]) if triangle else Counter(map(len, rows)).most_common(1)[0][0]
    if names and usual == len(names) + 1 and _labels_rows([row[0] for row in rows]):
        names = ["", *names]  # R writes no name over its row labels, nor does a table aligned by spaces
    if names and re.match(r"# (?!of)" if len(names) <= usual else "#$", names[0]):
        names = names[1:] if names[0] == "#" else [names[0][2:], *names[1:]]  # NumPy's header is a comment
    width = len(names) or usual
    uneven = [i for i, row in enumerate(rows) if len(row) != width]
    for i in uneven:
        if _filled(rows[i][width:]):
            raise account.error(
                f"{account.at(lines[i]).capitalize()} has {len(rows[i])} cells, but the table has {width} "
                "columns. Put quotes around a cell that contains the delimiter, or name the right "
                f"{dialect_option('delimiter')} or {dialect_option('header')}."
            )
    if not triangle and (odd := [lines[i] for i in uneven if len(rows[i]) != usual]):
        account.warn(
            f"Most rows have {usual} cells, but not {account.at(*odd)}. Check that none has slipped."
        )
    for i in uneven:
        rows[i] = (rows[i] + [""] * width)[:width]
    return names or [""] * width, rows, lines


def _labels_rows(entries: Row) -> bool:
    return all(entry == str(i) for i, entry in enumerate(entries, 1)) or are_compact_dates(entries)
