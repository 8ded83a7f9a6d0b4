"""A law on whole numbers as a table of its masses, with a sparse continuation for a long upper tail."""

from collections.abc import Callable
from typing import Self

import numpy as np
from scipy.special import exprel

from dmcore import Array
from dmcore.numerics import Indices

# The most values listed one by one, for a law that ends and for one that does not.
_LONGEST, _LONGEST_ENDLESS = 2**20, 2**17
# A tail ends where its mass times its distance from the middle is below this, well beyond 2^-100.
_NEGLIGIBLE = 1e-35
# Beyond the list, neighbouring knots differ by this share, up to the last whole number that floats hold.
_SPACING, _LAST = 2e-3, 2.0**53
# The masses must add up to 1 this closely.
_CLOSURE = 1e-6
# Keeps rounding in a running sum from moving a level that falls exactly on a step.
_SLACK = 1e-14

Function = Callable[[Array], Array]


class MassTable:
    """Masses at first, first + 1, ..., and optionally the `tail` beyond them."""

    def __init__(self, first: float, masses: Array, tail: "_Tail | None") -> None:
        beyond = tail.survival[0] if tail else 0.0
        self.total = float(masses.sum() + beyond)
        self._first, self._last, self._tail = first, first + len(masses) - 1, tail
        self._below = np.cumsum(np.append(0, masses)) / self.total
        self._above = np.cumsum(np.append(beyond, masses[::-1]))[::-1] / self.total
        layers = np.append(tail.stop_losses[0] if tail else 0, self._above[-2:0:-1])
        self._stop_losses = np.cumsum(layers)[::-1]
        self.accuracy = tail.accuracy if tail else 0.0

    @classmethod
    def of(cls, pmf: Function, low: float, high: float, middle: float, *, sparse: bool) -> Self | None:
        """The table around `middle`; None if a list cannot hold the law, nor a `sparse` tail the rest."""
        longest = _LONGEST if high < np.inf else _LONGEST_ENDLESS
        for reach in 2 ** np.arange(6, np.log2(longest) + 1, 2):
            k = np.arange(max(low, middle - reach), min(high, middle + reach) + 1)
            masses = pmf(k)
            starts, ends = (k[[0, -1]] == [low, high]) | (masses[[0, -1]] * reach < _NEGLIGIBLE)
            if starts and ends and abs(masses.sum() - 1) < _CLOSURE:
                return cls(k[0], masses, None)
        if not (sparse and starts and high == np.inf and k[-1] > 0 and masses[-1] > 0):
            return None
        table = cls(k[0], masses, _Tail(pmf, k[-1]))
        return table if abs(table.total - 1) < _CLOSURE else None

    def cdf(self, x: Array) -> Array:
        return np.where(x > self._last, 1 - self.sf(x), np.minimum(self._below[self._count(x)], 1))

    def sf(self, x: Array) -> Array:
        listed = np.minimum(self._above[self._count(x)], 1)
        return (
            np.where(x > self._last, self._tail.at(self._tail.survival, x), listed) if self._tail else listed
        )

    def ppf(self, u: Array) -> Array:
        lower = self._first + np.searchsorted(self._below[1:-1], u * (1 - _SLACK))
        # 1 - u is off by up to half the spacing of floats below 1.
        return np.where(u <= min(0.5, self._below[-1]), lower, self.isf(1 - u + 2.0**-53))

    def isf(self, s: Array) -> Array:
        listed = self._first + np.searchsorted(-self._above[1:-1], -s * (1 + _SLACK))
        return np.where(s < self._above[-1], self._tail.isf(s), listed) if self._tail else listed

    def stop_loss(self, t: Array) -> Array:
        following = np.clip(np.ceil(t), self._first, None)
        listed = self._stop_losses[self._count(following) - 1]
        if self._tail:
            listed = np.where(t > self._last, self._tail.at(self._tail.stop_losses, following), listed)
        return np.asarray(listed + (following - t) * self.sf(t))

    def expectation(self) -> float:
        return float(self._first + self._stop_losses[0])

    def _count(self, x: Array) -> Indices:
        """How many of the listed values are at most x."""
        return (np.floor(np.clip(x, self._first - 1, self._last) - self._first) + 1).astype(np.intp)


class _Tail:
    """P(X > k) and E (X - k)^+ on knots from `start` up, between and beyond which they follow powers of k."""

    def __init__(self, pmf: Function, start: float) -> None:
        knots = np.round(np.exp(np.arange(np.log(start), np.log(_LAST), _SPACING)))
        masses = pmf(knots)
        kept = np.logical_and.accumulate(masses > 1e-290)
        kept[:3] = True
        knots, masses = knots[kept], np.maximum(masses[kept], 1e-300)
        self._logs = np.log(knots)
        # The trapezoid rule turns each sum into an integral.
        self.survival = _integrals(knots, masses) - masses / 2
        self.stop_losses = _integrals(knots, self.survival) + self.survival / 2
        coarse = _integrals(knots[::2], masses[::2]) - masses[::2] / 2
        self.accuracy = float(np.abs(coarse / self.survival[::2] - 1)[coarse > 1e-16].max(initial=0))

    def at(self, heights: Array, x: Array) -> Array:
        if np.isinf(heights[0]):
            return np.full(np.shape(x), np.inf)
        return np.exp(_line(np.log(np.clip(np.floor(x), 1, 1e300)), self._logs, np.log(heights)))

    def isf(self, s: Array) -> Array:
        return np.ceil(np.exp(_line(-np.log(s), -np.log(self.survival), self._logs)))


def _integrals(knots: Array, heights: Array) -> Array:
    """From each knot to infinity, exact for a power. It is infinite if the last power is 1 / k or heavier."""
    logs, areas = np.log(knots), knots * heights
    parts = np.diff(logs) * areas[:-1] * exprel(np.diff(np.log(areas)))
    rate = -_last_slope(logs, np.log(areas))
    return np.cumsum(np.append(areas[-1] / rate if rate > 1e-6 else np.inf, parts[::-1]))[::-1]


def _line(x: Array, knots: Array, heights: Array) -> Array:
    return np.asarray(
        np.interp(x, knots, heights) + np.maximum(x - knots[-1], 0) * _last_slope(knots, heights)
    )


def _last_slope(x: Array, y: Array) -> float:
    """Over the last fiftieth of the knots, as neighbours are too close to show it."""
    back = -2 - len(x) // 50
    return float((y[-1] - y[back]) / (x[-1] - x[back]))
