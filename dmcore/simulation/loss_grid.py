"""Sums on a grid of losses: the only thing kept of the samples, so memory does not grow with them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dmcore.base.arrays import Array
from dmcore.numerics import weighted_quantile

_SAME = 1e-9  # the relative distance up to which two losses differ by rounding alone
_CENTRE_BIN = 1e-6  # its reach on each side, in ordinary bins: enough for rounding


@dataclass(frozen=True)
class LossGrid:
    """Bins that are narrow near `center` and widen without bound on both sides."""

    center: float
    scale: float
    bins: int

    @classmethod
    def around(cls, losses: Array, masses: Array, level: float, bins: int) -> Self:
        """Centred on a sample's quantile, and scaled to the distance between quantiles on both sides."""
        order = np.argsort(losses)
        losses, masses, step = losses[order], masses[order], min(level, 1 - level) / 2
        low, center, high = (weighted_quantile(losses, masses, level + k * step) for k in (-1, 0, 1))
        spread = high - low
        # An atom can hold all three quantiles, or the whole sample.
        if spread <= _SAME * abs(center):
            distances = np.abs(losses - center)
            rest = distances[distances > _SAME * abs(center)]
            spread = float(np.median(rest)) if len(rest) else abs(center)
        return cls(center, spread / 4 or 1.0, bins)

    def tally(self, losses: Array, ratios: Array | None, replicates: int) -> Array:
        """Mass, sum and sum of squares of (loss - center) / scale in each bin: (3, replicates, bins)."""
        z = (losses - self.center) / self.scale
        y = np.arcsinh(np.abs(z))
        y /= y + 2
        # The centre has a bin to itself, as it may be an atom beside a continuous part.
        y *= self.bins / 2 - 1
        y -= _CENTRE_BIN
        index = np.copysign(np.ceil(y, out=y), z, out=y).astype(np.intp)
        index += self.bins // 2
        if replicates > 1:
            index.reshape(replicates, -1)[...] += np.arange(replicates)[:, None] * self.bins
        first = z if ratios is None else z * ratios
        # Squares only measure the spread within a bin, and must not overflow for the heaviest tails.
        second = np.clip(z, -1e100, 1e100)
        second *= second
        if ratios is not None:
            second *= ratios
        sums = [np.bincount(index, weights, replicates * self.bins) for weights in (ratios, first, second)]
        return np.array(sums, dtype=float).reshape(3, replicates, self.bins)

    def widths(self, losses: Array) -> Array:
        """The width of the bins at these losses."""
        z = (losses - self.center) / self.scale
        return self.scale * np.hypot(1, z) * (np.abs(np.arcsinh(z)) + 2) ** 2 / self.bins

    def points(self, sums: Array, sizes: Array, *, spread: bool = False) -> tuple[Array, Array]:
        """Losses and masses, (..., bins), from tallies (3, ..., bins) of `sizes` rows each.

        A bin's mass sits at its mean, which keeps stop-loss values exact at the bin's edges and an atom
        an atom. With `spread` it is split in two that keep the variance too, to measure the grid's error.
        """
        mass, first, second = sums
        held = mass > 0
        z = np.divide(first, mass, out=np.zeros_like(first), where=held)
        masses = normalised(mass / sizes[..., None])
        if spread:
            variance = np.divide(second, mass, out=np.zeros_like(second), where=held)
            square = np.clip(z, -1e100, 1e100) ** 2
            sd = np.sqrt(np.where(variance - square > 1e-10 * square, variance - square, 0))
            z, masses = np.concatenate([z - sd, z + sd], axis=-1), np.concatenate([masses, masses], -1) / 2
        return self.center + self.scale * z, masses


def normalised(masses: Array) -> Array:
    """Masses in the order of their losses, made to add up to 1, as likelihood ratios do only on average.

    The lower half is scaled to fit, which leaves the upper tail as it was drawn. If the draws have less
    than that half, their smallest loss takes the rest.
    """
    totals = masses.sum(axis=-1, keepdims=True)
    if np.abs(totals - 1).max() < 1e-12:
        return masses
    above = np.cumsum(masses[..., ::-1], axis=-1)[..., ::-1]
    lower = np.clip(above - 0.5, 0, masses)
    scalable = totals > 0.6
    scaled = masses + lower * (np.divide(0.5, totals - 0.5, out=np.ones_like(totals), where=scalable) - 1)
    smallest = np.arange(masses.shape[-1]) == (masses > 0).argmax(axis=-1)[..., None]
    return scaled + np.where(scalable, 0, 1 - totals) * smallest
