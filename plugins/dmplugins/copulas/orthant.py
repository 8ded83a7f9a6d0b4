"""The probability that correlated normal scores all lie below their limits."""

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from dmcore import Array
from dmcore.numerics import open_unit


def pair_probability(h: Array, k: Array, rho: Array) -> Array:
    """P(Z_1 <= h, Z_2 <= k) by Owen's (1956) formula."""
    # The formula divides by the limits and by the root, but tends to the right value as they vanish.
    h, k = (np.where(np.abs(x) < 1e-100, 1e-100, x) for x in (h, k))
    root = np.sqrt(np.maximum((1 - rho) * (1 + rho), 1e-60))
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return (ndtr(h) + ndtr(k) - ((h < 0) != (k < 0))) / 2 - wedges


def joint_probability(limits: Array, factor: Array, w: Array) -> float:
    """P(F Z <= limits), averaged over the columns of the uniforms `w` by Genz's (1992) method."""
    lower = np.linalg.qr(factor.T).R.T
    lower *= np.where(np.diag(lower) < 0, -1, 1)
    scores, product = np.empty((len(lower), w.shape[1])), np.ones(w.shape[1])
    for k, row in enumerate(lower):
        # A risk that the earlier ones determine has no spread left, and so a chance of 0 or 1.
        chance = ndtr((limits[k] - row[:k] @ scores[:k]) / max(row[k], 1e-12))
        product *= chance
        if k + 1 < len(lower):
            scores[k] = ndtri(open_unit(chance * w[k]))
    return float(product.mean())
