"""Delimited text: its delimiter and its cells."""

import csv
import io
import re
from typing import cast

from dmcore.base.errors import brief
from dmcore.data._dialects.encoding import decoded
from dmcore.data._dialects.rows import ENTRIES, ROWS, RawRows, check_limit, check_size
from dmcore.data._entries.entry import Row, visible
from dmcore.data._entries.kinds import is_value
from dmcore.data._entries.numbers import is_number
from dmcore.data.account import Account
from dmcore.data.dialect import Dialect, dialect_option

_QUOTE_OR_SPACE = '" \t\v\f\x1c\x1d\x1e\x1f'
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 130_000  # under the longest cell that the csv module takes
# The delimiter of a table with one column: a control character, which `text_rows` lets no text contain.
_NONE = "\x01"


def text_rows(content: bytes, dialect: Dialect, account: Account) -> RawRows:
    """The cells of a CSV, TSV or similar file."""
    text = decoded(content, dialect.encoding, account).replace("\r\n", "\n").replace("\r", "\n")
    text = visible(text).rstrip("\x1a\0")
    if control := re.search(r"[\x00-\x08]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise account.error(
            f"Line {line} has the control character 0x{ord(control[0]):02x}. "
            f"Remove it, save the data as CSV or xlsx, or name the file's {dialect_option('encoding')}."
        )
    if re.match(r"\s*(?:<[?!a-zA-Z][^\n,;]*>(?![^\n<]*[,;\t])|\{\s*\"|\[\s*[\[{]|[\[{]\n)", text[:1000]):
        raise account.error("This is HTML, XML or JSON, not a table. Save the data as CSV or xlsx.")
    check_limit(text.count("\n"), ROWS, "rows", account)
    declared = re.match(r'"?sep=([^\w"\n])"?[,;\t]*\n', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    delimiter = dialect.delimiter or (declared[1] if declared else _delimiter(text, dialect, account))
    return _split(text, delimiter, 2 if declared else 1, account)


def _delimiter(text: str, dialect: Dialect, account: Account) -> str:
    """The first delimiter that splits most lines of data and lays bare numbers or dates."""
    head = text.lstrip()[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES]
    whole = [line for line in head if is_value(line.strip().strip('"'))]
    for mark in "\t;|, ":
        rows = [row for row in _loosely(head, mark) if re.search(r"\d", "".join(row)) and row[0][:2] != "# "]
        split = [row for row in rows if len(row) > 1 and not row[0].endswith(",")]
        if not any(is_value(entry) for row in split for entry in row[:50]):
            continue
        if mark in ", " and 2 * len(whole) > len(rows):
            if _splits_numbers(mark, head, whole, dialect, account):
                return mark
        elif 2 * len(split) >= len(rows) or (mark == "," and len(split) > 2 * len(whole)):
            return mark
    return _NONE if whole else max(",;\t", key="".join(head).count)


def _loosely(lines: list[str], mark: str) -> list[list[str]]:
    reader = csv.reader((line.strip(" ") for line in lines), delimiter=mark, skipinitialspace=True)
    return [[entry.strip() for entry in row] for row in reader]


def _splits_numbers(mark: str, head: list[str], whole: list[str], dialect: Dialect, account: Account) -> bool:
    """Whether lines like ``1,5`` are two cells. The header tells, and without one the user must."""
    pairs = {
        line.strip(): is_number(line.strip())
        for line in head
        if len(row := _loosely([line], mark)[0]) > 1 and all(map(is_number, row))
    }
    above = [line for line in head[: head.index(whole[0])] if line.strip()]
    if mark == dialect.decimal or (above and len(_loosely(above[-1:], mark)[0]) == 1):
        return False
    if not all(pairs.values()) or (above and mark == "," and ", " not in above[-1]):
        return True
    if not pairs:
        return False
    raise account.error(
        f"{brief(next(iter(pairs)))} may be one number or several. Pass {dialect_option('delimiter', mark)} "
        f"if the file has several columns, or {dialect_option('delimiter', ';')} if it has one."
    )


def _split(text: str, delimiter: str, first: int, account: Account) -> RawRows:
    if delimiter == " ":
        text = re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))
    elif '" ' in text:
        text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
    # Counted before the cells exist, as each takes many times the memory of its delimiter.
    check_limit(text.count(delimiter), ENTRIES, "cells", account)
    if text.isascii() and not any(mark in text for mark in _QUOTE_OR_SPACE if mark != delimiter):
        # Nothing to unquote or trim, as in most files that a program writes.
        bare = cast(list[Row], [line.split(delimiter) for line in text.split("\n")])
        return RawRows(bare, list(range(first, first + len(bare))), account, delimiter)
    return _split_quoted(text, delimiter, first, account)


def _split_quoted(text: str, delimiter: str, first: int, account: Account) -> RawRows:
    source = io.StringIO(text, newline="\n")
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[Row] = []
    lines: list[int] = []
    line_number, width, swallowed = first, 0, []
    try:
        for entries in reader:
            rows.append(list(map(str.strip, entries)))
            lines.append(line_number)
            if len(entries) > width or not len(rows) % 256:
                width = max(width, len(entries))
                check_size(len(rows), width, account)
            if reader.line_num + first > line_number + 1 and _holds_rows(entries, delimiter, width):
                swallowed.append(line_number)
            line_number = reader.line_num + first
    except csv.Error:
        raise account.error(
            f"Line {line_number} has a quotation mark that does not enclose its cell, or a cell of over "
            f"{csv.field_size_limit():,} characters. Correct the line, or name the right "
            f"{dialect_option('delimiter')}."
        ) from None
    if swallowed:
        account.warn(
            f"A quoted cell that starts in {account.at(*swallowed)} runs over lines that look like rows. "
            "They were read as part of the cell: check for a stray quotation mark."
        )
    return RawRows(rows, lines, account, delimiter)


def _holds_rows(entries: list[str], delimiter: str, width: int) -> bool:
    inner = [entry for entry in entries if "\n" in entry]
    return any(entry.count(delimiter) >= width - 1 and re.search(r"\d", entry) for entry in inner)
