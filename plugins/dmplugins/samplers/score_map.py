"""Increasing maps of normal scores, which tilt a copula's margins and keep its dependence."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from dmcore import Array, Model
from dmcore.numerics import open_unit

_EDGES = np.linspace(-7, 7, 225)
_FAR = 1e3  # beyond the table a map goes on with slope 1, up to scores that no draw has


@dataclass(frozen=True, eq=False)
class ScoreMap:
    """For each risk, the piecewise linear map through the points (`plain`, `tilted`).

    Its slopes are known exactly, so a likelihood ratio is exact however coarse the table is.
    """

    plain: Array  # (dim, knots)
    tilted: Array

    @classmethod
    def of(cls, model: Model, region: int, tilts: Array, shifts: Array) -> Self:
        """The map that shifts the scores, and then gives each risk its Esscher marginal in a region."""
        knots = np.array([_knots(model, region, risk, tilt) for risk, tilt in enumerate(tilts)])
        # Levels that round to the same number must still give a map that can be undone.
        knots = np.maximum.accumulate(knots, axis=2) + 1e-9 * _EDGES[1:-1]
        knots[:, 0] -= shifts[:, None]
        knots = np.concatenate([knots[..., :1] - _FAR, knots, knots[..., -1:] + _FAR], axis=2)
        return cls(knots[:, 0], knots[:, 1])

    def forward(self, z: Array) -> Array:
        """The tilted scores of plain ones, (n, dim)."""
        return np.column_stack([np.interp(*each) for each in zip(z.T, self.plain, self.tilted, strict=True)])

    def backward(self, y: Array) -> tuple[Array, Array]:
        """The plain scores of tilted ones, and the log determinant of that map in each row."""
        z, log_slopes = np.empty_like(y), np.zeros(len(y))
        for risk, (plain, tilted) in enumerate(zip(self.plain, self.tilted, strict=True)):
            piece = np.searchsorted(tilted[1:-1], y[:, risk])
            slopes = (np.diff(plain) / np.diff(tilted))[piece]
            z[:, risk] = plain[piece] + slopes * (y[:, risk] - tilted[piece])
            log_slopes += np.log(slopes)
        return z, log_slopes


def _knots(model: Model, region: int, risk: int, tilt: float) -> Array:
    """Pairs of copula scores (2, knots) that give the same loss, under the tilted marginal and the model's.

    The tilt acts within the levels that the region covers, so that no draw leaves a block.
    """
    distortion = model.dependence.distortion
    ends = open_unit(np.array([0.0, 1.0]))
    low, high = ends if distortion is None else distortion.inverse(ends, region, risk)
    x = model.marginals[risk].quantile(open_unit(low + (high - low) * ndtr((_EDGES[1:] + _EDGES[:-1]) / 2)))
    near, far = np.sort(np.abs([_EDGES[:-1], _EDGES[1:]]), axis=0)
    masses = (ndtr(-near) - ndtr(-far)) * np.exp(tilt * x - (tilt * x).max())
    shares = np.concatenate([masses.cumsum()[:-1] / masses.sum(), ndtr(_EDGES[1:-1])])
    levels = open_unit(low + (high - low) * shares)
    v = levels if distortion is None else distortion.distort(levels, region, risk)
    return ndtri(open_unit(v)).reshape(2, -1)
