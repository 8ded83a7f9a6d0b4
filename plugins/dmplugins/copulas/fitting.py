"""What the estimators of several families share."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import TypeVar

import numpy as np

from dmcore import Array, Copula, FitWarning
from dmcore.numerics import share_below

Family = TypeVar("Family", bound=Copula)

# The empirical copula is taken at no more rows than this, so that time grows in line with the data.
CVM_POINTS = 2_000


def minimum(loss: Callable[[float], float], grid: Array, tolerance: float) -> float:
    """The best point of a grid, refined between its neighbours. It is an end only if nothing beats that."""
    from scipy.optimize import minimize_scalar

    # Brent's method cannot interpolate the infinite loss of a point outside a copula's support.
    known = cache(lambda x: min(float(loss(x)), 1e100))
    best = int(np.argmin([known(x) for x in grid.tolist()]))
    bracket = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(known, bounds=bracket, method="bounded", options={"xatol": tolerance})
    at_an_end = best in (0, len(grid) - 1) and abs(found.x - grid[best]) < 10 * tolerance
    return float(grid[best] if at_an_end or known(float(grid[best])) <= found.fun else found.x)


def best_theta(family: type[Family], loss: Callable[[Copula], float], low: float, high: float) -> Family:
    """The member of a family of one parameter that has the least loss."""
    grid = np.linspace(np.arcsinh(low), np.arcsinh(high), 16)

    def theta(x: float) -> float:
        return float(low if x <= grid[0] else high if x >= grid[-1] else np.clip(np.sinh(x), low, high))

    def loss_at(x: float) -> float:
        try:
            return loss(family.model_validate({"theta": theta(x)}))
        except NotImplementedError:  # a family may lose its density at a bound
            return np.inf

    found = theta(minimum(loss_at, grid, 1e-7))
    warn_at_bound(family, found, low, high)
    return family.model_validate({"theta": found})


def warn_at_bound(family: type[Copula], theta: float, low: float, high: float) -> None:
    """Say so if theta could go no further."""
    if not low < theta < high:
        side, cause = ("lower", "less") if theta <= low else ("upper", "more")
        warn(
            f"theta of {family.title()} stopped at its {side} bound, {theta:g}. "
            f"By this method the data show {cause} positive dependence than any other member has."
        )


def warn(message: str) -> None:
    """Report a repair or a bound."""
    warnings.warn(FitWarning(message), stacklevel=2)


def cramer_von_mises(u: Array) -> Callable[[Copula], float]:
    """The squared distance to the empirical copula at the observations (Hofert, Mächler and McNeil 2013)."""
    ordered = u[np.lexsort((*u.T, u.sum(axis=1)))]
    at = ordered[np.linspace(0, len(u) - 1, min(len(u), CVM_POINTS)).round().astype(int)]
    observed = share_below(u, at)
    return lambda copula: float(((copula.cdf(at) - observed) ** 2).sum())
