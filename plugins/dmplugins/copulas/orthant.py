"""The probability that correlated normal scores all lie below their limits."""

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from dmcore import Array
from dmcore.numerics import expit, open_unit

_NO_SPREAD = 1e-6
# Logits of the first risk's level, as a share of its limit. The rule is good to 1e-7 from this eigenvalue on.
_SHARE_LOGITS, LEAST_EIGENVALUE = np.arange(-24, 24.1, 0.5), 0.05


def pair_probability(h: Array, k: Array, rho: Array) -> Array:
    """P(Z_1 <= h, Z_2 <= k) by Owen's (1956) formula."""
    # The formula divides by the limits and by the root, but tends to the right value as they vanish.
    h, k = (np.where(np.abs(x) < 1e-100, 1e-100, x) for x in (h, k))
    root = np.sqrt(np.maximum((1 - rho) * (1 + rho), 1e-60))
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return (ndtr(h) + ndtr(k) - ((h < 0) != (k < 0))) / 2 - wedges


def triple_probability(u: Array, matrix: Array) -> Array:
    """The Gaussian copula of three risks: the pair's probability given the first, by the trapezoid rule."""
    shares = expit(_SHARE_LOGITS)
    first = ndtri(u[:, :1] * shares)
    rho, spreads = matrix[0, 1:], np.sqrt(1 - matrix[0, 1:] ** 2)
    h, k = ((ndtri(u[:, [j + 1]]) - rho[j] * first) / spreads[j] for j in (0, 1))
    partial = (matrix[1, 2] - rho.prod()) / spreads.prod()
    return u[:, 0] * (pair_probability(h, k, partial) @ (shares * (1 - shares) / 2))


def joint_probability(limits: Array, factor: Array, w: Array) -> float:
    """P(F Z <= limits), averaged over the columns of the uniforms `w` by Genz's (1992) method."""
    lower = _triangular(factor)
    # A risk that the earlier ones determine narrows the range of the last score that it depends on.
    last = [np.flatnonzero(np.abs(row) > _NO_SPREAD)[-1] for row in lower]
    scores, product = np.empty((lower.shape[1], w.shape[1])), np.ones(w.shape[1])
    for k in range(len(scores)):
        low, high = np.zeros(1), np.ones(1)
        for risk in np.flatnonzero(np.equal(last, k)):
            end = ndtr((limits[risk] - lower[risk, :k] @ scores[:k]) / lower[risk, k])
            low, high = (low, np.minimum(high, end)) if lower[risk, k] > 0 else (np.maximum(low, end), high)
        chance = np.maximum(high - low, 0)
        product *= chance
        if k + 1 < len(scores):
            scores[k] = ndtri(open_unit(low + chance * w[k]))
    return float(product.mean())


def _triangular(factor: Array) -> Array:
    """The factor in a basis that gains one direction with each risk that has a spread of its own."""
    basis = np.empty((0, factor.shape[1]))
    for row in factor:
        rest = row - (basis @ row) @ basis
        rest -= (basis @ rest) @ basis
        if (spread := np.linalg.norm(rest)) > _NO_SPREAD:
            basis = np.vstack([basis, rest / spread])
    return factor @ basis.T
