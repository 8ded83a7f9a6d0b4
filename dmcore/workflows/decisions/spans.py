"""Ranges of numbers as users give them: a pair, or the text LOW:HIGH."""

from collections.abc import Iterable
from math import inf, isfinite, isnan
from numbers import Real
from typing import Any, TypeAlias

from dmcore.base.errors import InputError, brief
from dmcore.base.spelling import at_command_line

Span: TypeAlias = tuple[float, float]


def span(given: Any, keyword: str, name: str = "", default: Span = (-inf, inf)) -> Span:
    """Both ends of a range. One that is left out, or None, is that of `default`."""
    subject = f"is {brief(given)}" + (f" for {brief(name)}" if name else "")
    ends = given.split(":") if isinstance(given, str) else list(given) if isinstance(given, Iterable) else []
    try:
        low, high = (_end(end, fallback) for end, fallback in zip(ends, default, strict=True))
    except (ValueError, OverflowError):
        form = "LOW:HIGH, such as 0:0.4" if at_command_line() else "a pair, such as (0, 0.4)"
        raise InputError(f"{subject}, but it must be {form}.", keyword) from None
    if low > high or low == inf or high == -inf:
        raise InputError(
            f"{subject}, but no number lies from {low:g} up to {high:g}. Change an end.", keyword
        )
    return low, high


def _end(end: Any, fallback: float) -> float:
    if end is None or (isinstance(end, str) and not end.strip()):
        return fallback
    if isinstance(end, bool) or not isinstance(end, str | Real) or isnan(number := float(end)):
        raise ValueError(end)
    return number


def finite(number: Any, keyword: str) -> float:
    """A number that the user gave, as a float."""
    if isinstance(number, bool) or not isinstance(number, Real) or not isfinite(number):
        raise InputError(f"is {brief(number)}, but it must be a finite number.", keyword)
    return float(number)
