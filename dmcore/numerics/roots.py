"""Inverses of monotone functions."""

from collections.abc import Callable

import numpy as np

from dmcore.base.arrays import Array


def invert(function: Callable[[Array], Array], y: Array, low: float | Array, high: float | Array) -> Array:
    """The least x in [low, high] with function(x) >= y, by bisection to 2^-64 of the bracket.

    Args:
        function: A function that does not decrease, applied to each entry of an array.
        y: The values to reach.
        low: The lower end of the bracket, for all values or for each.
        high: The upper end, which is returned where the function stays below `y`.
    """
    below, above = np.full(np.shape(y), low, dtype=float), np.full(np.shape(y), high, dtype=float)
    for _ in range(64):
        middle = 0.5 * (below + above)
        reached = function(middle) >= y
        below, above = np.where(reached, below, middle), np.where(reached, middle, above)
    return above
