"""The error of a quantile, from that of the probability beyond it (Woodruff 1952).

The scatter of the replicates' own quantiles would not do. It is zero where they agree by chance, and vast
at an atom that the whole sample has settled.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from dmcore.base.arrays import Array
from dmcore.estimation.scatter import CONFIDENCE, standard_error
from dmcore.numerics import weighted_quantile
from dmcore.simulation.sample import Sample
from dmcore.simulation.source import REPLICATES

UNCERTAIN_ROWS = 2
"""Each Sobol replicate can count one row more or less beyond a loss, and yet all may agree by chance.
Their total then has a standard deviation of up to half the root of their number."""

_SAME = 1e-9  # in units of the grid: the distance up to which two losses differ by rounding alone
_SURROUNDINGS = 8  # margins on each side, over which a continuous law shows many rows
_JUMP_SHARE = 0.75  # of those surroundings' width that one gap must take to be a jump
_JUMP_BINS = 3  # and the bins that it must span, so that it is not the grid's own


@dataclass(frozen=True, eq=False)
class Quantile:
    """The quantile of a mixture at the measure's level."""

    sample: Sample
    weights: Array

    @cached_property
    def value(self) -> float:
        """The quantile of all replicates together."""
        return weighted_quantile(*self.sample.cells.mixture(self.weights), self._level)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The quantiles at the level less and plus the 95% error of the probability beyond."""
        low, high = (self._at(self._level + side * self._margins[side]) for side in (-1, 1))
        return min(low, self.value), max(high, self.value)

    @cached_property
    def grid_error(self) -> float:
        """The standard deviation of the losses that share the quantile's bin."""
        used = self._shares > 0
        held = self.sample.cells.masses[used] > 0
        column = np.nonzero(held & (self.sample.cells.losses[used] == self.value))[1][0]
        below, above = self.sample.spread_cells.losses[used][held[:, column]][:, column :: held.shape[1]].T
        return max(abs(self._at(self._level) - self.value), float((above - below).max()) / 2)

    @property
    def stderr(self) -> float:
        """The sampling error."""
        return float(np.maximum(standard_error(self.replicates), np.linalg.norm(self.row_effects)))

    @property
    def replicates(self) -> Array:
        """What each replicate says of the quantile, to first order."""
        return self.value + self.deviations.sum(axis=1)

    @cached_property
    def deviations(self) -> Array:
        """By how much each replicate of each cell moves the quantile, (replicates, cells)."""
        low, high = self.interval
        beyond = self._beyond[1 if high - self.value >= self.value - low else -1]
        return self.slope * (beyond - beyond.mean(axis=0))

    @property
    def row_effects(self) -> Array:
        """The least error that each cell causes: that of its `UNCERTAIN_ROWS`."""
        return self.slope * self._row_masses

    @property
    def on_atom(self) -> bool:
        """Whether one loss fills the whole interval."""
        return self.interval[0] == self.interval[1] and self.grid_error == 0

    @cached_property
    def at_jump(self) -> bool:
        """Whether the interval spans a range in which the loss hardly ever lies."""
        low, high = self.interval
        losses = np.sort(self._points[0])
        inside = losses[(losses >= low) & (losses <= high)]
        gap = float(np.diff(inside).max(initial=0))
        below, above = (
            self._at(self._level + side * _SURROUNDINGS * self._margins[side]) for side in (-1, 1)
        )
        bin_width = float(self.sample.tally.grid.widths(np.array(self.value)))
        return gap > max(_JUMP_SHARE * (above - below), _JUMP_BINS * bin_width)

    def rise(self, mass: float) -> float:
        """By how much it moves if this probability crosses it, on the average of the two ways."""
        return (self._at(self._level + mass) - self._at(self._level - mass)) / 2

    @property
    def _level(self) -> float:
        return self.sample.model.measure.focus

    @cached_property
    def _points(self) -> tuple[Array, Array]:
        return self.sample.spread_cells.mixture(self.weights)

    def _at(self, level: float) -> float:
        return weighted_quantile(*self._points, min(level, 1))

    @cached_property
    def _shares(self) -> Array:
        return self.sample.cells.shares(self.weights)

    @cached_property
    def _row_masses(self) -> Array:
        return UNCERTAIN_ROWS * self._shares * self.sample.tail_row_masses

    @cached_property
    def _beyond(self) -> dict[int, Array]:
        """Each cell's part of P(S >= value), under -1, and of P(S > value), under 1, in each replicate."""
        cells, used = self.sample.cells, np.flatnonzero(self._shares)
        found: dict[int, Array] = {side: np.zeros((REPLICATES, len(self._shares))) for side in (-1, 1)}
        for side, parts in found.items():
            counted = cells.losses[used] > self.value + side * _SAME * self.sample.tally.grid.scale
            for replicate, own in enumerate(self.sample.replicates):
                parts[replicate, used] = self._shares[used] * (own.masses[used] * counted).sum(axis=1)
        return found

    @cached_property
    def _margins(self) -> dict[int, float]:
        t, least = stdtrit(REPLICATES - 1, CONFIDENCE), np.linalg.norm(self._row_masses)
        return {
            s: float(t * np.maximum(standard_error(p.sum(axis=1)), least)) for s, p in self._beyond.items()
        }

    @cached_property
    def slope(self) -> float:
        """The rise of the quantile for a unit of level."""
        rise = self._at(self._level + self._margins[1]) - self._at(self._level - self._margins[-1])
        return rise / sum(self._margins.values()) if rise else 0.0
