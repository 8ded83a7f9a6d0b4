"""The bins of a SciPy histogram, which has no public attribute for them."""

from typing import Any

import numpy as np

from dmcore import Array

# The search starts from this many even steps, and as many steps of equal probability.
_STEPS = 2**14
# Well above the rounding of a difference of two cdf values.
_ROUNDING = 1e-13


def bin_edges(histogram: Any) -> Array:
    """The ends of the support and each jump of the density, found by bisection to the last digit.

    Neighbouring bins of one height count as one, which leaves the law the same.
    """
    start, end = map(float, histogram.support())
    quantiles = histogram.ppf(np.linspace(0, 1, _STEPS + 1))
    points = np.union1d(np.linspace(start, end, _STEPS + 1), np.clip(quantiles, start, end))
    low, high, edges = points[:-1], points[1:], [start, end]
    while len(low):
        uneven = _uneven(histogram, low, high)
        low, high = low[uneven], high[uneven]
        middle = low + (high - low) / 2
        wide = (low < middle) & (middle < high)
        edges.extend(high[~wide])  # a bin includes its left edge
        low, high = np.append(low[wide], middle[wide]), np.append(middle[wide], high[wide])
    return np.unique(edges)


def _uneven(histogram: Any, low: Array, high: Array) -> Any:
    """Whether the density differs at the ends of each interval, or fails to give the mass between them."""
    height = histogram.pdf(low)
    mass = histogram.cdf(high) - histogram.cdf(low)
    return (height != histogram.pdf(high)) | (np.abs(mass - height * (high - low)) > _ROUNDING)
