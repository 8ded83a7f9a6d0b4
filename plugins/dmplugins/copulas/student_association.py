"""Rank correlations and tail dependence of a pair in a t copula, from its correlation and its two df."""

from functools import lru_cache

import numpy as np
from scipy.special import gammaln, ndtr, stdtr

from dmcore import Array
from dmplugins.copulas.tables import log_scale, logit_rule

# The factors that shrink a correlation are pooled in this many classes, which costs under 1e-6.
_CLASSES = 1024


def student_tau(rho: Array, first: float, second: float) -> Array:
    """Given both scales, the differences of two points are normal with a smaller correlation."""
    if first == second:
        return np.arcsin(rho) / (np.pi / 2)
    return _mean_arcsine(rho, *_tau_factors(first, second)) / (np.pi / 2)


def student_spearman(rho: Array, first: float, second: float) -> Array:
    """Likewise, with each risk of one point set against that of a point of its own."""
    return np.clip(_mean_arcsine(rho, *_spearman_factors(first, second)) / (np.pi / 6), -1, 1)


def student_tail(rho: Array, first: float, second: float) -> Array:
    """The coefficient of tail dependence."""
    if first != second:
        return np.minimum(_tail_half(rho, first, second) + _tail_half(rho, second, first), 1)
    with np.errstate(divide="ignore"):
        return 2 * stdtr(first + 1, -np.sqrt((first + 1) * (1 - rho) / (1 + rho)))


def _mean_arcsine(rho: Array, factors: Array, weights: Array) -> Array:
    distinct, position = np.unique(rho, return_inverse=True)
    return np.array([np.arcsin(r * factors) @ weights for r in distinct])[position].reshape(rho.shape)


def _angles(first: float, second: float, step: float) -> tuple[Array, Array, Array]:
    """For each df, the angle whose tangent is the ratio of the scales at two nodes; and the weights."""
    z, weights = logit_rule(step, 16)
    one, other = (np.arctan(np.exp(s[:, None] - s)) for s in (log_scale(first, z), log_scale(second, z)))
    return one, other, weights


@lru_cache(maxsize=256)
def _tau_factors(first: float, second: float) -> tuple[Array, Array]:
    one, other, weights = _angles(first, second, max(min(first, second, 1) / 8, 0.03))
    return _pooled(np.cos(one - other), np.outer(weights, weights))


@lru_cache(maxsize=256)
def _spearman_factors(first: float, second: float) -> tuple[Array, Array]:
    one, other, weights = _angles(first, second, float(np.clip(min(first, second) / 3, 0.2, 0.7)))
    factors = np.cos(one)[:, :, None] * np.cos(other)[:, None, :]
    return _pooled(factors, weights[:, None, None] * np.outer(weights, weights))


def _pooled(factors: Array, weights: Array) -> tuple[Array, Array]:
    """The mean angle in each class, as its sine, and the class's weight."""
    angles = np.arcsin(factors.ravel())
    classes = (angles * (_CLASSES / (np.pi / 2))).astype(np.intp)
    mass, moment = (np.bincount(classes, weights.ravel() * x).astype(float) for x in (1, angles))
    return np.sin(moment[mass > 0] / mass[mass > 0]), mass[mass > 0]


def _tail_half(rho: Array, own: float, other: float) -> Array:
    """The part of E min_k(Z_k+^df_k / E Z_k+^df_k) in which the risk of df `own` attains the minimum.

    That mean is the tail coefficient. Weighted by its own term, Z^2 is chi-squared with own + 1 degrees.
    """
    z, weights = logit_rule(0.02, 24)
    log_z = log_scale(own + 1, z) + np.log(own + 1) / 2
    own_moment, other_moment = (df / 2 * np.log(2) + gammaln((df + 1) / 2) for df in (own, other))
    limit = np.exp(np.minimum((own * log_z - own_moment + other_moment) / other, 100))
    spread = np.sqrt(np.maximum(1 - rho**2, 1e-30))
    return ndtr((rho[..., None] * np.exp(log_z) - limit) / spread[..., None]) @ weights
