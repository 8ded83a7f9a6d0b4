"""The measures that every result rests on: the mean, and another measure less the mean."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field, field_validator

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.interfaces.marginal import Marginal
from dmcore.interfaces.measure import RiskMeasure, ShortfallRisk

if TYPE_CHECKING:
    from dmcore.interfaces.cells import Cells
    from dmcore.interfaces.comonotone import ComonotoneSum

_WAY_OUT = "Use a lighter tail, cap the loss with limits, or measure VaR alone."


class Mean(ShortfallRisk):
    """The mean is the expected loss: the average over all outcomes, good and bad.

    For a sum it is the same under every copula, and is computed without sampling.
    """

    also_called: ClassVar[tuple[str, ...]] = ("expectation", "expected_value", "expected_loss", "average")
    laws: ClassVar[frozenset[str]] = frozenset(
        {"convex", "homogeneous", "comonotone_additive", "mixture_concave"}
    )

    @property
    def focus(self) -> float:
        return 0.5

    @property
    def tail_slope(self) -> float:
        return 1.0

    def penalty(self, excess: Array) -> Array:
        return excess

    def root(self, losses: Array, probabilities: Array, offset: float = 0.0) -> float:
        return float(probabilities @ losses) + offset

    def check(self, marginal: Marginal) -> None:
        if not np.isfinite(marginal.stop_loss(marginal.quantile(np.array([0.5])))).all():
            raise InputError(f"the mean is infinite. {_WAY_OUT}")

    def check_gain(self, marginal: Marginal) -> None:
        if marginal.tail_shape() > 1 - 1e-6:
            raise InputError(f"the mean gain is infinite. {_WAY_OUT}")

    def ignores(self, low: float, high: float, *, same_mean: bool) -> bool:
        return same_mean

    def gradient(self, cells: "Cells", weights: Array) -> Array:
        return cells.by_region(self.penalties(cells, 0.0))

    def scenario_weights(self, losses: Array, probabilities: Array) -> Array:
        return probabilities


_MEAN = Mean()


class Centered(RiskMeasure):
    """A centred measure is another measure less the mean loss. It is the capital for the unexpected loss,
    when premiums or reserves already cover the expected one.

    Solvency II's capital requirement is centered(var(0.995)). Adding a sure amount to the loss leaves a
    centred measure as it is, so it is neither monotone nor cash-invariant.
    """

    also_called: ClassVar[tuple[str, ...]] = ("centred", "capital", "scr", "unexpected_loss", "deviation")

    of: RiskMeasure = Field(description="The measure from which the mean is taken off.")

    @field_validator("of")
    @classmethod
    def _not_yet_centered(cls, of: RiskMeasure) -> RiskMeasure:
        if isinstance(of, Mean):
            raise InputError("is the mean, which would leave 0. Give a measure such as VaR.")
        if "centered" in of.laws:
            raise InputError("is centred already. Centre it once.")
        return of

    @property
    def laws(self) -> frozenset[str]:  # type: ignore[override]
        """The mean is linear both in the loss and in mixtures, so taking it off breaks no declared law."""
        return self.of.laws | {"centered"}

    @property
    def label(self) -> str:
        return f"{self.of.label} less the mean"

    @property
    def family_label(self) -> str:
        return f"{self.of.interface_member('family_label')} less the mean"

    @property
    def focus(self) -> float:
        return self.of.focus

    @property
    def tail_slope(self) -> float:
        return max(self.of.tail_slope - 1, 0.0)

    def offers(self, method: str) -> bool:
        if method == "scenario_weights":
            return False
        return self.of.offers(method) if method in ("gradient", "finite") else super().offers(method)

    def value(self, losses: Array, probabilities: Array) -> float:
        return self.of.value(losses, probabilities) - _MEAN.value(losses, probabilities)

    def estimate(self, cells: "Cells", weights: Array) -> float:
        return self.of.estimate(cells, weights) - _MEAN.estimate(cells, weights)

    def gradient(self, cells: "Cells", weights: Array) -> Array | None:
        own = self.of.gradient(cells, weights)
        return None if own is None else own - _MEAN.gradient(cells, weights)

    def check(self, marginal: Marginal) -> None:
        self.of.check(marginal)
        _MEAN.check(marginal)

    def check_gain(self, marginal: Marginal) -> None:
        self.of.check_gain(marginal)
        _MEAN.check_gain(marginal)

    def finite(self, law: "ComonotoneSum") -> bool:
        return self.of.finite(law)
