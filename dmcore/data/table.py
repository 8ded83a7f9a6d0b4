"""Any table as it stands in its file, for a component that gives the columns their meaning."""

from typing import Any

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, brief, suggest
from dmcore.data._datasets.dataset import Dataset, read_dataset
from dmcore.data._datasets.selection import Codes, Selection, Where
from dmcore.data._datasets.shapes import warn_of_values
from dmcore.data._entries.column import Column
from dmcore.data._entries.entry import folded, label
from dmcore.data.account import Note
from dmcore.data.dialect import Dialect


class Table:
    """Named columns of one length, as `read_table` returns them.

    A column is chosen by its name, whatever the letter case and spacing, or by its position from 1.

    Args:
        dataset: The cells, from the reader.
    """

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset

    def __len__(self) -> int:
        return len(self._dataset.lines)

    @property
    def names(self) -> tuple[str, ...]:
        """The heading of each column. One without a heading is called like ``column_1``."""
        return tuple(column.name for column in self._dataset.kinds)

    @property
    def numeric(self) -> tuple[str, ...]:
        """The names of the columns that hold mostly numbers."""
        return tuple(column.name for column in self._dataset.of_kind("number"))

    @property
    def lines(self) -> tuple[int, ...]:
        """The line of the file that holds each row, counted from 1."""
        return tuple(self._dataset.lines.tolist())

    @property
    def notes(self) -> tuple[Note, ...]:
        """How the file, and the columns asked for so far, were read."""
        return self._dataset.account.notes

    @property
    def warnings(self) -> tuple[Note, ...]:
        """What deserves a check in the file, and in the columns asked for so far."""
        return self._dataset.account.warnings

    def find(self, *names: str) -> str | None:
        """The heading of the first of these columns that the table has, or None.

        Args:
            names: The names that the column may have.
        """
        headings = {folded(name): name for name in reversed(self.names)}
        return next((headings[folded(name)] for name in names if folded(name) in headings), None)

    def text(self, column: str | int) -> list[str]:
        """A column's cells as text, with "" for a blank.

        Args:
            column: Its name, or its position from 1.
        """
        return [label(entry) for entry in self._column(column).entries]

    def numbers(self, column: str | int, *, complete: bool = False) -> Array:
        """A column's cells as numbers, with NaN for a blank, a dash or N/A. Any other text is refused.

        Args:
            column: Its name, or its position from 1.
            complete: Whether to refuse a missing value too.
        """
        values = self._dataset.numbers(self._column(column))
        if complete and (missing := np.isnan(values)).any():
            raise self.error(
                "The value is missing. Fill it in, or delete the row.", int(missing.argmax()), column
            )
        return values

    def check_losses(self, column: str | int) -> None:
        """Add to `warnings` if a column that is read as losses seems to hold gains, codes or a running total.

        Args:
            column: Its name, or its position from 1.
        """
        warn_of_values(self._dataset, [self._column(column)], self.numbers(column)[:, None], negated=False)

    def error(self, sentence: str, row: int | None = None, column: str | int | None = None) -> InputError:
        """An error to raise, which names the file and the place in it.

        Args:
            sentence: What is wrong, and the way out.
            row: The row at fault, as an index into a column's values, from 0.
            column: The column at fault, by name or by position from 1.
        """
        account = self._dataset.account
        place = [] if row is None else [account.at(self._dataset.lines[row]).capitalize()]
        place += [] if column is None else [self._column(column).name]
        return account.error(f"{', '.join(place)}: {sentence}" if place else sentence)

    def _column(self, wanted: str | int) -> Column:
        columns, names = list(self._dataset.kinds), self.names
        if not isinstance(wanted, str) and 1 <= wanted <= len(columns):
            return columns[wanted - 1]
        if (name := wanted if wanted in names else self.find(str(wanted))) is None:
            raise self.error(f"There is no column {brief(wanted)}. {suggest(str(wanted), names)}")
        return columns[names.index(name)]


def read_table(
    source: Any, *, missing: Codes | None = None, where: Where | None = None, dialect: Dialect | None = None
) -> Table:
    """One table with all its columns, found and spelled as for `read_losses`, and within the same limits.

    Titles, footnotes and rows labelled as totals are left out. Blanks stay, and a short row is filled with
    them, so a triangle is a table too.

    Args:
        source: A path or open file, a DataFrame, an array, a list of rows or a mapping of columns.
        missing: A code that marks a missing value, such as -99.99, or several.
        where: The rows to read: for some columns a value or a list of values, such as ``{"Line": "Fire"}``.
        dialect: What a file leaves ambiguous, such as its decimal mark. By default it is found from the file.
    """
    return Table(read_dataset(source, dialect, Selection.of(missing, where)))
