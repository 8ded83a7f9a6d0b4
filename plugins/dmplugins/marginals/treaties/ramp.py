"""The piecewise linear functions that treaties are made of, and the law of such a function of one loss."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dmcore import Array, Marginal
from dmcore.numerics import integrate_panels, tail_integral

Areas = Callable[[Array], Array]
"""Gives the integral of a survival function between each two of some rising edges, along its last axis."""

# Undoing a ramp may round to just below an atom, which would then not be counted.
_NUDGE = 2.0**-50
_QUANTILE_ROUNDING = 1e-11  # relative; many quantile functions end in an iteration
# A difference of two stop-loss values keeps ten digits while they are at most this many times its size.
_MOST_CANCELLED = 1e6


class Rung(NamedTuple):
    """A stretch on which a ramp rises. Either end may be infinite."""

    start: float
    end: float
    slope: float


@dataclass(frozen=True)
class Ramp:
    """A function that is 0 at 0, rises on its rungs, which are in order, and is flat elsewhere."""

    rungs: tuple[Rung, ...]

    @classmethod
    def of(cls, rungs: Iterable[tuple[float, float, float]]) -> "Ramp":
        """Without the rungs that do not rise, and with neighbours of one slope joined."""
        kept: list[Rung] = []
        for rung in sorted(
            Rung(start, end, slope) for start, end, slope in rungs if slope > 0 and end > start
        ):
            joins = kept and (kept[-1].end, kept[-1].slope) == (rung.start, rung.slope)
            kept.append(rung._replace(start=kept.pop().start) if joins else rung)
        return cls(tuple(kept))

    def __call__(self, x: Array) -> Array:
        rises = (slope * (np.clip(x, a, b) - np.clip(0, a, b)) for a, b, slope in self.rungs)
        return sum(rises, np.zeros(np.shape(x)))

    def at(self, x: float) -> float:
        """The value at one point, which may be infinite."""
        return float(self(np.array(x)))

    def within(self, low: float, high: float) -> "Ramp":
        """The part between two points."""
        return Ramp.of(Rung(max(a, low), min(b, high), slope) for a, b, slope in self.rungs)

    def last_at_most(self, y: Array) -> Array:
        """The largest x whose value is at most y, which may be infinite."""
        x = np.full(np.shape(y), np.inf)
        for start, end, slope in reversed(self.rungs):
            anchor = float(np.clip(0, start, end))
            inside = anchor + (y - self.at(anchor)) / slope + _NUDGE * (abs(anchor) + np.abs(y) / slope)
            x = np.where(y < self.at(end), inside, x)
        return np.where(y < self.at(-np.inf), -np.inf, x)

    def flats(self, low: float, high: float) -> Array:
        """The values that it keeps over some stretch between two points."""
        ends, starts = [low, *(r.end for r in self.rungs)], [*(r.start for r in self.rungs), high]
        return self(np.array([end for end, start in zip(ends, starts, strict=True) if end < start]))

    @property
    def last_slope(self) -> float:
        """The slope far out."""
        return self.rungs[-1].slope if self.rungs and self.rungs[-1].end == np.inf else 0.0

    @property
    def last_bend(self) -> float:
        """The point from which it is a straight line."""
        return max((x for rung in self.rungs for x in rung[:2] if x < np.inf), default=0.0)

    def cell_survival(self, areas: Areas, step: float, points: int, rows: tuple[int, ...] = ()) -> Array:
        """The mean of P(ramp(X) > y) over each step of a lattice, for X >= 0 and a ramp that starts at 0.

        That is the survival function of ramp(X) rounded at random to the lattice, which keeps its mean.
        """
        cells = np.zeros((*rows, points))
        for start, end, slope in self.rungs:
            low, high = self.at(start), self.at(end)
            first, last = int(min(low / step, points)), int(np.ceil(min(high / step, points)))
            if first < last:
                edges = np.clip(start + (step * np.arange(first, last + 1) - low) / slope, start, end)
                cells[..., first:last] += areas(edges) * (slope / step)
        return cells


@dataclass(frozen=True)
class SurvivalAreas:
    """The `Areas` of a marginal."""

    law: Marginal

    def __call__(self, edges: Array) -> Array:
        # Quadrature would halve its way down to each of many atoms.
        if self._has_steps:
            excess = self.law.stop_loss(edges)
            if excess[0] < np.inf and excess[-1] <= _MOST_CANCELLED * (excess[0] - excess[-1]):
                return np.maximum(-np.diff(excess), 0)
        return integrate_panels(self.law.sf, edges)

    def up_to(self, starts: Array, end: float) -> Array:
        """The integral from each start to one end, which may be infinite."""
        if end == np.inf:
            return self.law.stop_loss(starts)
        edges, places = np.unique(np.append(np.minimum(starts, end), end), return_inverse=True)
        if len(edges) == 1:
            return np.zeros(np.shape(starts))
        from_edge = np.append(np.cumsum(self(edges)[::-1])[::-1], 0)
        return from_edge[places[:-1]].reshape(np.shape(starts))

    @cached_property
    def _has_steps(self) -> bool:
        return self.law.offers("stop_loss") and not self.law.continuous


@dataclass(frozen=True)
class Ramped:
    """The law of ramp(X)."""

    of: Marginal
    ramp: Ramp

    def cdf(self, y: Array) -> Array:
        return self._probability(self.of.cdf, y, 1.0)

    def sf(self, y: Array) -> Array:
        return self._probability(self.of.sf, y, 0.0)

    def quantile(self, u: Array) -> Array:
        return self._ramped(self.of.quantile(u))

    def isf(self, s: Array) -> Array:
        return self._ramped(self.of.isf(s))

    def stop_loss(self, t: Array) -> Array:
        x, total = self.ramp.last_at_most(t), np.maximum(self.ramp.at(-np.inf) - t, 0)
        for start, end, slope in self.ramp.rungs:
            total = total + slope * self._areas.up_to(np.clip(x, start, end), end)
        return total

    def expectation(self) -> float:
        if np.isfinite(least := self.ramp.at(-np.inf)):
            return least + float(self.stop_loss(np.array([least]))[0])
        # On the first rung, E min(X, 0) is what lies below the value at 0.
        above = float(self.stop_loss(np.zeros(1))[0])
        return above if above == np.inf else above + self.ramp.rungs[0].slope * self._mean_below_zero()

    def _mean_below_zero(self) -> float:
        """E min(X, 0). Where the losses have no mean to take off, it comes from the quantiles."""
        chance = self.of.cdf(np.array([-1e-300]))
        if not chance[0]:
            return 0.0
        if (losses := float(self.of.stop_loss(np.zeros(1))[0])) < np.inf:
            return self.of.expectation() - losses
        return -float(tail_integral(lambda u: -self.of.quantile(u), chance)[0])

    @property
    def accuracy(self) -> float:
        """An error in X weighs more in what is left of it above a retention."""
        if not self.of.accuracy:
            return 0.0
        hit = self.sf(np.zeros(1))
        x = self.of.isf(np.clip(hit / 2, 1e-12, 0.5))
        return self.of.accuracy * max(1, float(x[0] / (self.ramp(x)[0] or np.inf)))

    def _ramped(self, x: Array) -> Array:
        """At the last level of an atom, rounding in the quantile of X must not lift the loss off it."""
        for start in (rung.start for rung in self.ramp.rungs if rung.start > 0):
            x = np.where((x > start) & (x <= start * (1 + _QUANTILE_ROUNDING)), start, x)
        return self.ramp(x)

    def _probability(self, function: Callable[[Array], Array], y: Array, at_infinity: float) -> Array:
        x = self.ramp.last_at_most(y)
        finite = np.isfinite(x)
        return np.where(
            finite, function(np.where(finite, x, 0)), np.where(x > 0, at_infinity, 1 - at_infinity)
        )

    @cached_property
    def _areas(self) -> SurvivalAreas:
        return SurvivalAreas(self.of)
