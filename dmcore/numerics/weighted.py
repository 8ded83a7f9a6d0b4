"""Order statistics of weighted samples."""

import numpy as np

from dmcore.base.arrays import Array


def weighted_quantile(losses: Array, probabilities: Array, level: float) -> float:
    """The least loss x with P(S > x) <= 1 - level. Counting from the top suits importance weights.

    Args:
        losses: The values of the loss S, in any order.
        probabilities: The probability of each value.
        level: The level of the quantile, such as 0.99.
    """
    # Binned cells are a few sorted runs, which the stable sort merges; on raw draws it is the slower.
    order = np.argsort(losses, kind="stable" if len(losses) < 2**14 else None)[::-1]
    # The slack keeps rounding in the running sum from moving a level that falls exactly on a step.
    above = np.searchsorted(np.cumsum(probabilities[order]), (1 - level) * (1 + 1e-11), side="right")
    return float(losses[order[min(int(above), len(order) - 1)]])
