"""A claim rounded to the points of a lattice, as P(claim > j steps)."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dmcore import Array, Marginal
from dmcore.numerics import integrate_panels

_HEAD = 128  # steps, within which a claim's law may change too fast for the lattice
# The first steps may hold nearly all claims. Panels that shrink towards 0 spare the quadrature its halvings.
_NEAR = 32
_OCTAVES = np.append(np.arange(-48, -12, 1 / 2), np.arange(-12, np.log2(_NEAR), 1 / 8))
_NEAR_EDGES = np.union1d(np.arange(_NEAR), 2**_OCTAVES)
_MOST_PANELS = 2**20  # in one call, to bound memory
# The mean over the middle step of the polynomial through six even values, and their sixth difference.
_STEP_MEAN = np.array([11, -93, 802, 802, -93, 11]) / 1440
_SIXTH_DIFFERENCE = np.array([1.0, -6, 15, -20, 15, -6, 1])
_SMOOTH = 2e-9  # a jump shows in that difference in full, and moves a mean by half its size at most


class RoundedClaims:
    """Claims on `points` steps, and on lattices a few times as coarse.

    They are cut off half way, since a sum on the first half of a lattice does not depend on larger ones.
    """

    def __init__(self, severity: Marginal, continuous: bool, step: float, points: int) -> None:
        self._severity, self._continuous, self._step = severity, continuous, step
        self._means = np.zeros(points)
        self._means[: points // 2] = self._step_means(points // 2)

    def keeping_mean(self, stride: int) -> Array:
        """Each claim is shared between the two nearest points of every `stride`, which adds variance."""
        return np.add.reduce([self._means[k::stride] for k in range(stride)]) / stride

    def keeping_variance(self, stride: int) -> Array:
        """The same, less the variance that it adds to the smallest claims. Some masses may be negative.

        For larger claims that variance is proportional to the step squared, and extrapolation removes it.
        A law with atoms is left as it is, as negative masses would make its sum ripple.
        """
        survival = self.keeping_mean(stride)
        if not self._continuous:
            return survival
        steps = _HEAD // stride
        moments = self._moments.reshape(steps, stride).sum(axis=1) / stride**2
        half_added = (np.arange(steps) + 0.5) * survival[:steps] - moments
        # A second difference of masses removes it: half on each side of a step, but all above the first.
        above = np.append(half_added[0], half_added[1:] / 2)
        moved = above + np.append(above[1:], 0)
        survival[:steps] += moved
        survival[1 : steps + 1] -= moved
        return survival

    @cached_property
    def _moments(self) -> Array:
        """The integral of t P(claim > t steps) over each step of the head. A correction needs few digits."""
        return _over_steps(lambda t: t * self._survival(t), _HEAD, rtol=1e-6)

    def _step_means(self, steps: int) -> Array:
        """The mean of P(claim > x) over each step: from the ends where it is smooth, or by quadrature."""
        if not self._continuous:
            return _over_steps(self._survival, steps)
        ends = self._survival(np.arange(_HEAD - 3.0, steps + 3))
        means = np.correlate(ends[1:], _STEP_MEAN)
        allowed = _SMOOTH * means + 1e-16 * ends[0]
        rough = np.flatnonzero(~(np.abs(np.correlate(ends, _SIXTH_DIFFERENCE)) <= allowed))
        smooth_from = rough[-1] + 1 if len(rough) else 0
        return np.concatenate([_over_steps(self._survival, _HEAD + smooth_from), means[smooth_from:]])

    def _survival(self, steps: Array) -> Array:
        return self._severity.sf(self._step * steps)


def _over_steps(function: Callable[[Array], Array], steps: int, rtol: float = 1e-9) -> Array:
    """The integral from each whole number below `steps` to the next."""
    edges: Array = np.append(_NEAR_EDGES, np.arange(_NEAR, steps + 1.0))
    parts = (edges[i : i + _MOST_PANELS + 1] for i in range(0, len(edges) - 1, _MOST_PANELS))
    panels = np.concatenate([integrate_panels(function, part, rtol) for part in parts])
    return np.bincount(edges[:-1].astype(np.intp), panels).astype(float, copy=False)
