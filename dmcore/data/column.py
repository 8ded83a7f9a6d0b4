"""One column of a table, able to say where a cell stands."""

from collections.abc import Sequence
from dataclasses import dataclass

from dmcore.base.errors import InputError, brief
from dmcore.data.account import Account
from dmcore.data.grid import Cell, label


@dataclass(frozen=True, eq=False)
class Column:
    """Cells under a name. `named` is false where the name was made up from the position."""

    name: str
    cells: Sequence[Cell]
    lines: Sequence[int]
    account: Account
    named: bool = True

    def place(self, cell: Cell) -> str:
        """The first line that holds this cell."""
        return self.account.at(self.lines[self.cells.index(cell)])

    def error(self, cell: Cell, predicate: str) -> InputError:
        """A refusal that gives the line, the column and the value."""
        shown = brief(cell) if isinstance(cell, str) else label(cell)
        return self.account.error(f"{self.place(cell).capitalize()}, {self.name}: {shown} {predicate}")
