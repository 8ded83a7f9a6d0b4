"""Risk measures, and the structure that lets a solver be exact."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from dmcore.arrays import Array
from dmcore.component import Component
from dmcore.errors import InputError
from dmcore.interfaces.marginal import Marginal
from dmcore.numerics import invert

if TYPE_CHECKING:
    from dmcore.cells import Cells
    from dmcore.comonotone import ComonotoneSum


def _not_a_percentage(level: object) -> object:
    if isinstance(level, int | float) and 1 < level < 100:
        error = InputError(
            f"is {level:g}, but a level lies between 0 and 1: did you mean {level / 100:.12g}?"
        )
        error.continues = True
        raise error
    return level


Level = Annotated[
    float,
    Field(gt=0, lt=1, description="Confidence level, such as 0.99."),
    BeforeValidator(_not_a_percentage),
]


class RiskMeasure(Component):
    """A monotone, cash-invariant measure of a loss whose upper tail is the bad one. Give `value`.

    `laws` declares more: "convex", "homogeneous", "comonotone_additive", and "mixture_concave"
    (concave in the weights, which lets `gradient` certify a solution).
    """

    kind: ClassVar[str] = "measure"
    laws: ClassVar[frozenset[str]] = frozenset()

    @abstractmethod
    def value(self, losses: Array, probabilities: Array) -> float:
        """The measure of a weighted sample, in any order. The probabilities add up to 1."""

    @property
    def label(self) -> str:
        """What a result calls the measure."""
        return str(self)

    @property
    def focus(self) -> float:
        """The probability level around which the loss distribution matters most."""
        return 0.95

    @property
    def tail_slope(self) -> float:
        """The change in the measure for a unit of mean added in the far tail.

        It is the coefficient of the control variate; 0 goes without one.
        """
        return 0.0

    def check(self, marginal: Marginal) -> None:
        """Raise `InputError` if the measure is infinite for a loss that grows with this risk."""

    def ignores(self, low: float, high: float, *, same_mean: bool) -> bool:
        """Whether the quantiles between two levels can change, their mean kept or not, with no effect."""
        return False

    def exact(self, law: "ComonotoneSum") -> float | None:
        """The measure of a comonotone sum without sampling, where there is a formula."""
        return None

    def estimate(self, cells: "Cells", weights: Array) -> float:
        """The measure of the mixture with these weights, corrected by the control variate."""
        value = self.value(*cells.mixture(weights))
        if not np.isfinite(value):
            raise self.fault(f"returned {value}")
        return value + self.tail_slope * float(cells.shares(weights) @ cells.corrections)

    def gradient(self, cells: "Cells", weights: Array) -> Array | None:
        """The derivative of `estimate` in the weights, up to a constant in each region. Optional."""
        return None


class CertaintyEquivalent(RiskMeasure):
    """A measure of the form min over u of u + E penalty(S - u), for a convex, increasing penalty."""

    laws: ClassVar[frozenset[str]] = frozenset({"convex", "mixture_concave"})

    @abstractmethod
    def penalty(self, excess: Array) -> Array:
        """The penalty: 0 at 0, where 1 is one of its slopes."""

    @abstractmethod
    def slope(self, excess: Array) -> Array:
        """The left derivative of the penalty."""

    def threshold(self, losses: Array, probabilities: Array) -> float:
        """The least minimiser u."""
        target = np.array(-1.0)
        return float(
            invert(lambda u: -probabilities @ self.slope(losses - u), target, losses.min(), losses.max())
        )

    def value(self, losses: Array, probabilities: Array) -> float:
        u = self.threshold(losses, probabilities)
        return u + float(probabilities @ self.penalty(losses - u))

    def penalties(self, cells: "Cells", u: float) -> Array:
        """E penalty(S - u) in each cell, corrected by the control variate."""
        return cells.expect(self.penalty(cells.losses - u)) + self.tail_slope * cells.corrections

    def gradient(self, cells: "Cells", weights: Array) -> Array:
        return cells.by_region(self.penalties(cells, self.threshold(*cells.mixture(weights))))
