"""Importance sampling in the first Sobol coordinate, which for most copulas moves all risks together."""

import numpy as np

from dmcore.arrays import Array
from dmcore.numerics import open_unit


def stretch(t: Array, strength: float) -> tuple[Array, Array]:
    """Uniforms moved towards 1, and their likelihood ratios.

    The distance from 1 becomes nearly log-uniform down to exp(-strength). No ratio exceeds strength + 1,
    so a stretch that misses the tail costs little and biases nothing.
    """
    distance = np.expm1(strength * (1 - t)) / np.expm1(strength)
    return open_unit(1 - distance), ratio(1 - distance, strength)


def ratio(w: Array, strength: float) -> Array:
    """The likelihood ratio at a stretched value."""
    return strength * (1 - w + 1 / np.expm1(strength)) if strength else np.ones_like(w)
