"""Axes that place numbers in percent of a chart, so that text keeps its size at any width."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, floor, log10
from typing import Self

import numpy as np

from dmcore import Array

_CHARACTERS = 36  # of tick labels, gaps included, that fit along the narrowest chart
_LARGEST = 1e300  # differences of larger numbers overflow


@dataclass(frozen=True)
class Axis:
    """A range with labelled ticks."""

    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]
    log: bool = False

    @classmethod
    def linear(cls, values: Iterable[float], unit: float = 1.0, *, upright: bool = False) -> Self:
        """An axis around the values, with round ticks in `unit`; as many as fit, unless it is upright."""
        shown = np.clip(list(values), -_LARGEST, _LARGEST)
        low, high = float(shown.min()), float(shown.max())
        size = max(abs(low), abs(high))
        margin = (high - low) * 0.04 if high - low > 1e-9 * size + 1e-300 else max(size / 20, 1e-300)
        low, high = (low - margin, high + margin) if size else (-1.0, 1.0)
        for most in range(8, 1, -1):
            ticks = _round_ticks(low / unit, high / unit, most)
            if upright or sum(len(label) + 2 for _, label in ticks) <= _CHARACTERS:
                break
        return cls(low, high, tuple((value * unit, label) for value, label in ticks))

    @classmethod
    def logarithmic(cls, low: float, high: float, unit: float = 1.0) -> Self:
        """An axis with ticks at powers of ten."""
        first, last = ceil(log10(low / unit)), floor(log10(high / unit))
        powers = range(first, last + 1, max(ceil((last - first) / 6), 1))
        plain = first >= -4 and last < 7
        labels = (f"{10.0**p:,.{max(-p, 0)}f}" if plain else f"1e{p}" for p in powers)
        return cls(low, high, tuple(zip((10.0**p * unit for p in powers), labels, strict=True)), log=True)

    def positions(self, values: Array) -> Array:
        """Where values lie, from 0 to 100; those outside lie at an end."""
        x = np.append(np.clip(values, self.low, self.high), [self.low, self.high])
        x = np.log(x) if self.log else x
        return np.round((x[:-2] - x[-2]) / (x[-1] - x[-2]) * 100, 2)

    def at(self, value: float) -> float:
        """Where one value lies."""
        return float(self.positions(np.array([value]))[0])


def trail(x: Axis, y: Axis, xs: Array, ys: Array, joint: str = "L") -> str:
    """SVG path data through the points, in a box of 100 by 100 whose y axis points up."""
    points = zip(x.positions(xs), 100 - y.positions(ys), strict=True)
    return "M" + joint.join(f"{a:.4g} {b:.4g}" for a, b in points)


def _round_ticks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    """Ticks at multiples of 1, 2 or 5. Importing matplotlib for its locator would slow every report."""
    power = floor(log10((high - low) / most))
    step = next(m * 10.0**power for m in (1, 2, 5, 10) if m * 10.0**power * most >= (high - low) * 0.999)
    size = floor(log10(max(abs(low), abs(high))))
    exponent = size if size >= 7 or size < -4 else 0
    decimals = max(exponent - floor(log10(step) + 1e-9), 0)
    suffix = f"e{exponent}" if exponent else ""
    return [
        (k * step, f"{k * step / 10.0**exponent:,.{decimals}f}{suffix}" if k else "0")
        for k in range(ceil(low / step), floor(high / step) + 1)
    ]
