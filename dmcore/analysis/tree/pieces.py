"""A law that is uniform on each of some intervals. One of no width is an atom."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dmcore.base.arrays import Array, Indices

_SLACK = 1e-13  # keeps rounding in a running sum from moving a level that falls exactly on a step
_FILLED = 0.7  # the least spread of a bin's losses, against an even one, for it to count as filled


@dataclass(frozen=True, eq=False)
class Pieces:
    """Ascending intervals from `lows` to `highs` that do not overlap, with positive `masses`."""

    lows: Array
    highs: Array
    masses: Array

    @classmethod
    def of_bins(cls, lows: Array, highs: Array, masses: Array, means: Array, spreads: Array) -> Self:
        """A law that keeps each bin's mass and mean, given the standard deviation of its losses.

        A bin that they fill becomes two halves that reach its edges, so neighbours join without a gap.
        Any other becomes the even law with their spread, which leaves atoms and gaps as they are.
        """
        means, half = np.clip(means, lows, highs), (highs - lows) / 2
        reach = np.sqrt(3) * spreads
        with np.errstate(invalid="ignore"):
            middle = (lows + highs) / 2
            filled = (reach >= _FILLED * half) & (np.abs(means - middle) < half / 2)
            joints = np.where(filled, 2 * means - middle, means)
        reach = np.minimum(reach, np.minimum(means - lows, highs - means))
        starts, ends = np.where(filled, lows, means - reach), np.where(filled, highs, means + reach)
        return cls(np.ravel([starts, joints], "F"), np.ravel([joints, ends], "F"), np.repeat(masses / 2, 2))

    def quantile(self, u: Array) -> Array:
        """The least x with P(X <= x) >= u."""
        piece = np.minimum(np.searchsorted(self._below[1:], u * (1 - _SLACK)), len(self.masses) - 1)
        inside = np.clip((u - self._below[piece]) / self.masses[piece], 0, 1)
        return self.lows[piece] + inside * self._widths[piece]

    def isf(self, s: Array) -> Array:
        """The least x with P(X > x) <= s."""
        piece = np.minimum(np.searchsorted(-self._above[1:], -s * (1 + _SLACK)), len(self.masses) - 1)
        inside = np.clip((s - self._above[piece + 1]) / self.masses[piece], 0, 1)
        return self.highs[piece] - inside * self._widths[piece]

    def cdf(self, x: Array) -> Array:
        """P(X <= x)."""
        piece, rest = self._locate(x)
        return np.minimum(self._below[piece] + (1 - rest) * self.masses[piece], 1)

    def sf(self, x: Array) -> Array:
        """P(X > x)."""
        piece, rest = self._locate(x)
        return np.minimum(self._above[piece + 1] + rest * self.masses[piece], 1)

    def stop_loss(self, t: Array) -> Array:
        """E (X - t)^+."""
        piece, rest = self._locate(t)
        to_end = np.maximum(self.highs[piece] - t, 0)
        own = rest * self.masses[piece] * (to_end - rest * self._widths[piece] / 2)
        return self._stop_losses[piece] + to_end * self._above[piece + 1] + own

    @property
    def mean(self) -> float:
        """E X."""
        return float(self.masses @ (self.lows + self.highs) / 2)

    def mirrored(self) -> Self:
        """The law of -X."""
        return type(self)(-self.highs[::-1], -self.lows[::-1], self.masses[::-1])

    def with_tail(self, levels: Array, values: Array) -> Self:
        """This law up to the first of some falling survival levels, and then through these values there."""
        kept = np.minimum(self._above[:-1] - levels[0], self.masses)
        whole = kept > 1e-9 * levels[0]
        highs = np.minimum(self.highs[whole], values[0])
        return type(self)(
            np.concatenate([np.minimum(self.lows[whole], highs), values]),
            np.concatenate([highs, values[1:], values[-1:]]),
            np.concatenate([kept[whole], -np.diff(levels, append=0)]),
        )

    def _locate(self, x: Array) -> tuple[Indices, Array]:
        """The first piece that ends beyond x, or else the last, and the share of it that lies beyond x."""
        piece = np.minimum(np.searchsorted(self.highs, x, side="right"), len(self.masses) - 1)
        beyond, width = self.highs[piece] - x, self._widths[piece]
        return piece, np.where(
            beyond > 0, np.clip(beyond, 0, width) / np.where(width > 0, width, 1) + (width == 0), 0
        )

    @cached_property
    def _widths(self) -> Array:
        return self.highs - self.lows

    @cached_property
    def _below(self) -> Array:
        return np.append(0, np.cumsum(self.masses))

    @cached_property
    def _above(self) -> Array:
        """Added up from the top, so that rare values keep their digits."""
        return np.append(np.cumsum(self.masses[::-1])[::-1], 0)

    @cached_property
    def _stop_losses(self) -> Array:
        """At the end of each piece."""
        steps = np.diff(self.highs) * self._above[1:-1] - self.masses[1:] * self._widths[1:] / 2
        return np.append(np.cumsum(steps[::-1])[::-1], 0)
