"""What the measures share."""

import numpy as np

from dmcore import Array

WAY_OUT = "Use a lighter tail, cap the loss with limits, or measure VaR."


def survival(probabilities: Array) -> Array:
    """P(S >= x) at each of some ascending losses. Summing from the top keeps small ones accurate."""
    tail = np.minimum(np.cumsum(probabilities[::-1])[::-1], 1)
    tail[0] = 1
    return tail
