"""The correlations of normal scores of which some are censored.

Each value is replaced by the mean of the normal scores in its interval. By Mehler's formula the covariance
of two such columns is sum_m a_m b_m rho^m, where a and b are the Hermite coefficients of the replacements.
It rises with rho, so it can be solved for rho, and for all pairs at once.
"""

from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from dmcore import Array, Ranks

# The terms left out are below 0.98^256, or 0.6%, of a small remainder up to a correlation of 0.98.
_TERMS = 256
# Correlations at even angles. Interpolation between them errs by less than 1e-4.
_GRID = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 257))
# A score beyond this is as good as infinite.
_FAR = 10.0


def censored_correlations(ranks: Ranks) -> Array:
    """The estimate for each pair. Together they need not be positive definite."""
    scores = _mean_scores(ranks.low, ranks.high)
    spreads = scores.std(axis=0)
    scores /= spreads
    coefficients = (
        np.array([_hermite(*_ties(ranks, risk)) for risk in range(len(spreads))]) / spreads[:, None]
    )
    # What the series leaves of each variance goes to its last term, so that equal columns get 1.
    coefficients[:, -1] = np.sqrt(np.maximum(1 - (coefficients[:, :-1] ** 2).sum(axis=1), 0))
    observed = np.maximum(scores.T @ scores / len(scores), _least_covariances(scores))
    matrix = _solved(coefficients, observed)
    ordered = np.sort(scores, axis=0)
    matrix[observed > ordered.T @ ordered / len(scores) - 1e-12] = 1
    return (matrix + matrix.T) / 2


def _mean_scores(low: Array, high: Array) -> Array:
    return (_density(_score(low)) - _density(_score(high))) / (high - low)


def _ties(ranks: Ranks, risk: int) -> tuple[Array, Array]:
    """The ends of a risk's censored intervals."""
    low, high = (end[ranks.censored[:, risk], risk] for end in (ranks.low, ranks.high))
    return np.unique(low), np.unique(high)


def _hermite(low: Array, high: Array) -> Array:
    """E g(Z) He_m(Z) / sqrt(m!) for m from 1, where g(z) is z outside the intervals and their mean inside.

    It is E g'(Z) He_(m-1)(Z) / sqrt(m!), and g' is 0 inside an interval, with a jump at each end.
    """
    ends = _score(np.array([low, high]))
    jumps = np.abs(ends - _mean_scores(low, high))
    # The normal density times He_k / sqrt(k!), at both ends of each interval.
    waves = np.zeros((_TERMS + 1, *ends.shape))
    waves[0] = _density(ends)
    for k in range(1, _TERMS):
        waves[k] = (ends * waves[k - 1] - np.sqrt(k - 1) * waves[k - 2]) / np.sqrt(k)
    orders = np.arange(1, _TERMS + 1)
    inside = (waves[:-2, 0] - waves[:-2, 1]).sum(axis=1) / np.sqrt(orders[:-1])
    outside = np.append(1 - (high - low).sum(), -inside)
    return (outside + (waves[:-1] * jumps).sum(axis=(1, 2))) / np.sqrt(orders)


def _least_covariances(scores: Array) -> Array:
    """The covariances with half a row more in common than the fewest possible, but at most 0.

    Two rare losses that never met would otherwise get a correlation of -1, however short the record.
    """
    ordered = np.sort(scores, axis=0)
    steps = np.diff(ordered, axis=0).max(axis=0)
    return np.minimum(ordered.T @ ordered[::-1] + np.outer(steps, steps) / 2, 0) / len(scores)


def _solved(coefficients: Array, observed: Array) -> Array:
    """For each pair, the last correlation of the grid at which the series crosses the observed value."""

    def series(rho: float) -> Array:
        return (coefficients * rho ** np.arange(1, _TERMS + 1)) @ coefficients.T - observed

    matrix, below = np.full(observed.shape, -1.0), series(-1.0)
    for start, end in pairwise(_GRID):
        above = series(end)
        crossed = (below <= 0) & (above > 0)
        matrix[crossed] = start + (end - start) * below[crossed] / (below[crossed] - above[crossed])
        below = above
    return np.where(below <= 0, 1.0, matrix)


def _score(level: Array) -> Array:
    return np.clip(ndtri(level), -_FAR, _FAR)


def _density(z: Array) -> Array:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
