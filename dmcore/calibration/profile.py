"""Profile likelihood intervals for a generalised Pareto tail.

The interval of any quantity is its range over the laws whose log-likelihood lies within chi-square / 2 of
the best. With the ratio shape / scale fixed, m exact excesses lose m (log r + 1 / r - 1) when the scale is r
times the best one. So the edge of that region has a closed form, by Lambert's W, for each ratio.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel, lambertw, ndtri

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, brief
from dmcore.interfaces.marginal import TailFit

# Ratios along the edge. They crowd at its ends, where it turns; an interval's ends are then good to 1e-4.
_ALONG = (1 - np.cos(np.linspace(0, np.pi, 129))) / 2
# The range of log(1 + largest excess * shape / scale) that floats resolve.
_LEAST, _MOST = -30.0, 300.0
_HALVINGS = 30


@dataclass(frozen=True)
class Interval:
    """An estimate, and the ends of its confidence interval."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class TailProfile:
    """What the excesses say of one tail. The threshold, and the chance of passing it, count as known.

    In a lower tail, `var` and `avar` are those of a short position, given as values of the risk itself.

    Args:
        tail: The fitted tail.
        excesses: The rising distances from its threshold, the censored ones last.
        probability: The chance of passing the threshold, or 0 if the data do not show it.
        confidence: The confidence level of each interval.
    """

    tail: TailFit
    excesses: Array
    probability: float
    confidence: float = 0.95

    def shape(self) -> Interval:
        """The shape."""
        return self._range(lambda shape, scale: shape)

    def scale(self) -> Interval:
        """The scale."""
        return self._range(lambda shape, scale: scale)

    def reaches(self, level: float) -> bool:
        """Whether the quantile at this level lies in the tail.

        Args:
            level: A level such as 0.99.
        """
        return 0 < 1 - level < self.probability

    def var(self, level: float) -> Interval:
        """The quantile.

        Args:
            level: A level that lies in the tail, such as 0.99.
        """
        return self._loss(lambda shape, scale: self._excess(level, shape, scale))

    def avar(self, level: float) -> Interval:
        """The mean beyond the quantile. It has no upper bound if a shape of 1 cannot be ruled out.

        Args:
            level: A level that lies in the tail, such as 0.99.
        """
        return self._loss(
            lambda shape, scale: (self._excess(level, shape, scale) + scale) / np.maximum(1 - shape, 0)
        )

    def _excess(self, level: float, shape: Array, scale: Array) -> Array:
        if not self.reaches(level):
            raise InputError(
                f"is {brief(level)}, but the tail covers only the levels between "
                f"{1 - self.probability:.6g} and 1.",
                "level",
            )
        hazard = np.log(self.probability / (1 - level))
        return np.asarray(scale * hazard * exprel(shape * hazard))

    def _loss(self, excess: Callable[[Array, Array], Array]) -> Interval:
        sign = 1 if self.tail.side == "upper" else -1
        return self._range(lambda shape, scale: self.tail.threshold + sign * excess(shape, scale))

    def _range(self, quantity: Callable[[Array, Array], Array]) -> Interval:
        with np.errstate(divide="ignore", over="ignore"):
            estimate = quantity(np.array(self.tail.shape), np.array(self.tail.scale))
            edge = quantity(*self._edge)
        return Interval(float(estimate), float(edge.min()), float(edge.max()))

    @cached_property
    def _edge(self) -> tuple[Array, Array]:
        """Shapes and scales all round the confidence region."""
        largest = self.excesses[-1]
        fitted = float(np.log1p(max(largest * self.tail.shape / self.tail.scale, np.expm1(_LEAST))))
        drop = ndtri((1 + self.confidence) / 2) ** 2 / 2 / (len(self.excesses) - self.tail.censored)
        allowed = self._best(fitted)[0] + drop
        first, last = (self._end(fitted, bound, allowed) for bound in (_LEAST, _MOST))
        deviances, shapes, scales = np.array([self._best(x) for x in first + (last - first) * _ALONG]).T
        spare = np.maximum(allowed - deviances, 1e-12)  # W has a branch point at 0
        factors = -1 / np.array([lambertw(-np.exp(-1 - spare), branch).real for branch in (0, -1)])
        # The likelihood has no bound below shape -1, so the region is cut there.
        return np.maximum(factors * shapes, -1).ravel(), (factors * scales * largest).ravel()

    def _best(self, log_ratio: float) -> tuple[float, float, float]:
        """The mean deviance, shape and scale of the best law with this ratio, in units of the largest."""
        ratio, exact = np.expm1(log_ratio) or 1e-100, len(self.excesses) - self.tail.censored
        logs = np.log1p(ratio / self.excesses[-1] * self.excesses)
        shape = logs.sum() / exact
        return np.log(shape / ratio) + logs[:exact].mean(), shape, shape / ratio

    def _end(self, inside: float, bound: float, allowed: float) -> float:
        """Where the deviance first exceeds what is allowed, on the way to a bound."""
        step = np.sign(bound - inside) / np.sqrt(len(self.excesses))
        while self._best(outside := float(np.clip(inside + step, _LEAST, _MOST)))[0] <= allowed:
            if outside == bound:
                return bound
            inside, step = outside, 1.5 * step
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self._best(middle)[0] <= allowed else (inside, middle)
        return inside


def tail_profile(
    tail: TailFit, values: Array, limit: float, confidence: float, *, all_rows: bool
) -> TailProfile:
    """From the values that the tail was fitted to. Without `all_rows`, their share beyond it says nothing."""
    distances = (np.minimum(values, limit) - tail.threshold) * (1 if tail.side == "upper" else -1)
    beyond = distances > 0
    if beyond.sum() > tail.excesses:  # the zeros went to an atom
        beyond &= values != 0
    return TailProfile(tail, np.sort(distances[beyond]), float(beyond.mean()) * all_rows, confidence)
