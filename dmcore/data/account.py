"""The record of what a reader did, in sentences."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, Self, TypeAlias

from dmcore.base.errors import InputError

_SHOWN = 8


class Note(str):
    """A sentence about the data. As a string it is ``source: text``, or the text alone.

    Args:
        text: What was found or done.
        source: The file that it concerns, or the name of one of several tables in memory, or "".
    """

    text: str
    source: str

    def __new__(cls, text: str, source: str = "") -> Self:
        note = super().__new__(cls, f"{source}: {text}" if source else text)
        note.text, note.source = text, source
        return note


# A kind of sentence, and the column that this one is about.
Like: TypeAlias = tuple[str, str]
_Rank: TypeAlias = Literal["note", "warning", "doubt"]


@dataclass(frozen=True)
class Account:
    """Collects notes and warnings, and makes errors, each under the name of its source.

    A sentence is said once. Many that are `like` each other become one, which lists their columns.
    """

    source: str = ""
    unit: str = "row"
    _said: dict[tuple[_Rank, str, str], dict[str, str]] = field(default_factory=dict)

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._of_rank("note")

    @property
    def warnings(self) -> tuple[Note, ...]:
        """The doubts come first."""
        return self._of_rank("doubt") + self._of_rank("warning")

    def about(self, source: str, unit: str) -> Self:
        """The same account, speaking of another source, which has lines or rows."""
        return replace(self, source=source, unit=unit)

    def note(self, sentence: str, like: Like | None = None) -> None:
        self._say("note", sentence, like)

    def warn(self, sentence: str, like: Like | None = None) -> None:
        self._say("warning", sentence, like)

    def doubt(self, sentence: str, like: Like | None = None) -> None:
        """A warning that a whole column or table may not be what it is read as."""
        self._say("doubt", sentence, like)

    def _say(self, rank: _Rank, sentence: str, like: Like | None) -> None:
        kind, column = like or (sentence, "")
        self._said.setdefault((rank, self.source, kind), {}).setdefault(column, sentence)

    def _of_rank(self, wanted: _Rank) -> tuple[Note, ...]:
        return tuple(
            Note(sentence, source)
            for (rank, source, _), sentences in self._said.items()
            if rank == wanted
            for sentence in _condensed(sentences)
        )

    def error(self, sentence: str) -> InputError:
        return InputError(sentence).within(self.source)

    def at(self, *lines: int) -> str:
        """Such as ``line 4`` or ``lines 4-6, 9``."""
        runs: list[list[int]] = []
        for line in sorted(lines):
            if runs and line <= runs[-1][1] + 1:
                runs[-1][1] = line
            else:
                runs.append([line, line])
        text = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs[:_SHOWN])
        rest = sum(b - a + 1 for a, b in runs[_SHOWN:])
        return f"{self.unit}{'s' * (len(lines) > 1)} {text}" + (f" and {rest:,} more" if rest else "")

    def dropped(self, lines: Iterable[int], reason: str, way_out: str = "", *, warn: bool = False) -> None:
        """Say that some rows were left out, if any were."""
        if found := list(lines):
            sentence = f"Dropped {counted(len(found), 'row')} {reason} ({self.at(*found)}). {way_out}"
            (self.warn if warn else self.note)(sentence.strip())


def _condensed(sentences: dict[str, str]) -> list[str]:
    """Sentences of one kind, by their columns. Of three or more, the first stands for all."""
    (_, first), *others = sentences.items()
    if len(others) < 2:
        return list(sentences.values())
    return [f"{first} The same goes for {listed(column for column, _ in others)}."]


def counted(number: int, noun: str) -> str:
    """Such as ``1 row`` or ``3,357 rows``."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Iterable[str]) -> str:
    """Names with commas between them, cut short if there are many."""
    found = [name if len(name) <= 60 else name[:57] + "..." for name in names]
    return ", ".join(found[:20]) + (f" and {len(found) - 20:,} more" if len(found) > 20 else "")
