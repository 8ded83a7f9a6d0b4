"""Probabilities near the ends of the unit interval."""

import numpy as np

from dmcore.base.arrays import Array

EDGE = 2.0**-53


def open_unit(u: Array) -> Array:
    """Move values that rounded to 0 or 1 just inside the interval.

    Args:
        u: Probabilities in [0, 1].
    """
    return np.clip(u, EDGE, 1 - EDGE)


def logit(u: Array) -> Array:
    """log(u / (1 - u)); NumPy's vectorised logarithm makes it several times faster than SciPy's.

    Args:
        u: Probabilities in (0, 1).
    """
    return np.log(u / (1 - u))


def expit(z: Array) -> Array:
    """The inverse of `logit`.

    Args:
        z: Log odds, which may be infinite.
    """
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-z))


def log1mexp(x: Array) -> Array:
    """log(1 - exp(-x)) for x >= 0, accurate at both ends.

    Args:
        x: Numbers that are not negative.
    """
    with np.errstate(divide="ignore"):
        return np.where(x < np.log(2), np.log(-np.expm1(-x)), np.log1p(-np.exp(-x)))
