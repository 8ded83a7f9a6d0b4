"""What a measure that declares nothing shows of itself on laws with two or three values.

None of it can make a result wrong: it places the sample, and chooses how the error is measured.
"""

from collections.abc import Callable

import numpy as np

from dmcore.base.arrays import Array
from dmcore.numerics import expit, invert, weighted_quantile

Value = Callable[[Array, Array], float]

_SIZES = (1.0, 1000.0)  # of the loss; a property that holds at both is taken to hold in any unit


def ignored_up_to(value: Value) -> float:
    """The level up to which outcomes have no weight at all; 0 for a measure of the whole distribution."""

    def counts(z: Array) -> Array:
        tail = float(expit(-z))
        return np.array(float(any(_two_values(value, size, tail) < size * (1 - 1e-12) for size in _SIZES)))

    level = float(expit(invert(counts, np.array(1.0), -3.0, 25.0)))
    return 0.0 if level < 0.05 or level > 1 - 1e-10 else round(1 - float(f"{1 - level:.7g}"), 15)


def tail_slope(value: Value) -> float:
    """The weight of a unit of mean far out, if it settles to one number; else 0."""
    slopes = [_two_values(value, size, tail) / (size * tail) for size in _SIZES for tail in (1e-8, 1e-9)]
    return float(f"{slopes[0]:.5g}") if slopes[0] > 0 and np.allclose(slopes, slopes[0], rtol=1e-3) else 0.0


def is_quantile(value: Value, level: float) -> bool:
    """Whether the measure is the quantile at this level, with its convention at a step."""
    losses, tail = np.array([-3.0, 2.0, 50.0]), 1 - level
    shares = [(0.5, 0.5), (0.5, 1.001), (1e-6, 0.999), (1e-6, 1e-6), (0.9999, 0.9999)]
    laws = [np.array([low * level, 1 - low * level - high * tail, high * tail]) for low, high in shares]
    laws = [masses for masses in laws if (masses > 0).all()]
    return all(value(losses.copy(), p.copy()) == weighted_quantile(losses, p, level) for p in laws)


def _two_values(value: Value, size: float, tail: float) -> float:
    with np.errstate(all="ignore"):
        return value(np.array([0.0, size]), np.array([1 - tail, tail]))
