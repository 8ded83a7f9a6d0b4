"""What moment generating functions without a closed form share."""

from collections.abc import Callable

import numpy as np

from dmcore import Array
from dmcore.numerics import integrate_panels


def log_integral(exponent: Callable[[Array], Array], edges: Array) -> float:
    """The logarithm of the integral of exp(exponent). One of the edges must lie near its peak."""
    with np.errstate(over="ignore"):
        peak = exponent(edges).max()
        return float(peak + np.log(integrate_panels(lambda x: np.exp(exponent(x) - peak), edges).sum()))
