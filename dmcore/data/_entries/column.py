"""One column of a table, able to say where a cell stands."""

from collections.abc import Sequence
from dataclasses import dataclass

from dmcore.base.errors import InputError, brief
from dmcore.data._entries.entry import Entry, label
from dmcore.data.account import Account


@dataclass(frozen=True, eq=False)
class Column:
    """Cells under a name.

    `named` is false where the name was made up from the position. `block` counts the empty columns
    to its left.
    """

    name: str
    entries: Sequence[Entry]
    lines: Sequence[int]
    account: Account
    named: bool = True
    block: int = 0

    def place(self, entry: Entry) -> str:
        """The first line that holds this cell."""
        return self.account.at(self.lines[self.entries.index(entry)])

    def error(self, entry: Entry, predicate: str) -> InputError:
        """A refusal that gives the line, the column and the value."""
        shown = brief(entry) if isinstance(entry, str) else label(entry)
        return self.account.error(f"{self.place(entry).capitalize()}, {self.name}: {shown} {predicate}")
