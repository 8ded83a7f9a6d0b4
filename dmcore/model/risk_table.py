"""A list of risks from a table, one row a risk and one column a parameter of its marginal."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from dmcore.base import limits
from dmcore.base.errors import InputError, brief, suggest
from dmcore.base.files import starting_from
from dmcore.base.record import Record
from dmcore.base.spec import parse_spec
from dmcore.base.spelling import at_command_line
from dmcore.interfaces import Marginal
from dmcore.interfaces.data_file import DataFile
from dmcore.plugins.component import Component
from dmcore.plugins.registry import registry

if TYPE_CHECKING:
    from dmcore.data import Table

_NAME_HEADINGS = ("name", "risk", "line", "line of business", "lob")
_MARGINAL_HEADINGS = ("marginal", "distribution", "family")
_ROW = "_table_row"


class RiskTable(Record):
    """Risks from a file, one row each. A column that is named after a parameter gives its values."""

    file: DataFile = Field(description="A CSV or xlsx file.")
    marginal: str | None = Field(
        None,
        description="The family, or a SPEC with what all rows share, where no column `marginal` gives it.",
    )
    names: str | int | None = Field(None, description="The column of names; by default the first of text.")
    columns: dict[str, str | int] | None = Field(
        None, description="For a parameter, the column that holds it, if that has another heading."
    )

    @classmethod
    def title(cls) -> str:
        return "a table of risks"

    def risks(self) -> list[dict[str, Any]]:
        """The name, marginal and segment of each row."""
        hint = "--marginal FAMILY" if at_command_line() else "`marginal`"
        with self.file.table() as table, starting_from(self.file.path.parent):
            if len(table) > limits.RISKS:
                raise table.error(f"There are {len(table):,} risks, but the limit is {limits.RISKS:,}.")
            rows = _Rows(self, table, hint)
            names, marginals = rows.names(), [rows.marginal(i) for i in range(len(table))]
            segments = table.text(rows.segment_column) if rows.segment_column else [""] * len(table)
            notes = (*table.warnings, *rows.unused())
        risks = []
        for i, (name, marginal, segment) in enumerate(zip(names, marginals, segments, strict=True)):
            vars(marginal)[_ROW] = Row(self, name, segment or None, i, len(names), notes)
            risks.append({"name": name, "marginal": marginal, "segment": segment or None})
        return risks


@dataclass(frozen=True)
class Row:
    """Where a marginal came from. A changed copy of the marginal has no row."""

    table: RiskTable
    name: str
    segment: str | None
    position: int
    rows: int
    notes: tuple[str, ...]


def row_of(marginal: Record) -> Row | None:
    """The row of a table of risks that made this marginal, if one did."""
    return vars(marginal).get(_ROW)


def table_notes(marginals: Sequence[Record]) -> list[str]:
    """What deserves a check in the tables that these marginals came from."""
    return list(dict.fromkeys(note for row in map(row_of, marginals) if row for note in row.notes))


def expanded(risks: Any) -> Any:
    """A model's `risks` with each table replaced by its rows."""
    if _is_path(risks):
        risks = {"file": risks}
    if _is_table(risks):
        return _rows_of(risks)
    if not isinstance(risks, list | tuple):
        return risks
    found: list[Any] = []
    for position, item in enumerate(risks):
        try:
            found += _rows_of(item) if _is_table(item) else [item]
        except InputError as error:
            raise error.inside(position) from None
    return found


def collapsed(risks: Sequence[Any]) -> Any:
    """The inverse of `expanded`, as a file holds it. A table with a changed row is written out."""
    entries, start = [], 0
    while start < len(risks):
        row = row_of(risks[start].marginal)
        if row and _is_whole(row, risks[start : start + row.rows]):
            entries.append(row.table.to_dict())
            start += row.rows
        else:
            entries.append(risks[start].to_dict())
            start += 1
    return entries[0] if len(entries) == 1 and "file" in entries[0] else entries


def _is_whole(first: Row, risks: Sequence[Any]) -> bool:
    return len(risks) == first.rows and all(
        (row := row_of(risk.marginal))
        and (row.table, row.position, row.name, row.segment) == (first.table, i, risk.name, risk.segment)
        for i, risk in enumerate(risks)
    )


def _rows_of(table: Any) -> list[dict[str, Any]]:
    return (table if isinstance(table, RiskTable) else RiskTable(**table)).risks()


def _is_path(value: Any) -> bool:
    """Whether this can only be a file: the SPEC of a marginal ends in a bracket, or is a bare name."""
    if isinstance(value, str):
        return not value.rstrip().endswith(")") and any(mark in value for mark in "./\\")
    return isinstance(value, os.PathLike | DataFile) or (
        isinstance(value, Mapping) and "path" in value and "type" not in value
    )


def _is_table(value: Any) -> bool:
    """A marginal may have a `file` too, and a risk may be called so."""
    return isinstance(value, RiskTable) or (
        isinstance(value, Mapping) and "type" not in value and _is_path(value.get("file"))
    )


class _Rows:
    """The reading of one table. `hint` is how this user would name the family."""

    def __init__(self, source: RiskTable, table: "Table", hint: str) -> None:
        self._source, self._table, self._hint = source, table, hint
        self._spec_column = table.find(*_MARGINAL_HEADINGS)
        self._specs = table.text(self._spec_column) if self._spec_column else [""] * len(table)
        self.segment_column = table.find("segment")
        self._cells: dict[str, list[Any]] = {}
        self._renamed = {key: self._heading(column) for key, column in (source.columns or {}).items()}
        self._name_column = self._find_names()
        self._parameters: set[str] = set()

    def names(self) -> list[str]:
        names = self._table.text(self._name_column)
        seen: dict[str, int] = {}
        for i, name in enumerate(names):
            if not name:
                raise self._table.error("The risk has no name. Give it one.", i, self._name_column)
            if (first := seen.setdefault(name.casefold(), i)) != i:
                message = f"{brief(name)} is also the name on line {self._table.lines[first]}."
                raise self._table.error(f"{message} Give each risk its own name.", i, self._name_column)
        return names

    def marginal(self, i: int) -> Marginal:
        spec = self._specs[i] or self._source.marginal
        if not spec:
            raise self._table.error(
                f"No distribution is given. Name a family with {self._hint}, or in a column `marginal`. "
                f"Choose from: {', '.join(self._suitable())}.",
                i if self._spec_column else None,
            )
        try:
            call = parse_spec(spec)
            family = registry().find(Marginal.kind, call.name)
        except InputError as error:
            raise self._table.error(str(error), i if self._specs[i] else None) from None
        self._parameters |= family.model_fields.keys()
        columns = {key: column for key in family.model_fields if (column := self._column_of(key))}
        cells = {key: self._cells_of(column)[i] for key, column in columns.items()}
        try:
            return Marginal.create(call, **{key: cell for key, cell in cells.items() if cell is not None})
        except InputError as error:
            raise self._table.error(f"{error}{self._misspelt(family)}", i) from None

    def unused(self) -> list[str]:
        """A note on columns of numbers that gave no parameter, as a misspelt heading would be lost so."""
        if unknown := self._renamed.keys() - self._parameters:
            way_out = suggest(min(unknown), self._parameters)
            raise InputError(f"is no parameter of these risks. {way_out}", "columns", min(unknown))
        if not (left := [name for name in self._left_over() if name in self._table.numeric]):
            return []
        file = self._source.file.path.name
        return [f"{file}: No parameter is called {' or '.join(left)}, so those numbers are not used."]

    def _left_over(self) -> list[str]:
        used = {*self._cells, self._name_column, self._spec_column, self.segment_column}
        return [name for name in self._table.names if name not in used]

    def _heading(self, column: str | int) -> str:
        self._table.text(column)  # refuses a column that is not there
        return (
            self._table.names[column - 1] if isinstance(column, int) else self._table.find(column) or column
        )

    def _find_names(self) -> str:
        if self._source.names is not None:
            return self._heading(self._source.names)
        taken = (*self._table.numeric, self._spec_column, self.segment_column)
        texts = (name for name in self._table.names if name not in taken)
        # A column of numbers that is called "line" counts the rows, if another has text.
        named = self._table.find(*_NAME_HEADINGS)
        found = (
            named if named and named not in self._table.numeric else next(texts, named or self.segment_column)
        )
        if found is None:
            raise self._table.error(
                "No column holds the names of the risks. Add one with the heading `name`."
            )
        return found

    def _column_of(self, parameter: str) -> str | None:
        column = self._renamed.get(parameter) or self._table.find(parameter, parameter.replace("_", " "))
        return None if column == self._name_column else column

    def _cells_of(self, column: str) -> list[Any]:
        """Numbers, or else text such as a SPEC or a path; None for a blank."""
        if column not in self._cells:
            if column in self._table.numeric:
                self._cells[column] = [None if np.isnan(x) else float(x) for x in self._table.numbers(column)]
            else:
                self._cells[column] = [cell or None for cell in self._table.text(column)]
        return self._cells[column]

    def _misspelt(self, family: type[Component]) -> str:
        """A sentence on the columns that were passed over, with the parameter that each may stand for."""
        if not (left := [name for name in self._left_over() if name in self._table.numeric]):
            return ""
        free = [key for key in family.model_fields if not self._column_of(key)]
        return f" The column {brief(left[0])} is not named after a parameter. {suggest(left[0], free)}"

    def _suitable(self) -> list[str]:
        """The families that have a parameter for the most columns."""
        counts = {
            family.name: sum(bool(self._column_of(key)) for key in family.model_fields)
            for family in registry().families(Marginal.kind)
        }
        return [name for name, count in counts.items() if count == max(counts.values())]
