"""Risk measures, and the structure that lets a solver be exact."""

from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.interfaces.defaults import Default
from dmcore.interfaces.marginal import Marginal
from dmcore.interfaces.measure_probes import ignored_up_to, is_quantile, tail_slope
from dmcore.interfaces.probes import LEVELS, probed
from dmcore.numerics import invert
from dmcore.plugins.component import Component

if TYPE_CHECKING:
    from dmcore.interfaces.cells import Cells
    from dmcore.interfaces.comonotone import ComonotoneSum

_USUAL_LEVEL = 0.95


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
    _later_members: ClassVar[tuple[str, ...]] = ("_probe", "default_for", "family_label", "tail_only")
    default_for: ClassVar[tuple[Default, ...]] = ()
    """Declares whether `fit` uses the family when no measure is given. It is not inherited."""
    laws: ClassVar[frozenset[str]] = frozenset()

    @abstractmethod
    def value(self, losses: Array, probabilities: Array) -> float:
        """The measure of a weighted sample, in any order. The probabilities add up to 1.

        Args:
            losses: The aggregate loss of each scenario.
            probabilities: The probability of each scenario.
        """

    @property
    def label(self) -> str:
        """What a result calls the measure."""
        return str(self)

    @property
    def family_label(self) -> str:
        """What a sweep calls the measure while its parameters vary. Your own is marked `@override`."""
        return self.name

    @property
    def focus(self) -> float:
        """The probability level around which the loss distribution matters most.

        The fallback finds the level up to which `value` ignores the losses, and is 0.95 if there is none.
        """
        return self._probed_focus

    @property
    def tail_slope(self) -> float:
        """The change in the measure for a unit of mean added in the far tail.

        It is the coefficient of the control variate; 0 goes without one. The fallback measures it on `value`.
        """
        return self._probed_slope

    def check(self, marginal: Marginal) -> None:
        """Raise `InputError` if the measure is infinite for a loss that grows with this risk.

        Args:
            marginal: The law of the risk.
        """

    def check_gain(self, marginal: Marginal) -> None:
        """Raise `InputError` if the measure is minus infinity for a loss that falls as this gain grows.

        Args:
            marginal: The law of the risk.
        """

    def finite(self, law: "ComonotoneSum") -> bool:
        """Whether the measure is finite for a comonotone sum whose terms have each passed `check`.

        Args:
            law: The law of the aggregate loss when all risks move together.
        """
        return True

    def ignores(self, low: float, high: float, *, same_mean: bool) -> bool:
        """Whether the quantiles between two levels can change, their mean kept or not, with no effect.

        Args:
            low: The lower probability level.
            high: The upper probability level.
            same_mean: Whether the change keeps the mean of those quantiles.
        """
        return False

    @property
    def is_quantile(self) -> bool:
        """Whether the measure ignores both sides of its focus, and so is VaR there."""
        sides = (0, self.focus - 1e-8), (self.focus + 1e-8, 1)
        if not self.offers("ignores"):
            return self._probed_quantile
        return all(self.ignores(low, high, same_mean=False) for low, high in sides)

    @property
    def tail_only(self) -> bool:
        """Whether the body of the distribution has no weight, so that a sample may thin it out.

        Your own is marked `@override`.
        """
        if not self.offers("ignores"):
            return self._ignored_up_to > 0.5
        return self.focus > 0.5 and self.ignores(0, self.focus / 2, same_mean=False)

    def exact(self, law: "ComonotoneSum") -> float | None:
        """The measure of a comonotone sum without sampling, where there is a formula.

        Args:
            law: The law of the aggregate loss when all risks move together.
        """
        return None

    def estimate(self, cells: "Cells", weights: Array) -> float:
        """The measure of the mixture with these weights, corrected by the control variate.

        Args:
            cells: The sampled losses of each candidate in each region.
            weights: The candidates' weights, with a row for each region.
        """
        value = self.value(*cells.mixture(weights))
        if not np.isfinite(value):
            raise self.fault(f"returned {value}")
        return value + self.tail_slope * float(cells.shares(weights) @ cells.corrections)

    def gradient(self, cells: "Cells", weights: Array) -> Array | None:
        """The derivative of `estimate` in the weights, up to a constant in each region. Optional.

        Args:
            cells: The sampled losses of each candidate in each region.
            weights: The candidates' weights, with a row for each region.
        """
        return None

    def scenario_weights(self, losses: Array, probabilities: Array) -> Array:
        """Weights that add up to 1 and give `value` as the mean of these ascending losses. Optional.

        A risk's mean under the same weights is its contribution, so this is what allocation needs.

        Args:
            losses: The aggregate loss of each scenario.
            probabilities: The probability of each scenario.
        """
        raise NotImplementedError(f"{self.title()} cannot be allocated")

    @cached_property
    def _ignored_up_to(self) -> float:
        return ignored_up_to(self.value)

    @property
    def _probed_focus(self) -> float:
        return self._ignored_up_to or _USUAL_LEVEL

    @cached_property
    def _probed_slope(self) -> float:
        return tail_slope(self.value) if self._ignored_up_to else 0.0

    @cached_property
    def _probed_quantile(self) -> bool:
        return self._ignored_up_to > 0 and is_quantile(self.value, self.focus)

    def _probe(self) -> None:
        probed(self, "value", LEVELS, np.full(len(LEVELS), 1 / len(LEVELS)), shape=())


class ShortfallRisk(RiskMeasure):
    """A measure of the form: the least u with E penalty(S - u) <= 0, for an increasing penalty.

    That mean is linear in the weights, so the worst and the best case each take one candidate a region.
    `tail_slope` is the penalty's slope for a large excess, or 0.
    """

    @abstractmethod
    def penalty(self, excess: Array) -> Array:
        """The penalty: positive for a positive excess, and negative for a negative one.

        Args:
            excess: The losses less the threshold u.
        """

    def root(self, losses: Array, probabilities: Array, offset: float = 0.0) -> float:
        """The least u with E penalty(S - u) + offset <= 0.

        Args:
            losses: The aggregate loss of each scenario.
            probabilities: The probability of each scenario.
            offset: A correction that is added to the mean penalty.
        """
        reach = abs(offset) / (self.tail_slope or 1)
        low, high = losses.min() - reach, losses.max() + abs(offset) + reach
        return float(invert(lambda u: -probabilities @ self.penalty(losses - u), np.array(offset), low, high))

    def value(self, losses: Array, probabilities: Array) -> float:
        return self.root(losses, probabilities)

    def estimate(self, cells: "Cells", weights: Array) -> float:
        offset = self.tail_slope * float(cells.shares(weights) @ cells.corrections)
        value = self.root(*cells.mixture(weights), offset) if offset else self.value(*cells.mixture(weights))
        if not np.isfinite(value):
            raise self.fault(f"returned {value}")
        return value

    def penalties(self, cells: "Cells", u: float) -> Array:
        """E penalty(S - u) in each cell, corrected by the control variate.

        Args:
            cells: The sampled losses of each candidate in each region.
            u: The threshold that is taken off each loss.
        """
        return cells.expect(self.penalty(cells.losses - u)) + self.tail_slope * cells.corrections

    def extreme(self, cells: "Cells", sign: int = 1) -> Array:
        """The weights with the largest measure, or with `sign` -1 the least.

        Each step takes the candidates with the most extreme penalty at the present value. If they do not
        move the value then no weights do, as theirs is the most extreme mean penalty there.

        Args:
            cells: The sampled losses of each candidate in each region.
            sign: 1 for the worst case, or -1 for the best.
        """
        weights = cells.uniform()
        value = self.estimate(cells, weights)
        while True:
            # Where the penalty jumps, a lower value shows only from just below the present one.
            penalties = self.penalties(cells, value if sign > 0 else float(np.nextafter(value, -np.inf)))
            chosen = cells.vertex((sign * penalties[cells.index]).argmax(axis=1))
            found = self.estimate(cells, chosen)
            if sign * (found - value) <= 0:
                return chosen if sign * (value - found) <= 1e-13 * abs(value) else weights
            weights, value = chosen, found


class CertaintyEquivalent(RiskMeasure):
    """A measure of the form min over u of u + E penalty(S - u), for a convex, increasing penalty."""

    laws: ClassVar[frozenset[str]] = frozenset({"convex", "mixture_concave"})

    @abstractmethod
    def penalty(self, excess: Array) -> Array:
        """The penalty: 0 at 0, where 1 is one of its slopes.

        Args:
            excess: The losses less the threshold u.
        """

    @abstractmethod
    def slope(self, excess: Array) -> Array:
        """The left derivative of the penalty.

        Args:
            excess: The losses less the threshold u.
        """

    def threshold(self, losses: Array, probabilities: Array) -> float:
        """The least minimiser u.

        Args:
            losses: The aggregate loss of each scenario.
            probabilities: The probability of each scenario.
        """
        target = np.array(-1.0)
        return float(
            invert(lambda u: -probabilities @ self.slope(losses - u), target, losses.min(), losses.max())
        )

    def value(self, losses: Array, probabilities: Array) -> float:
        u = self.threshold(losses, probabilities)
        return u + float(probabilities @ self.penalty(losses - u))

    def penalties(self, cells: "Cells", u: float) -> Array:
        """E penalty(S - u) in each cell, corrected by the control variate.

        Args:
            cells: The sampled losses of each candidate in each region.
            u: The threshold that is taken off each loss.
        """
        return cells.expect(self.penalty(cells.losses - u)) + self.tail_slope * cells.corrections

    def gradient(self, cells: "Cells", weights: Array) -> Array:
        return cells.by_region(self.penalties(cells, self.threshold(*cells.mixture(weights))))
