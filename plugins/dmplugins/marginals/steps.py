"""Levels that fall exactly on a step of a distribution function must stay on it, whatever the rounding."""

import numpy as np

from dmcore import Array

# Some dozens of roundings, and far less than any probability that a model means.
SLACK = 1e-14


def lowered(u: Array) -> Array:
    """A level that the cdf reaches if it reaches `u` but for rounding."""
    return u * (1 - SLACK)


def raised(s: Array) -> Array:
    """The same for a survival level, which has the absolute roundings of a cdf if it came from there."""
    return s * (1 + SLACK) + np.minimum(2.0**-50, 1e-9 * s)


def running_shares(masses: Array) -> Array:
    """The share of the first 0, 1, 2, ... masses. Extended precision keeps a long sum within the slack."""
    running = np.append(0, np.cumsum(masses, dtype=np.longdouble))
    return (running / running[-1]).astype(float)
