"""The Euler contributions to a quantile: each part's mean, given that the loss is that quantile."""

from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from dmcore.analysis.allocation.bins import Bins, Tallied
from dmcore.analysis.allocation.ranges import Ranges, Weighting
from dmcore.analysis.allocation.shares import Shares
from dmcore.base.arrays import Array, Mask
from dmcore.estimation.inference import Inference
from dmcore.simulation.source import REPLICATES

_WINDOWS = (0.75, 0.25, 0.06, 0.015)  # on each side of the quantile, in logits of the level
_LEAST_ATOM = 0.01  # of the tail's probability; a lighter atom gets too few draws to stand alone
_LOPSIDED = 3  # a window reaches at most this many times as far on one side as on the other
_FALSE_BEND = 0.02  # the chance that noise alone narrows the window


class Conditional:
    """The parts' means at the worst case's quantile. It uses no control variate."""

    def __init__(self, worst: Inference, ranges: Ranges, bins: Bins) -> None:
        self._worst, self._ranges, self._atoms = worst, ranges, bins.atoms
        self.thresholds = np.zeros((0, len(ranges.laws)))

    def __call__(self, tallied: Tallied) -> tuple[Shares, Array]:
        """The contributions, and the error from their move to either end of the quantile's 95% interval."""
        worst = self._worst
        focus = worst.evaluation.sample.model.measure.focus
        regression = _Regression(tallied, self._atoms, min(focus, 1 - focus))
        found, window = regression.adaptive(worst.value)
        unseen = self._ranges.unseen(regression.weighting(worst.value, window), controlled=True)
        moves = [np.abs(regression.at(end, window).values - found.values) for end in worst.interval]
        return found.widened(unseen), np.max(moves, axis=0) / 2


class _Regression:
    """Of the parts on the loss, near a quantile that has the probability `tail` beyond it."""

    def __init__(self, tallied: Tallied, atoms: Mask, tail: float) -> None:
        held = tallied.binned[:, 0].sum(axis=0) > 0
        self._binned, self._squares = tallied.binned[:, :, held], tallied.squares.sum(axis=0)[held]
        pooled = self._binned.mean(axis=0)
        self._masses, self._losses = pooled[0], pooled[1:].sum(axis=0) / pooled[0]
        self._atoms = atoms[held] & ((self._masses >= _LEAST_ATOM * tail) | (self._squares == 0))

    def weighting(self, loss: float, window: float) -> Weighting:
        """How the estimate at this loss weighs the bins of its window."""
        near, _, solver = self._design(loss, window)
        return Weighting(solver[0], self._masses[near], self._squares[near])

    def adaptive(self, loss: float) -> tuple[Shares, float]:
        """The widest window that agrees with the next narrower one (Lepski); a difference counts as error."""
        wide = self.at(loss, _WINDOWS[0])
        threshold = stdtrit(REPLICATES - 1, 1 - _FALSE_BEND / 2 / len(wide.values))
        for window, narrower in pairwise(_WINDOWS):
            narrow = self.at(loss, narrower)
            change = np.abs(narrow.values - wide.values)
            noise = np.hypot.reduce(narrow.scatter - wide.scatter, axis=1) + 1e-12 * np.abs(wide.values)
            if (change <= threshold * noise).all():
                return wide.widened(np.maximum(change - noise, 0)), window
            wide = narrow
        return wide.widened(change / 2), _WINDOWS[-1]

    def at(self, loss: float, window: float) -> Shares:
        """A quadratic regression of each part on the loss in the window; on an atom, its plain mean."""
        near, powers, solver = self._design(loss, window)
        sums = self._binned[:, :, near]
        coefficients = sums[:, 1:].mean(axis=0) @ solver.T
        residuals = (sums[:, 1:] - sums[:, :1] * (coefficients @ powers.T)) @ solver[0]
        scatter = residuals.T / np.sqrt(REPLICATES * (REPLICATES - 1))
        return Shares(coefficients[:, 0], scatter, np.zeros(len(scatter)))

    def _design(self, loss: float, window: float) -> tuple[Mask, Array, Array]:
        """The window's bins, their powers of the distance, and the map from their sums to coefficients."""
        near = self._window(loss, window)
        distances = self._losses[near] - np.clip(loss, *self._reach(near))
        powers = np.vander(
            distances / (np.abs(distances).max() or 1), min(3, len(distances)), increasing=True
        )
        root = np.sqrt(self._masses[near])
        return near, powers, np.linalg.pinv(powers * root[:, None], rcond=1e-6) / root

    def _reach(self, near: Mask) -> tuple[float, float]:
        """The regression holds among its own losses and one step beyond them, but not across a gap."""
        losses = self._losses[near]
        step = float(np.ptp(losses)) / len(losses)
        return losses[0] - step, losses[-1] + step

    def _window(self, loss: float, window: float) -> Mask:
        distances = np.abs(self._losses - loss)
        nearest = int(distances.argmin())
        own = np.arange(len(distances)) == nearest
        if self._atoms[nearest]:
            return own
        below, above = np.cumsum(self._masses), np.cumsum(self._masses[::-1])[::-1]
        logits = np.log(below - self._masses / 2) - np.log(above - self._masses / 2)
        near = (np.abs(logits - logits[nearest]) <= window) & ~self._atoms
        near[max(nearest - 1, 0) : nearest + 2] = ~self._atoms[max(nearest - 1, 0) : nearest + 2]
        # Beside a gap in the distribution, one side of the window would hold quite other scenarios.
        sides = [reach for reach in np.abs(self._losses[near][[0, -1]] - self._losses[nearest]) if reach > 0]
        return own | near & (distances <= _LOPSIDED * min(sides, default=0) + distances[nearest])
