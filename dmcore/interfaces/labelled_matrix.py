"""A matrix of correlations from a file, whose rows and columns are matched to the risks by name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TYPE_CHECKING, Self

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, brief, suggest
from dmcore.interfaces.data_file import DataFile

if TYPE_CHECKING:
    from dmcore.data import Table

_ROUNDING = 1e-9
_MOST_LISTED = 5


@dataclass(frozen=True)
class LabelledMatrix:
    """A full symmetric matrix, the name of each of its rows, and what deserves a check in its file."""

    source: str
    labels: tuple[str, ...]
    entries: Array
    warnings: tuple[str, ...]

    @classmethod
    def read(cls, file: DataFile) -> Self:
        """From a full matrix or either triangle, with or without the diagonal, and in any order."""
        with file.table() as table:
            layout = _Layout.of(table)
            entries = layout.entries()
            return cls(file.path.name, layout.labels, entries, tuple(map(str, table.warnings)))

    def for_risks(self, names: Sequence[str] | None) -> tuple[Array, list[str]]:
        """The matrix in the order of these risks, or else of the file, and notes for the user."""
        if names is None:
            return self.entries, list(self.warnings)
        places = [self._place(name, names) for name in names]
        if twice := [name for name, place in zip(names, places, strict=True) if places.count(place) > 1]:
            raise InputError(
                f"{self.source}: The risks {brief(twice[0])} and {brief(twice[1])} match the same name in "
                "the matrix. Give each its own row and column."
            )
        notes = list(self.warnings)
        if unused := [label for place, label in enumerate(self.labels) if place not in places]:
            listing = ", ".join(unused[:_MOST_LISTED]) + (", ..." if len(unused) > _MOST_LISTED else "")
            notes.append(
                f"The model has no risk for {len(unused)} of the {len(self.labels)} names in "
                f"{self.source}, so their entries are not used: {listing}."
            )
        return self.entries[np.ix_(places, places)], notes

    def _place(self, name: str, names: Sequence[str]) -> int:
        if name in self.labels:
            return self.labels.index(name)
        keys, taken = list(map(_key, self.labels)), set(map(_key, names))
        if _key(name) in keys:
            return keys.index(_key(name))
        spare = [label for label in self.labels if _key(label) not in taken]
        way_out = suggest(name, spare) if spare else "Add a row and a column for it."
        raise InputError(f"{self.source}: The matrix has no entry for the risk {brief(name)}. {way_out}")


@dataclass(frozen=True)
class _Layout:
    """Where a table holds the matrix: the name of each row, and the name and position of each column."""

    table: "Table"
    rows: list[str]
    columns: list[str]
    positions: list[int]

    @classmethod
    def of(cls, table: "Table") -> Self:
        """Names on one side only serve for both, if the matrix is square."""
        headings = _headings(table)
        beside = _name_column(table, headings)
        rows = table.text(beside) if beside else []
        positions = _matrix_columns(table, headings, rows, beside)
        columns = [headings[position - 1] for position in positions]
        if not positions:
            raise table.error("There is no column of correlations. Give a row and a column for each risk.")
        if not any(rows) and not any(columns):
            raise table.error(
                "The matrix has no names. Put the risks' names above it and to its left. If they are "
                "numbers, also give header = 1 beside the file's `path`."
            )
        if not (any(rows) and any(columns)) and len(table) != len(positions):
            raise table.error(
                f"The matrix has {len(table)} rows and {len(positions)} columns, and names on one side only. "
                "Put the risks' names both above it and to its left."
            )
        layout = cls(table, rows if any(rows) else columns, columns if any(columns) else rows, positions)
        layout._check_names()
        return layout

    @property
    def labels(self) -> tuple[str, ...]:
        """Every name once. A triangle without its diagonal may have one name on each side only."""
        return tuple({_key(name): name for name in (*self.columns, *self.rows)}.values())

    def entries(self) -> Array:
        """The full matrix. A blank takes the entry across the diagonal."""
        place = {_key(label): k for k, label in enumerate(self.labels)}
        cells = np.column_stack([self.table.numbers(position) for position in self.positions])
        rows, columns = (np.array([place[_key(name)] for name in side]) for side in (self.rows, self.columns))
        given = np.full((len(place), len(place)), np.nan)
        given[np.ix_(rows, columns)] = cells
        mirrored = given.T[np.ix_(rows, columns)]
        self._refuse(np.abs(cells) > 1 + _ROUNDING, cells, "it must lie between -1 and 1. Write 25% or 0.25")
        on_diagonal = rows[:, None] == columns
        is_strict_triangle = np.isnan(cells + mirrored).all()
        if not is_strict_triangle and (misspelling := self._misspelling()):
            raise self.table.error(misspelling.strip())
        self._refuse(on_diagonal & (np.abs(cells - 1) > _ROUNDING), cells, "the diagonal must be 1 or blank")
        self._refuse(
            np.abs(cells - mirrored) > _ROUNDING,
            cells,
            "the entry across the diagonal is {:.10g}. Make them agree, or leave one triangle blank",
            mirrored,
        )
        full = np.where(np.isnan(given), given.T, given)
        np.fill_diagonal(full, 1)
        if missing := np.argwhere(np.isnan(full)).tolist():
            first, second = (brief(self.labels[k]) for k in missing[0])
            raise self.table.error(
                f"There is no entry for {first} and {second}. Give one, even if it is 0.{self._misspelling()}"
            )
        return np.clip(full, -1, 1)

    def _check_names(self) -> None:
        for side, names in (("row", self.rows), ("column", self.columns)):
            seen: set[str] = set()
            for k, name in enumerate(names):
                if not name or _key(name) in seen:
                    fault = f"The {side} {brief(name)} occurs twice" if name else f"A {side} has no name"
                    at = (k, None) if side == "row" else (None, self.positions[k])
                    raise self.table.error(f"{fault}. Give each {side} the name of one risk.", *at)
                seen.add(_key(name))

    def _misspelling(self) -> str:
        """A sentence on a name that only the rows have, or only the columns."""
        only_rows, only_columns = (
            [name for name in own if _key(name) not in set(map(_key, other))]
            for own, other in ((self.rows, self.columns), (self.columns, self.rows))
        )
        if not (only_rows and only_columns):
            return ""
        near = [(row, match) for row in only_rows for match in get_close_matches(row, only_columns, 1)]
        row, column = near[0] if near else (only_rows[0], only_columns[0])
        return f" The row {brief(row)} has no column of its name. Did you mean {brief(column)}?"

    def _refuse(self, faulty: np.ndarray, cells: Array, reason: str, others: Array | None = None) -> None:
        if faulty.any():
            i, j = np.argwhere(faulty)[0].tolist()
            why = reason if others is None else reason.format(others[i, j])
            sentence = f"The entry for {brief(self.rows[i])} is {cells[i, j]:.10g}, but {why}."
            raise self.table.error(sentence, i, self.positions[j])


def _headings(table: "Table") -> list[str]:
    """The headings as the file has them. The reader adds its position to one that is blank or repeated."""
    stems = [name.removesuffix(f"_{position}") for position, name in enumerate(table.names, start=1)]
    return [
        "" if stem == "column" else stem if stem in table.names else name
        for stem, name in zip(stems, table.names, strict=True)
    ]


def _name_column(table: "Table", headings: list[str]) -> int:
    """The position of the column of words that repeats the most headings, or 0 if there is none."""
    known = set(map(_key, headings)) - {""}
    words = {k: table.text(k) for k, name in enumerate(table.names, start=1) if name not in table.numeric}
    shared = {
        position: len(known.intersection(map(_key, cells)))
        for position, cells in words.items()
        if any(cell[:1].isalnum() for cell in cells)
    }
    # Codes that are numbers name the rows if they stand under an empty corner.
    return max(shared, key=shared.__getitem__, default=int(not headings[0] and any(headings)))


def _matrix_columns(table: "Table", headings: list[str], rows: list[str], beside: int) -> list[int]:
    """The positions of the matrix's own columns, without remarks, spacers or a running number."""
    if not any(headings):
        return list(range(beside + 1, len(headings) + 1))
    named = set(map(_key, rows)) - {""}
    return [
        position
        for position, (name, heading) in enumerate(zip(table.names, headings, strict=True), start=1)
        if position != beside
        and (_key(heading) in named or (position > beside and (name in table.numeric or not rows)))
    ]


def _key(name: str) -> str:
    """Letter case does not count, and spaces, hyphens and underscores are alike."""
    return re.sub(r"[\s_-]+", " ", name.casefold()).strip()
