"""The errors that dmrisk raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Self


class DmriskError(Exception):
    """A failure whose message is written for the user."""


class PluginError(DmriskError):
    """A component broke its contract while it ran."""


class FitWarning(UserWarning):
    """A fit had to repair or bound something. The message says what, and by how much."""


class InputError(DmriskError, ValueError):
    """Bad input. The message gives the place, the value and the way out.

    Args:
        message: A sentence of its own or, with a `field`, the words that continue the field's name:
            ``InputError("is 0.8, but ...", "theta")``.
        *field: The keys that lead to the bad value. List positions count from 0 and print from 1.
    """

    def __init__(self, message: str, *field: str | int) -> None:
        super().__init__(message)
        self.message = message
        self.path = field
        self.continues = bool(field)
        self.source = ""

    def inside(self, *path: str | int) -> Self:
        """Put the enclosing keys before the place.

        Args:
            *path: The keys and list positions, outermost first.
        """
        self.path = (*path, *self.path)
        return self

    def within(self, source: object) -> Self:
        """Name the file or flag that the input came from.

        Args:
            source: The path or flag, which the message then starts with.
        """
        self.source = str(source)
        return self

    def __str__(self) -> str:
        place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in self.path)
        place = place.removeprefix(".") + ((" " if self.continues else ": ") if place else "")
        return (f"{self.source}: " if self.source else "") + place + self.message


class ListExpectedError(InputError):
    """A field that takes a list was given something else."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice and lists the others.

    Args:
        word: What the user wrote.
        choices: The words that would have been understood.
    """
    known = sorted(choices)
    if not known:
        return "There are none to choose from."
    folded = {choice.lower(): choice for choice in known}
    nearest = [folded[match] for match in get_close_matches(word[:100].lower(), folded, n=1, cutoff=0.55)]
    listing = ", ".join(known[:30]) + (", ..." if len(known) > 30 else "")
    return (f"Did you mean '{nearest[0]}'? " if nearest else "") + f"Choose from: {listing}."


def brief(value: object) -> str:
    """A value as a message shows it: quoted if text, and cut if long."""
    if value is None:
        return "empty"
    try:
        text = repr(list(value) if isinstance(value, tuple) else value)
    except (ValueError, RecursionError):  # an integer or a nesting too large to print
        return "too large to show"
    return text if len(text) <= 60 else text[:57] + "..."
