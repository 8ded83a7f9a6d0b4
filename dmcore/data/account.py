"""The record of what a reader did, in sentences."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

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


@dataclass(frozen=True)
class Account:
    """Collects notes and warnings, and makes errors, each under the name of its source."""

    source: str = ""
    unit: str = "row"
    notes: list[Note] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)

    def about(self, source: str, unit: str) -> Self:
        """The same account, speaking of another source, which has lines or rows."""
        return replace(self, source=source, unit=unit)

    def note(self, sentence: str) -> None:
        self.notes.append(Note(sentence, self.source))

    def warn(self, sentence: str) -> None:
        self.warnings.append(Note(sentence, self.source))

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


def counted(number: int, noun: str) -> str:
    """Such as ``1 row`` or ``3,357 rows``."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Iterable[str]) -> str:
    """Names with commas between them, cut short if there are many."""
    found = [name if len(name) <= 60 else name[:57] + "..." for name in names]
    return ", ".join(found[:20]) + (f" and {len(found) - 20:,} more" if len(found) > 20 else "")
