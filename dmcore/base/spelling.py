"""How a message names an option: as a flag at the command line, and as a keyword in Python."""

import json
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_flag_of: ContextVar[Callable[[str], str] | None] = ContextVar("flag_of", default=None)
_key_place: ContextVar[str] = ContextVar("key_place", default="")


def option(keyword: str, value: object = None) -> str:
    """The option as this user would type it, such as ``--max-samples 64`` or ``max_samples=64``."""
    if place := _key_place.get():
        return f"`{keyword}` {place}" if value is None else f"`{keyword} = {json.dumps(value)}` {place}"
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


def in_model() -> bool:
    """Whether options are keys of a model here, whoever runs it."""
    return bool(_key_place.get())


@contextmanager
def as_keys(place: str) -> Iterator[None]:
    """Within this block, messages name a key of the model, and say at which `place` it goes."""
    token = _key_place.set(place)
    try:
        yield
    finally:
        _key_place.reset(token)


@contextmanager
def as_flags(flag_of: Callable[[str], str]) -> Iterator[None]:
    """Within this block, messages name the flag that `flag_of` gives for each keyword."""
    token = _flag_of.set(flag_of)
    try:
        yield
    finally:
        _flag_of.reset(token)
