"""The minimum of a function of one number."""

from collections.abc import Callable
from functools import cache

import numpy as np

from dmcore.base.arrays import Array


def grid_minimum(loss: Callable[[float], float], grid: Array, tolerance: float) -> float:
    """The best point of a grid, refined between its neighbours. It is an end only if nothing beats that.

    Args:
        loss: The function to minimise, which may be infinite in places.
        grid: The points to try first, in increasing order.
        tolerance: How closely to locate the minimum.
    """
    from scipy.optimize import minimize_scalar

    # Brent's method cannot interpolate the infinite loss of a point outside a copula's support.
    known = cache(lambda x: min(float(loss(x)), 1e100))
    best = int(np.argmin([known(x) for x in grid.tolist()]))
    bracket = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(known, bounds=bracket, method="bounded", options={"xatol": tolerance})
    at_an_end = best in (0, len(grid) - 1) and abs(found.x - grid[best]) < 10 * tolerance
    return float(grid[best] if at_an_end or known(float(grid[best])) <= found.fun else found.x)
