"""Statistical tests with a known level, and quadrature with a known error."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, bdtrc, stdtrit

from dmcore.base.arrays import Array, Mask

# Clenshaw and Curtis's nodes take in both ends, and are too uneven for a staircase to pass as smooth.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 9))) / 2
_LEGENDRE = np.polynomial.legendre.legvander(2 * _NODES - 1, 8)
_WEIGHTS = np.linalg.inv(_LEGENDRE)[0]
_RESIDUALS = np.eye(9) - _LEGENDRE[:, :6] @ np.linalg.pinv(_LEGENDRE[:, :6])


def plausible(counts: ArrayLike, trials: int, chances: ArrayLike, alpha: float, slack: float = 0.0) -> Mask:
    """Exact two-sided binomial tests, at level `alpha` for all together, of chances known to `slack`."""
    k, p = np.asarray(counts, dtype=np.int64), np.asarray(chances, dtype=float)
    at_most = bdtr(k, trials, np.clip(p - slack, 0, 1))
    at_least = np.where(k > 0, bdtrc(np.maximum(k - 1, 0), trials, np.clip(p + slack, 0, 1)), 1.0)
    return np.minimum(at_most, at_least) > alpha / (2 * k.size)


def bounded_margin(values: Array, alpha: float) -> Array:
    """How far each row's mean can be from its expectation, for values in [0, 1], at level `alpha` each.

    It is the empirical Bernstein bound of Maurer and Pontil (2009), taken on both sides.
    """
    n, log = values.shape[-1], np.log(4 / alpha)
    return np.sqrt(2 * values.var(axis=-1, ddof=1) * log / n) + 7 * log / (3 * (n - 1))


def student_margin(replicates: Array, alpha: float) -> Array:
    """How far the mean of nearly normal replicates can be off, at level `alpha` for all entries together."""
    n = len(replicates)
    quantile = -stdtrit(n - 1, alpha / (2 * replicates[0].size))
    return quantile * replicates.std(axis=0, ddof=1) / np.sqrt(n)


def integral(function: Callable[[Array], Array], edges: Array) -> tuple[float, float]:
    """An integral and a bound on its error, with the roughest panels halved ten times over.

    It shares no code with the core's fallbacks, which it judges, and its cost is fixed even among jumps.
    """

    def panels(left: Array, width: Array) -> Array:
        values = function((left[:, None] + width[:, None] * _NODES).ravel()).reshape(-1, len(_NODES))
        # What a quintic leaves unexplained bounds the error, also of a jump inside the panel.
        errors = 2 * width * np.abs(values @ _RESIDUALS).max(axis=1)
        return np.array([left, width, width * (values @ _WEIGHTS), errors])

    table = panels(edges[:-1], np.diff(edges))
    for _ in range(10):
        if not table[3].sum() > 1e-8 * np.abs(table[2]).sum():
            break
        order = np.argsort(-table[3])
        left, width = table[:2, order[:32]]
        halves = panels(np.concatenate([left, left + width / 2]), np.tile(width / 2, 2))
        table = np.hstack([table[:, order[32:]], halves])
    return float(table[2].sum()), float(table[3].sum())
