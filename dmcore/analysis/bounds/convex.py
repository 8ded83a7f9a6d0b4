"""Two distributions between which the best case of any convex measure lies."""

from functools import cache

import numpy as np

from dmcore.analysis.bounds.rearrangement import rearrange
from dmcore.base.arrays import Array
from dmcore.interfaces.comonotone import ComonotoneSum, strata
from dmcore.numerics import expit, logit

_STEP, _DEEPEST = 0.25, 70.0  # in logits, of the strata that divide the first and the last row


class Strata:
    """Each risk in strata of equal probability, the outermost divided further. All run from the top down."""

    def __init__(self, law: ComonotoneSum, rows: int) -> None:
        inner = logit(np.arange(1, rows) / rows)
        top = np.arange(inner[-1] + _STEP, min(law.depth, _DEEPEST), _STEP)
        z = np.concatenate([np.arange(inner[0] - _STEP, -25, -_STEP)[::-1], inner, top])
        self._rows, self._top, self._masses = rows, len(top) + 1, strata(z)[::-1]
        described = cache(lambda single: _describe(single, z))
        self._lows, self._means, self._highs = np.stack(
            [described(single) for single in law.singles()], axis=1
        )

    def rearranged(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Losses and masses that exceed, in convex order, the sum under the rearranged copula.

        Each row is spread to its least and largest sum, with its mean kept.
        """
        top, last = self._top, self._top + self._rows - 2

        def by_row(values: Array, first: Array, final: Array) -> Array:
            return np.column_stack([first, values[:, top:last], final])

        means, masses, zero = self._means, self._masses * self._rows, np.zeros(len(self._means))
        bottom = means[:, last:] @ masses[last:]
        order = rearrange(by_row(means, means[:, :top] @ masses[:top], bottom), rng)
        divided, owners = np.unique(order.argmin(axis=1), return_inverse=True)
        ends = []
        for values, final in (
            (self._lows, self._lows[:, -1]),
            (means, bottom),
            (self._highs, self._highs[:, last]),
        ):
            sums = np.take_along_axis(by_row(values, zero, final), order, axis=1).sum(axis=0)
            tops = np.zeros((len(divided), top))
            np.add.at(tops, owners, values[:, :top])
            ends.append(np.append(np.delete(sums, divided), sums[divided, None] + tops))
        low, mean, high = ends
        whole = np.append(
            np.full(self._rows - len(divided), 1 / self._rows), np.tile(self._masses[:top], len(divided))
        )
        up = np.clip(np.divide(mean - low, high - low, out=np.zeros_like(low), where=high > low), 0, 1)
        return np.append(low, high), np.append(whole * (1 - up), whole * up)

    def least_spread(self) -> tuple[Array, Array]:
        """Losses and masses that the sum exceeds in convex order, whatever the copula.

        On an event of probability b that holds the top b_k of each risk k, that risk is at the very least
        its top b_k and its bottom b - b_k (Jakobsons, Han and Wang 2016). So the sum's top b is at least the
        total of those, and as it is concave in b, at least their concave envelope.
        """
        middle = self._means[:, [len(self._masses) // 2]]
        top = _Tails(self._means - middle, self._masses)
        bottom = _Tails(top.values[:, ::-1], self._masses[::-1])
        sizes = np.append(top.knots[1 : self._top], expit(np.arange(-np.log(self._rows), 7, 0.02)))
        # Either one risk takes the whole event, or each takes what lies a common step above its bottom.
        whole = np.broadcast_to(sizes, (len(middle), len(sizes)))
        least = bottom.integral(whole)
        totals = (top.integral(whole) - least).max(axis=0) + least.sum(axis=0)
        shares = whole / len(middle)
        step = (top.value(shares) - bottom.value(whole - shares)).max(axis=0)
        for _ in range(3):
            shares = top.mass_from(bottom.value(whole - shares) + step)
            whole = np.broadcast_to(shares.sum(axis=0), shares.shape)
            sizes = np.append(sizes, whole[0])
            totals = np.append(totals, (top.integral(shares) + bottom.integral(whole - shares)).sum(axis=0))
        inside, mean = (sizes > 0) & (sizes < 1 - 1e-5), (top.values @ self._masses).sum()
        x, y = _envelope(np.append(sizes[inside], [0, 1]), np.append(totals[inside], [0, mean]))
        return middle.sum() + np.diff(y) / np.diff(x), np.diff(x)


class _Tails:
    """Each risk's strata, counted from one end. Methods take and give one row a risk."""

    def __init__(self, values: Array, masses: Array) -> None:
        self.values, self.knots = values, np.append(0, np.cumsum(masses))
        self._sums = np.pad(np.cumsum(values * masses, axis=1), ((0, 0), (1, 0)))

    def value(self, masses: Array) -> Array:
        """The quantiles this far from the end."""
        return np.array([np.interp(m, self.knots[1:], v) for m, v in zip(masses, self.values, strict=True)])

    def integral(self, masses: Array) -> Array:
        """The integrals of the quantiles up to there."""
        return np.array([np.interp(m, self.knots, s) for m, s in zip(masses, self._sums, strict=True)])

    def mass_from(self, thresholds: Array) -> Array:
        """From the top: the probabilities of reaching these thresholds."""
        pairs = zip(thresholds, self.values, strict=True)
        return np.array([self.knots[np.searchsorted(-v, -t, side="right")] for t, v in pairs])


def countermonotone(law: ComonotoneSum, rows: int) -> tuple[Array, Array]:
    """The means by stratum of two opposed risks, whose sum is the least of all in convex order."""
    half = logit(np.arange(rows // 2 + 1, rows) / rows)
    half = np.append(half, np.arange(half[-1] + _STEP, 25, _STEP))
    z = np.concatenate([-half[::-1], [0], half])
    first, second = law.singles()
    return first.means(z) + second.means(z)[::-1], strata(z)


def _describe(law: ComonotoneSum, z: Array) -> Array:
    """The least value, the mean and the largest value in each stratum. The two outermost count as points."""
    edges, means = law.at(z), law.means(z)
    lows, highs = (np.concatenate([means[:1], ends, means[-1:]]) for ends in (edges[:-1], edges[1:]))
    return np.array([lows, means, highs])[:, ::-1]


def _envelope(x: Array, y: Array) -> tuple[Array, Array]:
    """The corners of the least concave function above these points."""
    corners: list[tuple[float, float]] = []
    for i in np.lexsort((-y, x)):
        if corners and x[i] <= corners[-1][0] * (1 + 1e-6):
            continue
        while len(corners) > 1:
            (x0, y0), (x1, y1) = corners[-2:]
            if (y1 - y0) / (x1 - x0) > (y[i] - y1) / (x[i] - x1):
                break
            corners.pop()
        corners.append((x[i], y[i]))
    return np.array(corners)[:, 0], np.array(corners)[:, 1]
