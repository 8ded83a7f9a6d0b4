"""The likelihood of a t copula, summed over pairs of risks, with censored ties."""

from functools import cache

import numpy as np
from scipy.special import betaln

from dmcore import Array, Ranks
from dmcore.numerics import Indices
from dmplugins.copulas.student_density import level_quantiles
from dmplugins.copulas.tables import student_cdf

# Correlations are sought as atanh(rho), up to 1 - 2e-6 in size.
_REACH, _DIFFERENCE, _FIRST_STRIDE, _SETTLED, _MOST_STEPS = 7.0, 1e-3, 0.5, 1e-3, 40
# Rounding, and the quadrature of the cdf, leave no digits in a probability below this.
_LEAST_PROBABILITY = 1e-13
_NODES = 32


class StudentPairs:
    """The distinct rows of some pairs of risks: those with no, one and two censored values."""

    def __init__(self, ranks: Ranks, pairs: Indices) -> None:
        rows, self._counts, self._pair = ranks.distinct_rows(pairs)
        self._size = len(pairs)
        self._kinds = [np.flatnonzero(rows.censored.sum(axis=1) == number) for number in range(3)]
        points, halves, boxes = self._kinds
        self._points = rows.u[points].T
        side = rows.censored[halves].argmax(axis=1)
        self._halves = np.array([rows.u[halves, 1 - side], rows.low[halves, side], rows.high[halves, side]])
        low, high = rows.low[boxes].T, rows.high[boxes].T
        corners = [
            (x[0], y[1], self._pair[boxes]) for x, y in ((high, high), (low, high), (high, low), (low, low))
        ]
        distinct, which = np.unique(np.hstack(corners), axis=1, return_inverse=True)
        self._corners, self._corner_pair = distinct[:2], distinct[2].astype(np.intp)
        self._box_corners = which.reshape(4, -1)

    def best(self, df: float, start: Array) -> tuple[Array, float]:
        """Each pair's likeliest correlation and the total log-likelihood, by Newton's method."""
        quantiles = [level_quantiles(df, u) for u in (self._points, self._halves, self._corners)]
        z = np.arctanh(np.clip(start, -0.99, 0.99))
        stride, step = np.full(self._size, _FIRST_STRIDE), np.zeros(self._size)
        for _ in range(_MOST_STEPS):
            left, middle, right = (
                self._likelihoods(df, np.tanh(z + shift), *quantiles)
                for shift in (-_DIFFERENCE, 0, _DIFFERENCE)
            )
            slope, bend = (right - left) / (2 * _DIFFERENCE), (2 * middle - left - right) / _DIFFERENCE**2
            # A step that went past the top halves the longest one allowed.
            stride = np.where(slope * step < 0, np.abs(step) / 2, stride)
            step = np.clip(z + np.clip(slope / np.maximum(bend, 1e-9), -stride, stride), -_REACH, _REACH) - z
            z += step
            if np.abs(step).max() < _SETTLED:
                break
        return np.tanh(z), float((middle + slope * step - bend * step**2 / 2 - _penalty(np.tanh(z))).sum())

    def _likelihoods(self, df: float, rho: Array, points: Array, halves: Array, corners: Array) -> Array:
        """Each pair's log-likelihood, with the penalty."""
        logs = np.empty(len(self._pair))
        of_points, of_halves, of_boxes = self._kinds
        logs[of_points] = _log_density(df, rho[self._pair[of_points]], points)
        strips = _conditional_probability(df, rho[self._pair[of_halves]], halves)
        cdf = _pair_cdf(df, rho[self._corner_pair], self._corners, corners)
        logs[of_halves] = np.log(np.maximum(strips, _LEAST_PROBABILITY))
        logs[of_boxes] = np.log(np.maximum([1, -1, -1, 1] @ cdf[self._box_corners], _LEAST_PROBABILITY))
        return np.bincount(self._pair, self._counts * logs, self._size) + _penalty(rho)


def _penalty(rho: Array) -> Array:
    """It has the weight of one row, and keeps a pair whose likelihood is flat away from -1."""
    return np.log1p(-(rho**2)) / 2


def _log_density(df: float, rho: Array, quantiles: Array) -> Array:
    x, y = quantiles
    joint = np.log1p((x**2 + (y - rho * x) ** 2 / (1 - rho**2)) / df)
    margins = np.log1p(x**2 / df) + np.log1p(y**2 / df)
    constant = np.log(df / (2 * np.pi)) + 2 * betaln(df / 2, 0.5)
    return constant - (np.log1p(-(rho**2)) + (df + 2) * joint - (df + 1) * margins) / 2


def _conditional_probability(df: float, rho: Array, quantiles: Array) -> Array:
    """Of one risk's interval, given the other's point. The conditional law is t with df + 1."""
    x, ends = quantiles[0], quantiles[1:]
    limits = (ends - rho * x) / np.sqrt((df + x**2) * (1 - rho**2) / (df + 1))
    # The difference is taken in the lower tail, where it keeps its digits.
    limits = np.where(limits[0] > -limits[1], -limits[::-1], limits)
    cdf, finite = (limits > 0).astype(float), np.isfinite(limits)
    cdf[finite] = student_cdf(df + 1, limits[finite])
    return cdf[1] - cdf[0]


def _pair_cdf(df: float, rho: Array, u: Array, quantiles: Array) -> Array:
    """The derivative in the correlation, which is elementary, integrated from the nearer of 1 and -1."""
    cdf, inside = u.min(axis=0), np.isfinite(quantiles).all(axis=0)
    rho, (x, y) = rho[inside], quantiles[:, inside, None]
    sign, span = np.where(rho < 0, -1, 1), np.arccos(np.abs(rho))
    nodes, weights = _rule()
    angle, y = span[:, None] * nodes, sign[:, None] * y
    form = x**2 + ((y - x * np.cos(angle)) / np.sin(angle)) ** 2
    integral = np.exp(-df / 2 * np.log1p(form / df)) @ weights * span / (2 * np.pi)
    cdf[inside] = (
        np.where(rho < 0, np.maximum(u[:, inside].sum(axis=0) - 1, 0), cdf[inside]) - sign * integral
    )
    return cdf


@cache
def _rule() -> tuple[Array, Array]:
    """Gauss-Legendre on [0, 1] in the root of the angle, as the integrand turns sharply near 0."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    roots = (nodes + 1) / 2
    return roots**2, weights * roots
