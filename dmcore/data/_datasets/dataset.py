"""A table of named columns, from a file or from Python."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.base.errors import InputError, brief, suggest
from dmcore.base.files import read_bytes
from dmcore.base.spelling import at_command_line, option
from dmcore.data._datasets.selection import Selection, matching
from dmcore.data._datasets.totals import summary_rows
from dmcore.data._dialects.layout import arrange
from dmcore.data._dialects.memory import as_entry, is_pandas, memory_columns
from dmcore.data._dialects.rows import FILE_BYTES, RawRows
from dmcore.data._dialects.text import text_rows
from dmcore.data._dialects.workbook import WORKBOOK_MARKS, workbook_rows
from dmcore.data._entries.column import Column
from dmcore.data._entries.dates import Dates, date_from_number, read_dates
from dmcore.data._entries.entry import Entry, folded, label
from dmcore.data._entries.kinds import Kind, are_compact_dates, column_kind, entry_kind, sampled
from dmcore.data._entries.numbers import Notation, marks_in
from dmcore.data.account import Account
from dmcore.data.dialect import Dialect

# Columns by name or by position from 1. One string may list several, with commas between them.
Names: TypeAlias = str | Iterable[str | int]

_DATE_NAME = re.compile(
    r"(?:.* )?(?:date|datum|datetime|timestamp|yyyymm|yyyymmdd|fecha|日付|日期)(?: (?:of|made|de) .*)?"
)
_FOREIGN = {
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
    b"PAR1\x15": "a Parquet file",
}


@dataclass(frozen=True, eq=False)
class Dataset:
    """Columns of one length, with what each holds.

    `stem` is the name of the file, if there is one, and `title` what stands above the header. The columns
    that chose the rows are `picked`, and the table that they were chosen from is the `parent`.
    """

    kinds: dict[Column, Kind]
    lines: Indices
    account: Account
    dialect: Dialect
    delimiter: str | None
    stem: str
    title: str
    selection: Selection
    picked: frozenset[Column] = frozenset()
    parent: "Dataset | None" = None

    def of_kind(self, *kinds: Kind) -> list[Column]:
        return [column for column, kind in self.kinds.items() if kind in kinds]

    def pick(self, wanted: Names, keyword: str) -> list[Column]:
        columns = list(self.kinds)
        return [columns[j] for j in positions([c.name for c in columns], wanted, keyword, self.account)]

    def numbers(self, column: Column) -> Array:
        return self.selection.numbers(
            column, Notation(self.dialect.decimal, self.delimiter, lambda: self._marks)
        )

    def dates(self, column: Column) -> Dates:
        return read_dates(column, self.dialect.date_order)

    def subset(self, rows: list[int]) -> "Dataset":
        """The same columns in some of the rows."""
        lines = self.lines[rows]
        parts = {
            c: replace(c, entries=[c.entries[i] for i in rows], lines=lines.tolist()) for c in self.kinds
        }
        kinds: dict[Column, Kind] = {
            parts[c]: kind if sampled(parts[c].entries) else "blank" for c, kind in self.kinds.items()
        }
        picked = frozenset(parts[column] for column in self.picked)
        return replace(self, kinds=kinds, lines=lines, picked=picked, parent=self)

    @cached_property
    def _marks(self) -> set[str]:
        if self.parent:
            return self.parent._marks
        return marks_in(entry for column in self.of_kind("number") for entry in sampled(column.entries))


def where_option(column: str, value: str) -> str:
    """How this user would pick the rows with a value."""
    return option("where", f"{column}={value}" if at_command_line() else {column: value})


def positions(
    names: Sequence[str], wanted: Names, keyword: str, account: Account, *, numbered: bool = True
) -> list[int]:
    """Where the wanted names stand, whatever their letter case and spacing."""
    exact = {name: j for j, name in enumerate(names)}
    loose = {str(j + 1): j for j in range(len(names)) if numbered} | {
        folded(n): j for n, j in reversed(exact.items())
    }
    if isinstance(wanted, str):
        wanted = [wanted] if folded(wanted) in loose else wanted.split(",")
    found: dict[int, None] = {}
    for item in wanted if isinstance(wanted, Iterable) else [wanted]:
        name = label(as_entry(item))
        j = exact.get(name, loose.get(folded(name)))
        if j is None:
            raise account.error(
                f"{option(keyword)} names {brief(name)}, which is not in the data. {suggest(name, names)}"
            )
        if j in found:
            raise account.error(f"{option(keyword)} names {brief(name)} twice. Name it once.")
        found[j] = None
    if not found:
        raise account.error(f"{option(keyword)} names nothing. {suggest('', names)}")
    return list(found)


def read_datasets(
    source: Any, dialect: Dialect | None, selection: Selection, account: Account
) -> list[Dataset]:
    """One table for each file, DataFrame or Series, or the one table that other Python data makes."""
    dialect = _checked(dialect)
    if isinstance(source, Mapping) and source and all(map(_is_dataset, source.values())):
        return [
            _dataset(item, dialect, selection, account, label(as_entry(name)))
            for name, item in source.items()
        ]
    if isinstance(source, Iterable) and not hasattr(source, "__len__") and not _is_dataset(source):
        source = list(source)
    several = isinstance(source, list | tuple) and all(
        _is_dataset(s) or is_pandas(s, "Series") for s in source
    )
    if not several or not source:
        return [_dataset(source, dialect, selection, account, "")]
    paths = [os.path.abspath(item) for item in source if isinstance(item, str | os.PathLike)]
    if len(set(paths)) < len(paths):
        twice = next(path for path in paths if paths.count(path) > 1)
        raise InputError("The file is given twice. Give it once.").within(twice)
    return [
        _dataset(item, dialect, selection, account.about(f"table {n}", "row"), "")
        for n, item in enumerate(source, 1)
    ]


def read_dataset(source: Any, dialect: Dialect | None, selection: Selection) -> Dataset:
    """One table, whose rows may be words alone."""
    return _dataset(source, _checked(dialect), selection, Account(), "", worded=True)


def _checked(dialect: Dialect | None) -> Dialect:
    if not isinstance(dialect, Dialect | None):
        raise InputError(f"is {brief(dialect)}, but it must be a Dialect.", "dialect")
    return dialect or Dialect()


def _is_dataset(source: Any) -> bool:
    if isinstance(source, str):
        return entry_kind(source) == "text" or os.path.isfile(source)
    return isinstance(source, os.PathLike) or hasattr(source, "read") or is_pandas(source, "DataFrame")


def _dataset(
    source: Any, dialect: Dialect, selection: Selection, account: Account, stem: str, *, worded: bool = False
) -> Dataset:
    columns: Sequence[Sequence[Entry]]
    delimiter, title = None, ""
    if isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None)):
        found = _raw_rows(source, dialect, account)
        found = replace(found, rows=selection.without_coded_words(found.rows) or found.rows)
        title, names, rows, lines = arrange(found, dialect.header, worded)
        cells = list(chain.from_iterable(rows))
        columns = [cells[j :: len(names)] for j in range(len(names))]
        account, delimiter = found.account, found.delimiter
        stem = stem or label(Path(account.source).stem.removeprefix("^"))
    else:
        account = account.about(stem or account.source, "row")
        names, columns, lines = _from_memory(source, account)
        columns = selection.without_coded_words(columns) or columns
    kinds = [column_kind(entries) for entries in columns]
    if summaries := summary_rows(columns, kinds, lines, account):
        kept = [i for i in range(len(lines)) if i not in summaries]
        columns, lines = [[entries[i] for i in kept] for entries in columns], [lines[i] for i in kept]
        kinds = [column_kind(entries) for entries in columns]
    if not lines:
        raise account.error("The data has no rows.")
    table = _named(names, columns, kinds, lines, account)
    return _picked(Dataset(table, np.array(lines), account, dialect, delimiter, stem, title, selection))


def _picked(dataset: Dataset) -> Dataset:
    """The rows that the user has asked for."""
    if not dataset.selection.where:
        return dataset
    wanted = [(dataset.pick([name], "where")[0], values) for name, values in dataset.selection.where]
    rows = np.flatnonzero(np.all([matching(column, values) for column, values in wanted], axis=0))
    condition = " and ".join(f"{c.name} is {' or '.join(map(label, values))}" for c, values in wanted)
    if not len(rows):
        raise dataset.account.error(f"There is no row where {condition}. Check {option('where')}.")
    dataset.account.note(f"Kept the {len(rows):,} of {len(dataset.lines):,} rows where {condition}.")
    return replace(dataset, picked=frozenset(column for column, _ in wanted)).subset(rows.tolist())


def _from_memory(source: Any, account: Account) -> tuple[list[str], Sequence[Sequence[Entry]], list[int]]:
    names, columns = memory_columns(source, account)
    lines = list(range(1, len(columns[0]) + 1)) if columns else []
    if len(lines) > 1 and not any(names) and all(entry_kind(entries[0]) == "text" for entries in columns):
        return [label(entries[0]) for entries in columns], [entries[1:] for entries in columns], lines[1:]
    return names, columns, lines


def _raw_rows(source: Any, dialect: Dialect, account: Account) -> RawRows:
    if isinstance(source, str | os.PathLike):
        name, content = os.fspath(source), read_bytes(source, FILE_BYTES)
    else:
        name, content = str(getattr(source, "name", "")), source.read(FILE_BYTES + 1)
        if len(content) > FILE_BYTES:
            raise InputError(f"The file is larger than the limit of {FILE_BYTES // 2**20} MiB.")
        content = content.encode("utf-8-sig", "replace") if isinstance(content, str) else content
    if content.startswith(WORKBOOK_MARKS):
        return workbook_rows(content, dialect.sheet, account.about(name, "row"))
    for start, kind in _FOREIGN.items():
        if content.startswith(start):
            raise InputError(f"This is {kind}. Save the data as xlsx or CSV.").within(name)
    return text_rows(content, dialect, account.about(name, "line"))


def _named(
    names: list[str],
    columns: Sequence[Sequence[Entry]],
    kinds: list[Kind],
    lines: list[int],
    account: Account,
) -> dict[Column, Kind]:
    """Each column under a name of its own, without those that have neither name nor content."""
    dataset: dict[Column, Kind] = {}
    taken: set[str] = set()
    block = 0
    for given, entries, kind in zip(names, columns, kinds, strict=True):
        if not given and set(entries) == {""}:
            block += 1
            continue
        place = len(dataset) + 1
        name = given or f"column_{place}"
        while name in taken:
            name = f"{name}_{place}"
        if given and name != given:
            account.warn(
                f"Two columns are called {given}. The later one is read as {name}.", like=("twice", name)
            )
        taken.add(name)
        dataset[Column(name, entries, lines, account, bool(given), block)] = (
            "date" if _dated(name, entries, kind) else kind
        )
    if "date" not in dataset.values():
        for column in [c for c, kind in dataset.items() if kind == "number" and are_compact_dates(c.entries)]:
            account.note(f"Read {column.name} as dates, such as {label(sampled(column.entries)[0])}.")
            dataset[column] = "date"
    return dataset


def _dated(name: str, entries: Sequence[Entry], kind: Kind) -> bool:
    """Whether a column is meant as dates, though they are bare numbers or in an unknown spelling."""
    if kind in ("date", "blank") or not _DATE_NAME.fullmatch(folded(name)) or "to date" in folded(name):
        return False
    if kind == "text":
        return all(re.search(r"\d", label(entry)) for entry in sampled(entries)[:3])
    return all(date_from_number(entry)[1] for entry in sampled(entries))
