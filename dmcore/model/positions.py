"""Short positions, and the dependence that stresses each position's loss in place of its risk."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces import Aggregation, Distortion, Marginal
from dmcore.interfaces.aggregation import Layer, checked_total
from dmcore.interfaces.marginal import checked_quantile
from dmcore.interfaces.reflected import Reflected
from dmcore.model.dependence import Dependence
from dmcore.numerics import open_unit

if TYPE_CHECKING:
    from dmcore.model.model import Model


def short_positions(model: "Model") -> list[int]:
    """The risks, counted from 0, whose rise lowers the loss."""
    return falling_risks(model.aggregation, model.marginals)


def falling_risks(aggregation: Aggregation, marginals: Sequence[Marginal]) -> list[int]:
    """The short positions of a model that has yet to be built."""
    dim = len(marginals)
    if (parts := aggregation.parts(dim)) is not None:
        return [risk for risk, part in enumerate(parts) if isinstance(part, Layer) and part.weight < 0]
    if aggregation.increasing(dim):
        return []
    # Far levels, so that the swing of one risk shows through a retention on the total.
    levels = np.array([1e-9, 0.5, 1 - 1e-9])
    low, typical, high = np.array([checked_quantile(m, levels) for m in marginals]).T
    moved = np.eye(dim, dtype=bool)
    down, up = (checked_total(aggregation, np.where(moved, end, typical)) for end in (low, high))
    return np.flatnonzero(up < down).tolist()


def turned(dependence: Dependence, short: list[int]) -> Dependence:
    """The dependence with its regions and candidates turned round for these risks. The centre stays."""
    if not short or dependence.distortion is None:
        return dependence
    numbers = [risk + 1 for risk in short]
    return Dependence(
        distortion=Mirrored(of=dependence.distortion, risks=short),
        center=dependence.center,
        candidates={name: Reflected(of=c, risks=numbers) for name, c in dependence.candidates.items()},
    )


class Mirrored(Distortion):
    """Another distortion with 1 - D(1 - u) for some risks, counted from 0. It keeps equation 1."""

    of: Distortion
    risks: tuple[int, ...]

    def probabilities(self) -> tuple[float, ...]:
        return self.of.probabilities()

    def names(self) -> tuple[str, ...]:
        return self.of.names()

    def check(self, dim: int) -> None:
        self.of.check(dim)

    def offers(self, method: str) -> bool:
        return self.of.offers(method) if method in ("inverse", "derivative") else super().offers(method)

    def distort(self, u: Array, region: int, risk: int) -> Array:
        if risk in self.risks:
            return 1 - self.of.distort(1 - u, region, risk)
        return self.of.distort(u, region, risk)

    def inverse(self, v: Array, region: int, risk: int) -> Array:
        if risk in self.risks:
            return 1 - self.of.inverse(open_unit(1 - v), region, risk)
        return self.of.inverse(v, region, risk)

    def derivative(self, u: Array, region: int, risk: int) -> Array:
        return self.of.derivative(1 - u if risk in self.risks else u, region, risk)
