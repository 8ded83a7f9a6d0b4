"""The density of a stable law in the parameterisation S1. SciPy's takes milliseconds, and fails far out.

For x > 0 it is alpha / (pi |alpha - 1| x) times the integral of g exp(-g) over an angle, where
g = x^(alpha / (alpha - 1)) V(angle) (Nolan 1997). V does not depend on x, so one grid serves all points.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from dmcore import Array
from dmcore.numerics import expit

# The grid is even in the log odds of the angle, and reaches the peak for any x that a table needs.
_REACH, _LEAST_X = 100.0, 1e-25
# The most that log g changes in one step. The trapezoid rule then errs by exp(-pi^2 / step).
_STEP = 0.35
# Nodes where log g is this far below 0, or above its least value, add nothing.
_BELOW, _ABOVE = 45.0, 6.0
# The formula breaks down at alpha = 1. Close to it, the log density is interpolated between these.
_NEAR_ONE = np.array([0.98, 0.99, 1.01, 1.02])

Function = Callable[[Array], Array]


@lru_cache(maxsize=8)
def stable_logpdf(alpha: float, beta: float) -> Function:
    """The log density with scale 1 and location 0."""
    if not stable_error(alpha):
        sides = {sign: _Side(alpha, sign * beta) for sign in (1, -1)}
        return np.vectorize(lambda x: sides[1 if x >= 0 else -1].logpdf(abs(x)), otypes=[float])
    # Only in S0 is the law continuous in alpha.
    weights = np.linalg.solve(np.vander(_NEAR_ONE - alpha, increasing=True).T, [1, 0, 0, 0])
    shifts = [stable_shift(near, beta, 1.0) - stable_shift(alpha, beta, 1.0) for near in _NEAR_ONE]
    return partial(_blended, [stable_logpdf(near, beta) for near in _NEAR_ONE], shifts, weights)


def stable_error(alpha: float) -> float:
    """The density's relative error, beyond rounding. Only the interpolation has any."""
    return 1e-6 if _NEAR_ONE[1] < alpha < _NEAR_ONE[2] else 0.0


def stable_shift(alpha: float, beta: float, scale: float) -> float:
    """A stable law's location in the parameterisation S0, less that in S1."""
    return float(beta * scale * (2 / np.pi * np.log(scale) if alpha == 1 else np.tan(np.pi * alpha / 2)))


def _blended(logpdfs: list[Function], shifts: list[float], weights: Array, x: Array) -> Array:
    logs = np.stack([logpdf(x + shift) for logpdf, shift in zip(logpdfs, shifts, strict=True)], axis=-1)
    return np.where(np.isfinite(logs).all(axis=-1), logs @ weights, -np.inf)


class _Side:
    """The density for x > 0."""

    def __init__(self, alpha: float, beta: float) -> None:
        self._power = alpha / (alpha - 1)
        tilt = np.arctan(beta * np.tan(np.pi * alpha / 2))
        self._empty = alpha < 1 and beta == -1
        length = np.pi / 2 + tilt / alpha
        step = _STEP * abs(alpha - 1) / max(alpha, 1)
        odds = np.arange(-_REACH, _REACH, step)[:: 1 if alpha < 1 else -1]  # so that V rises
        a, b = length * expit(odds), length * expit(-odds)  # the angle's distances from its two ends
        # Each sine comes from the smaller of its angle and the supplement, neither by a difference.
        gap = 0.0 if alpha < 1 and beta == 1 else np.pi - length
        wide_gap = 0.0 if alpha == 2 or (alpha > 1 and beta == -1) else np.pi - alpha * length
        rest = gap + (1 - alpha) * a if alpha < 1 else wide_gap + (alpha - 1) * b
        with np.errstate(all="ignore"):
            first, second, third = np.log(
                np.sin(np.minimum([b, alpha * a, alpha * a + b], [gap + a, wide_gap + alpha * b, rest]))
            )
            log_v = np.log(np.cos(tilt)) / (alpha - 1) + self._power * (first - second) + third - first
            self._log_v = np.maximum.accumulate(log_v)
            self._log_weights = np.log(a * b / length * step * abs(self._power) / np.pi)

    def logpdf(self, x: float) -> float:
        if self._empty or not np.isfinite(x):
            return -np.inf
        log_x = np.log(max(x, _LEAST_X))
        shift = self._power * log_x
        # The weights can grow by a factor of exp(_REACH) while g falls, so that much more is kept.
        start, stop = np.searchsorted(
            self._log_v, [-_BELOW - _REACH - shift, max(-shift, self._log_v[0]) + _ABOVE]
        )
        log_g = self._log_v[start:stop] + shift
        terms = log_g - np.exp(np.minimum(log_g, 700)) + self._log_weights[start:stop]
        return float(np.logaddexp.reduce(terms) - log_x)
