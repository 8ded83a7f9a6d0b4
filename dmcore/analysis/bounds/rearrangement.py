"""The rearrangement algorithm of Puccetti and Rüschendorf (2012)."""

import numpy as np

from dmcore.base.arrays import Array, Indices

_SWEEPS, _PATIENCE = 40, 2


def rearrange(values: Array, rng: np.random.Generator) -> Indices:
    """For each risk's descending values, (risks, rows), the order that makes the rows' sums most equal.

    Each risk in turn is ordered against the sum of the others, until the sums stop drawing together.
    """
    risks, rows = values.shape
    order = rng.permuted(np.tile(np.arange(rows), (risks, 1)), axis=1)
    least, idle = np.inf, 0
    for _ in range(_SWEEPS):
        total = np.take_along_axis(values, order, axis=1).sum(axis=0)
        spread = float(np.abs(total - np.median(total)).mean())
        least, idle = min(least, spread), 0 if spread < least * (1 - 1e-6) else idle + 1
        if idle == _PATIENCE:
            break
        for own, places in zip(values, order, strict=True):
            total -= own[places]
            places[np.argsort(total)] = np.arange(rows)
            total += own[places]
    return order
