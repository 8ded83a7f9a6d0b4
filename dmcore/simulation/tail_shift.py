"""Importance sampling in the first Sobol coordinate, which for most copulas moves all risks together."""

import numpy as np

from dmcore.base.arrays import Array
from dmcore.numerics import open_unit


def shift_to_tail(t: Array, strength: float) -> tuple[Array, Array]:
    """Uniforms moved towards 1, and their likelihood ratios.

    Half of them keep covering the whole interval evenly. The other half's distance from 1 becomes nearly
    log-uniform, down to exp(-strength). No ratio exceeds 2, so a shift that misses the tail costs little.
    """
    distance = np.log1p(np.expm1(2 * strength * (1 - t)) / (1 + np.exp(strength))) / strength
    return open_unit(1 - distance), likelihood_ratio(1 - distance, strength)


def likelihood_ratio(w: Array, strength: float) -> Array:
    """The likelihood ratio at a shifted value."""
    return -2 * np.expm1(-strength * (1 - w) - np.log1p(np.exp(-strength)))
