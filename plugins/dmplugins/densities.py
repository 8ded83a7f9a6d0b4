"""Estimated densities of losses, for the components that follow Kim and Weber in taking their ratios."""

from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dmcore import Array, InputError, Model
from dmcore.numerics import expit, logit, weighted_quantile

Method: TypeAlias = Literal["kernel", "histogram"]

_POINTS = {"kernel": 1000, "histogram": 200}


@dataclass(frozen=True, eq=False)
class Densities:
    """The densities of several samples, stored at even steps of y = asinh((loss - center) / scale).

    A ratio of densities is the same on any scale. This one is linear around VaR and logarithmic far from
    it, so one grid serves losses that span many orders of magnitude.
    """

    method: Method
    center: float
    scale: float
    start: float
    step: float
    values: Array  # (samples, points)
    ends: Array  # (samples, 2), in steps

    @classmethod
    def estimate(
        cls,
        losses: Array,
        masses: Array,
        sizes: Array,
        around: tuple[float, float],
        method: Method,
        points: int | None = None,
    ) -> Self:
        """From weighted samples, one a row, of `sizes` draws each. `around` is the centre and the scale."""
        points = points or _POINTS[method]
        y = np.arcsinh((losses - around[0]) / around[1])
        start = float(y[masses > 0].min())
        step = (float(y[masses > 0].max()) - start) / (points - 1) or 1.0
        positions = np.clip((y - start) / step, 0, points - 1)
        values = [
            _kernel(row, mass, points, size)
            if method == "kernel"
            else np.bincount(np.rint(row).astype(np.intp), mass, points)
            for row, mass, size in zip(positions, masses, sizes, strict=True)
        ]
        ends = [_ends(row[mass > 0]) for row, mass in zip(positions, masses, strict=True)]
        return cls(method, *around, start, step, np.array(values, dtype=float) / step, np.array(ends))

    def __call__(self, losses: Array) -> Array:
        """Each density at these losses, (samples, n). Beyond the grid it keeps its last value."""
        last = self.values.shape[1] - 1
        position = np.clip(
            (np.arcsinh((losses - self.center) / self.scale) - self.start) / self.step, 0, last
        )
        if self.method == "histogram":
            return self.values[:, np.rint(position).astype(np.intp)]
        left, share = _split(position, last + 1)
        # Interpolation must not carry a block's density into the next block.
        inside = (position >= self.ends[:, :1]) & (position <= self.ends[:, 1:])
        return inside * (self.values[:, left] * (1 - share) + self.values[:, left + 1] * share)


def tail_scale(losses: Array, masses: Array, level: float) -> tuple[float, float]:
    """A sample's quantile at `level`, and a length over which its density there changes."""
    reach = min(level, 1 - level) * 0.9
    low, center, high = (weighted_quantile(losses, masses, level + k * reach) for k in (-1, 0, 1))
    return center, min(center - low, high - center) or high - low or abs(center) or 1.0


def check_density(model: Model, who: str, way_out: str) -> None:
    """Refuse a loss that has an atom in its tail: one that stays put as all risks' levels rise a little."""
    levels = expit(logit(np.array(model.measure.focus)) + np.linspace(0, 7, 57))
    # Unequal nudges keep risks that offset each other from passing for an atom.
    nudges = np.outer(np.linspace(1e-4, 2e-4, model.dim), 1 - levels)
    x = [m.quantile(np.append(levels, levels + n)) for m, n in zip(model.marginals, nudges, strict=True)]
    before, after = model.aggregation.total(np.column_stack(x)).reshape(2, -1)
    for atom in before[before == after][:1]:
        raise InputError(f"{who} needs a density, but the loss has an atom at {atom:.6g}. {way_out}")


def _split(position: Array, points: int) -> tuple[NDArray[np.intp], Array]:
    """The grid point below each position, and the share of the way to the next."""
    left = np.minimum(position.astype(np.intp), points - 2)
    return left, position - left


def _ends(position: Array) -> tuple[float, float]:
    """A sample's range, widened at each end by half the gap to the next value."""
    values = np.unique(position)
    first, last = values[:2], values[-2:]
    return first[0] - np.ptp(first) / 2, last[-1] + np.ptp(last) / 2


def _kernel(position: Array, mass: Array, points: int, size: float) -> Array:
    """A binned Gaussian kernel estimate. Lengths are in grid steps."""
    from scipy.ndimage import gaussian_filter1d

    left, share = _split(position, points)
    binned = np.zeros(points)
    binned += np.bincount(left, mass * (1 - share), points) + np.bincount(left + 1, mass * share, points)
    spread = np.sqrt(mass @ (position - mass @ position) ** 2)
    # Narrower than Silverman's n^(-1/5): the density is used inside an integral, which averages its
    # noise away but keeps its bias.
    width = max(spread * size**-0.25, 1.0)
    # Reflecting at the sample's own ends keeps a block's mass out of the next block.
    held = np.flatnonzero(binned)
    own = slice(held[0], held[-1] + 1)
    binned[own] = gaussian_filter1d(binned[own], width, mode="reflect")
    return binned
