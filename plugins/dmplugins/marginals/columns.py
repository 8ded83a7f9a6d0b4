"""The numbers that a marginal takes from a table in a file."""

import re
from collections.abc import Collection, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from dmcore import Array, DataFile

if TYPE_CHECKING:
    from dmcore.data import Table

Column: TypeAlias = str | int

# Headings of columns that number the rows, and hold no amounts.
_LABEL = re.compile(r"(?:(?:year|sim|simulation|scenario|trial|iteration|period|event|id|index|row) ?)+")


def file_first(fields: Any, first: str, second: str) -> Any:
    """Let ``family("FILE", "COLUMN")`` stand for the keywords, whose positions the lists of numbers hold."""
    source = fields.get(first) if isinstance(fields, Mapping) else None
    if not isinstance(source, str | PathLike | Mapping | DataFile) or fields.get("file"):
        return fields
    names = {first: "file"} | ({second: "column"} if isinstance(fields.get(second), str | int) else {})
    return {names.get(key, key): value for key, value in fields.items()}


def words(heading: str) -> str:
    """A heading in lower case, as words with one space between them, less any unit in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*[)\]]", "", heading))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def headed(table: "Table", names: Collection[str]) -> str | None:
    """The first column whose heading is one of the names, whatever its case, punctuation and unit."""
    wanted = {name.replace(" ", "") for name in names}
    return next((name for name in table.names if words(name).replace(" ", "") in wanted), None)


def amounts_column(table: "Table", column: Column | None, *taken: Column | None) -> Column:
    """The column that was asked for, or else the only one of numbers that has no other part to play."""
    if column is not None:
        return column
    free = [name for name in table.numeric if name not in taken]
    amounts = [name for name in free if not _LABEL.fullmatch(words(name))]
    if len(amounts) != 1:
        choices = ", ".join(amounts[:30] or table.names[:30])
        raise table.error(f"Say which column holds the losses, with `column`. Choose from: {choices}.")
    return amounts[0]


def with_blanks_settled(file: DataFile, table: "Table", column: Column) -> Array:
    """A column with NaN for each row to leave out. The user must say what a blank means."""
    values, blanks = table.numbers(column), file.dialect.blanks
    if blanks is None and (missing := np.isnan(values)).any():
        raise table.error(
            'The value is missing. Fill it, or put `blanks = "zero"` or "drop" beside the file\'s `path`.',
            int(missing.argmax()),
            column,
        )
    if np.isnan(values).all():
        raise table.error("There are no values. Choose another column.", None, column)
    return np.where(np.isnan(values), 0.0, values) if blanks == "zero" else values


def refuse_rows(table: "Table", wrong: Any, column: Column, values: Array, need: str) -> None:
    """Name the first row for which `wrong` holds, and say what its value must be."""
    if wrong.any():
        row = int(wrong.argmax())
        raise table.error(f"The value is {values[row]:.10g}, but {need}.", row, column)
