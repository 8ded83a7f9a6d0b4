"""How a message names an option: as a flag at the command line, and as a keyword in Python."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_flag_of: ContextVar[Callable[[str], str] | None] = ContextVar("flag_of", default=None)


def option(keyword: str, value: object = None) -> str:
    """The option as this user would type it, such as ``--max-samples 64`` or ``max_samples=64``."""
    flag_of = _flag_of.get()
    if flag_of is None:
        return f"`{keyword}`" if value is None else f"{keyword}={value!r}"
    if value is None or value is True:
        return flag_of(keyword)
    # A bare mark, such as a decimal comma, would be lost in the punctuation of its sentence.
    typed = f"'{value}'" if str(value) in (".", ",") else shlex.quote(str(value))
    return f"{flag_of(keyword)} {typed}"


def at_command_line() -> bool:
    """Whether the user typed a command, for advice that is more than the name of an option."""
    return _flag_of.get() is not None


@contextmanager
def as_flags(flag_of: Callable[[str], str]) -> Iterator[None]:
    """Within this block, messages name the flag that `flag_of` gives for each keyword."""
    token = _flag_of.set(flag_of)
    try:
        yield
    finally:
        _flag_of.reset(token)
