"""Numbers printed to the digits that their error supports."""

from math import floor, log10


def with_error(value: float, stderr: float, like: float | None = None) -> tuple[str, str]:
    """A value and its error, ending at the error's second digit. `like` sets the power of ten."""
    size = max(abs(like or value), abs(value) / 100) or stderr
    if size == 0:
        return "0", "0"
    power = floor(log10(size))
    last = max(floor(log10(stderr)) - 1 if stderr > 0 else power - 6, power - 8)
    exponent = power if power >= 7 or power < -3 else 0
    suffix, decimals = f"e{exponent}" if exponent else "", max(exponent - last, 0)

    def shown(number: float) -> str:
        return f"{round(number, -last) / 10.0**exponent + 0.0:,.{decimals}f}{suffix}"

    return shown(value), shown(stderr) if stderr >= 10.0**last / 2 else "0"


def plus_minus(value: float, stderr: float, like: float | None = None) -> str:
    """Such as ``14.7628 ± 0.0011``; the value alone if it is exact to the digits shown."""
    number, error = with_error(value, stderr, like)
    return number if error == "0" else f"{number} ± {error}"
