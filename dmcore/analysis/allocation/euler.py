"""Euler contributions as the parts' means under a measure's scenario weights."""

import numpy as np

from dmcore.analysis.allocation.bins import Bins, Tallied
from dmcore.analysis.allocation.ranges import Ranges, Weighting
from dmcore.analysis.allocation.shares import Shares
from dmcore.base.arrays import Array, Mask
from dmcore.estimation.inference import Inference
from dmcore.interfaces import RiskMeasure
from dmcore.numerics import expit
from dmcore.simulation.loss_grid import normalised

_TOLERANCE = 1e-6  # relative, for identities that hold but for rounding and a measure's own quadrature
_MARGIN = 1.5  # by which the higher threshold must cut an error; it is passed more rarely, and so seen less
_PROBE = 1e-8  # of the probability on each side of the focus: two scenarios show the weights beyond all draws


def check_weights(measure: RiskMeasure) -> None:
    """Try the scenario weights on a small law, to refuse wrong ones before any sampling."""
    masses = np.diff(expit(np.linspace(-9, 12, 200)), prepend=0, append=1)
    losses = np.linspace(-1, 2, len(masses))
    weights = _weights(measure, losses, masses)
    if {"convex", "homogeneous"} <= measure.laws:
        # A coherent measure is the largest mean over a set of weights, and Euler's are in that set.
        density = weights / masses / np.abs(weights / masses).max()
        if any(weights @ other > measure.value(other, masses) + _TOLERANCE for other in (density, -density)):
            raise measure.fault("returned scenario weights that are not the derivative of its value")


class Euler:
    """The weighted means of the parts.

    If the measure has a tail slope, two control variates correct each part: what the draws missed of its
    mean gets the weight of the smallest losses, and what they missed of its upper tail that of the largest.
    """

    def __init__(self, worst: Inference, ranges: Ranges, bins: Bins) -> None:
        model = worst.evaluation.sample.model
        self._measure, self._pivot, self._ranges = model.measure, worst.value, ranges
        self._means, self._atoms = np.array(model.part_means), bins.atoms
        self._controlled = model.measure.tail_slope > 0
        unused: Array = np.zeros((0, model.dim))
        self.thresholds, self._excesses = ranges.controls() if self._controlled else (unused, unused)

    def __call__(self, tallied: Tallied) -> tuple[Shares, Array]:
        """The contributions, and the part of their errors that more draws would not remove."""
        binned, missed = tallied.binned, self._excesses - tallied.excesses
        found, densities = self._jackknife(binned, missed)
        if (far := _MARGIN * found[1].errors < found[0].errors)[: len(self._means)].any():
            missed = np.where(far[: len(self._means)], missed[:, 1:], missed[:, :1])
            found, densities = self._jackknife(binned, missed)
        held = binned[:, 0].sum(axis=0) > 0
        pooled = binned.mean(axis=0)[:, held]
        weighting = Weighting(densities, pooled[0], tallied.squares.sum(axis=0)[held])
        binning = self._binning_error(pooled, self._atoms[held], missed.mean(axis=0), found[0].values)
        return found[0].widened(self._ranges.unseen(weighting, controlled=self._controlled)), binning

    def _jackknife(self, binned: Array, missed: Array) -> tuple[list[Shares], Array]:
        """The contributions under each threshold, and the weight density of each bin."""
        values, densities = self._estimates(binned.mean(axis=0), missed.mean(axis=0))
        # Subtracting one replicate from the total would leave rounding in the bins that only it fills.
        others = (
            [np.delete(a, r, axis=0).mean(axis=0) for a in (binned, missed)] for r in range(len(binned))
        )
        left_out = np.array([self._estimates(*sums)[0] for sums in others])
        return [Shares.by_jackknife(own, left_out[:, k]) for k, own in enumerate(values)], densities

    def _estimates(self, sums: Array, missed: Array) -> tuple[Array, Array]:
        """For one tally: the contributions (thresholds, columns), and the bins' weight densities."""
        sums = sums[:, sums[0] > 0]
        means, masses = sums[1:] / sums[0], np.maximum(normalised(sums[0]), 1e-300)
        losses = np.maximum.accumulate(means.sum(axis=0))
        if not self._controlled:
            weights = _weights(self._measure, losses, masses)
            return np.tile(means @ weights, (2, 1)), weights / masses
        dim = len(self._means)
        lack = np.where(np.isfinite(self._means), self._means - means[:dim] @ masses, missed[0])
        densities = self._densities(losses, masses, missed[0].sum(), (missed[0] - lack).sum())
        weights = densities[1:-1] * masses
        values = np.tile(means @ weights / weights.sum(), (len(missed), 1))
        values[:, :dim] += densities[0] * lack + (densities[-1] - densities[0]) * missed
        return values, densities[1:-1]

    def _densities(self, losses: Array, masses: Array, above: float, below: float) -> Array:
        """The weight of a unit of probability in each bin, and beyond the bins on each side.

        Weights such as an expectile's depend on the means above and below the value, so these are first
        raised by what the draws missed of them.
        """
        span = np.ptp(np.append(losses, self._pivot)) or abs(self._pivot) or 1.0
        distances = np.concatenate([[-span], losses - self._pivot, [span]])
        focus = self._measure.focus
        masses = np.concatenate([[_PROBE * focus], masses * (1 - _PROBE), [_PROBE * (1 - focus)]])
        for side, missed in ((distances > 0, above), (distances < 0, below)):
            drawn = masses[1:-1] @ np.abs(side * distances)[1:-1]
            wanted = max(drawn + missed, drawn / 10) or masses[-1] * span
            distances[side] *= wanted / (masses[side] @ np.abs(distances[side]))
        return _weights(self._measure, self._pivot + distances, masses) / masses

    def _binning_error(self, sums: Array, atoms: Mask, missed: Array, values: Array) -> Array:
        """The error grows as the square of the bins' width, so it is a third of what doubling it changes."""
        apart = np.flatnonzero(atoms | np.roll(atoms, 1) | ~_close(sums))
        pairings = np.arange(0, sums.shape[1], 2), np.append(0, np.arange(1, sums.shape[1], 2))
        merged = (np.add.reduceat(sums, np.union1d(starts, apart), axis=1) for starts in pairings)
        return np.max([np.abs(self._estimates(each, missed)[0][0] - values) for each in merged], axis=0) / 3


def _close(sums: Array) -> Mask:
    """Whether each bin lies about as near to the one below as its neighbours do, and so not across a gap."""
    steps = np.diff(sums[1:].sum(axis=0) / sums[0], prepend=-np.inf)
    return steps <= 4 * np.minimum(np.roll(steps, 1), np.roll(steps, -1))


def _weights(measure: RiskMeasure, losses: Array, masses: Array) -> Array:
    weights = measure.scenario_weights(losses, masses)
    if np.shape(weights) != masses.shape or not abs(weights.sum() - 1) < _TOLERANCE:
        raise measure.fault("returned scenario weights of a wrong shape, or that do not add up to 1")
    mean, value = float(weights @ losses), measure.value(losses, masses)
    if not abs(mean - value) <= _TOLERANCE * (np.abs(weights) @ np.abs(losses) + np.ptp(losses)):
        raise measure.fault(
            f"returned scenario weights that give {mean:.7g} for a loss whose value is {value:.7g}"
        )
    return weights
