"""Which cells a problem has, and which regions cannot matter."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.interfaces import Copula
from dmcore.interfaces.core_copulas import Comonotone

if TYPE_CHECKING:
    from dmcore.model.model import Model

UNDISTORTED = -1
_SLACK = 1e-12
_BELOW, _BEYOND = "it lies wholly below VaR", "it lies wholly beyond VaR"
_SIDES = {_BELOW: -1, _BEYOND: 1}


@dataclass(frozen=True)
class Cell:
    """One copula seen through one region."""

    region: int
    copula: Copula


@dataclass(frozen=True, eq=False)
class Layout:
    """The distinct cells, the cell of each candidate in each region, and why any region is inert."""

    probabilities: Array
    cells: tuple[Cell, ...]
    index: Indices
    inert: dict[int, str]

    @classmethod
    def fixed(cls, copula: Copula, region: int = UNDISTORTED) -> Self:
        """One copula in one region. By default it is undistorted, and no importance sampler applies."""
        return cls(np.ones(1), (Cell(region, copula),), np.zeros((0, 0), dtype=np.intp), {})

    @classmethod
    def of(cls, model: "Model") -> Self:
        """The cells of a model. In an inert region the comonotone copula, the cheapest, stands for all."""
        dependence = model.dependence
        if dependence.distortion is None and dependence.center is not None:
            # With no distortion the centre has the same law as an undistorted cell, but a sampler draws it.
            return cls.fixed(dependence.center, UNDISTORTED if model.sampler is None else 0)
        inert = _inert_regions(model)
        numbers: dict[Cell, int] = {}

        def number(region: int, copula: Copula) -> int:
            return numbers.setdefault(Cell(region, Comonotone() if region in inert else copula), len(numbers))

        if dependence.center is not None and dependence.probabilities[0] > 0:
            number(0, dependence.center)
        regions = range(1, len(dependence.probabilities))
        index = [[number(region, copula) for copula in dependence.candidates.values()] for region in regions]
        return cls(np.array(dependence.probabilities), tuple(numbers), np.array(index), inert)

    @property
    def sides(self) -> dict[int, int]:
        """For the regions that lie wholly on one side of VaR: -1 for below it, and 1 for beyond."""
        return {region: _SIDES[reason] for region, reason in self.inert.items() if reason in _SIDES}

    def costs(self, dim: int) -> Array:
        """The work of one row in each cell, in draws of one risk from a Gaussian copula."""
        return np.array([dim * cell.copula.cost(dim) + 1 for cell in self.cells])

    @property
    def regions(self) -> Indices:
        """The region of each cell; an undistorted one counts as the centre."""
        return np.array([max(cell.region, 0) for cell in self.cells])


def _inert_regions(model: "Model") -> dict[int, str]:
    """The regions whose copula provably has no effect, with the reason.

    If one region's risks all lie above another's, so does its loss. That confines a region's losses
    between two quantile levels, whatever the copulas, and the measure says whether those count.
    """
    distortion, shares = model.dependence.distortion, np.array(model.dependence.probabilities)
    regions = [int(region) for region in np.flatnonzero(shares)]
    if model.dim == 1:
        return dict.fromkeys(regions, "there is only one risk")
    if distortion is None or not model.aggregation.increasing(model.dim) or model.sampler is not None:
        return {}
    risks, ends = range(1 if distortion.alike else model.dim), np.array([1e-15, 1 - 1e-15])
    support = np.array([[distortion.inverse(ends, region, risk) for risk in risks] for region in regions])
    above = (support[:, None, :, 0] >= support[None, :, :, 1] - _SLACK).all(axis=2)
    lows, highs = above @ shares[regions], 1 - above.T @ shares[regions]
    additive = model.aggregation.terms(model.dim) is not None
    inert = {}
    for region, low, high in zip(regions, lows + _SLACK, highs - _SLACK, strict=True):
        if model.measure.ignores(low, high, same_mean=additive):
            inert[region] = _BELOW if high < model.measure.focus else _BEYOND
    return inert
