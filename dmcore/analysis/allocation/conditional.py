"""The Euler contributions to a quantile: each part's mean, given that the loss is that quantile."""

from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from dmcore.analysis.allocation.shares import Shares
from dmcore.base.arrays import Array, Mask
from dmcore.simulation.source import REPLICATES

_WINDOWS = (1 / 4, 1 / 16, 1 / 64)  # on each side of the quantile, as shares of the tail's probability
_LEAST_ATOM = 0.01  # of the tail's probability; a lighter atom gets too few draws to stand alone
_LOPSIDED = 3  # a window reaches at most this many times as far on one side as on the other
_FALSE_BEND = 0.02  # the chance that noise alone narrows the window


class Conditional:
    """The tallies (replicates, 1 + dim, bins) of a loss, with the probability `tail` beyond its quantile."""

    def __init__(self, binned: Array, atoms: Mask, tail: float) -> None:
        held = binned[:, 0].sum(axis=0) > 0
        self._binned, self._tail = binned[:, :, held], tail
        pooled = self._binned.mean(axis=0)
        self._masses, self._losses = pooled[0], pooled[1:].sum(axis=0) / pooled[0]
        self._atoms = atoms[held] & (self._masses >= _LEAST_ATOM * tail)

    def contributions(self, quantile: float, interval: tuple[float, float]) -> Shares:
        """The means at the quantile. Their error covers those at each end of its 95% interval."""
        found, window = self._adaptive(quantile)
        moves = [np.abs(self._at(end, window).values - found.values) for end in interval]
        return found.widened(np.max(moves, axis=0) / 2)

    def _adaptive(self, loss: float) -> tuple[Shares, float]:
        """The widest window that agrees with the next narrower one (Lepski); a difference counts as error."""
        wide = self._at(loss, _WINDOWS[0])
        threshold = stdtrit(REPLICATES - 1, 1 - _FALSE_BEND / 2 / len(wide.values))
        for window, narrower in pairwise(_WINDOWS):
            narrow = self._at(loss, narrower)
            change = np.abs(narrow.values - wide.values)
            noise = np.hypot.reduce(narrow.scatter - wide.scatter, axis=1) + 1e-12 * np.abs(wide.values)
            if (change <= threshold * noise).all():
                return wide.widened(np.maximum(change - noise, 0)), window
            wide = narrow
        return wide.widened(change / 2), _WINDOWS[-1]

    def _at(self, loss: float, window: float) -> Shares:
        """A quadratic regression of each part on the loss in the window; on an atom, its plain mean."""
        near = self._window(loss, window)
        distances = self._losses[near] - np.clip(loss, *self._reach(near))
        powers = np.vander(
            distances / (np.abs(distances).max() or 1), min(3, len(distances)), increasing=True
        )
        root, sums = np.sqrt(self._masses[near]), self._binned[:, :, near]
        solver = np.linalg.pinv(powers * root[:, None], rcond=1e-6) / root
        coefficients = sums[:, 1:].mean(axis=0) @ solver.T
        residuals = (sums[:, 1:] - sums[:, :1] * (coefficients @ powers.T)) @ solver[0]
        scatter = residuals.T / np.sqrt(REPLICATES * (REPLICATES - 1))
        return Shares(coefficients[:, 0], scatter, np.zeros(len(scatter)))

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
        levels = np.cumsum(self._masses) - self._masses / 2
        near = (np.abs(levels - levels[nearest]) <= window * self._tail) & ~self._atoms
        near[max(nearest - 1, 0) : nearest + 2] = ~self._atoms[max(nearest - 1, 0) : nearest + 2]
        # Beside a gap in the distribution, one side of the window would hold quite other scenarios.
        sides = [reach for reach in np.abs(self._losses[near][[0, -1]] - self._losses[nearest]) if reach > 0]
        return own | near & (distances <= _LOPSIDED * min(sides, default=0) + distances[nearest])
