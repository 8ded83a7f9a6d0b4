"""The PATH=VALUES notation of a sweep."""

from decimal import Decimal, DecimalException
from math import isfinite

from dmcore.base.errors import InputError, brief
from dmcore.workflows.sweep import MOST_VALUES

_DEFAULT_STEPS = 10
_FORMS = "Write it like level=0.95,0.99 or gumbel.theta=1:3:0.5 (from:to:step)."
_TOO_MANY = f"There are more than {MOST_VALUES:,} values. Use a larger step."


def parse_variation(text: str) -> tuple[str, list[float]]:
    """The path, and the values: numbers and ranges ``from:to[:step]``, separated by commas."""
    path, _, listed = text.rpartition("=")
    if not path.strip() or not listed.strip():
        raise InputError(f"{brief(text)} needs a parameter and its values. {_FORMS}")
    values: list[float] = []
    for item in listed.split(","):
        values += map(float, _expanded(item.strip()))
        if len(values) > MOST_VALUES:
            raise InputError(_TOO_MANY)
    return path.strip(), values


def _expanded(item: str) -> list[Decimal]:
    """Decimal arithmetic, so that 0.1:0.3:0.1 ends at 0.3."""
    try:
        numbers = [Decimal(part) for part in item.split(":")]
        readable = len(numbers) <= 3 and all(isfinite(number) for number in numbers)
    except (DecimalException, ValueError):
        readable = False
    if not readable:
        raise InputError(f"{brief(item)} is neither a finite number nor a range. {_FORMS}")
    if len(numbers) == 1 or numbers[0] == numbers[1]:
        return numbers[:1]
    start, stop, *given = numbers
    distance = abs(stop - start)
    step = abs(given[0]) if given else distance / _DEFAULT_STEPS
    if not 0 < step <= distance:
        raise InputError(f"The step in {brief(item)} must be above 0 and at most {distance}. {_FORMS}")
    if distance > step * MOST_VALUES:
        raise InputError(_TOO_MANY)
    return [start + k * step.copy_sign(stop - start) for k in range(int(distance / step) + 1)]
