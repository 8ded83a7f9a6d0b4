"""Average value at risk."""

from typing import ClassVar

import numpy as np

from dmcore import Array, CertaintyEquivalent, ComonotoneSum, Default, InputError, Level, Marginal
from dmcore.numerics import weighted_quantile
from dmplugins.measures.tails import WAY_OUT, survival


class Avar(CertaintyEquivalent):
    """AV@R, or expected shortfall: the mean of the worst 1 - level of all outcomes."""

    default_for = (Default("measure", order=10),)

    also_called: ClassVar[tuple[str, ...]] = ("cvar", "tvar", "cte", "es", "expected_shortfall", "tail_var")
    laws: ClassVar[frozenset[str]] = CertaintyEquivalent.laws | {"homogeneous", "comonotone_additive"}

    level: Level

    @property
    def family_label(self) -> str:
        return "AV@R"

    @property
    def label(self) -> str:
        return f"AV@R {self.level * 100:.10g}%"

    @property
    def focus(self) -> float:
        return self.level

    @property
    def tail_slope(self) -> float:
        return 1 / (1 - self.level)

    def penalty(self, excess: Array) -> Array:
        return np.maximum(excess, 0) * self.tail_slope

    def slope(self, excess: Array) -> Array:
        return (excess > 0) * self.tail_slope

    def threshold(self, losses: Array, probabilities: Array) -> float:
        return weighted_quantile(losses, probabilities, self.level)

    def check(self, marginal: Marginal) -> None:
        if not np.isfinite(marginal.stop_loss(marginal.quantile(np.array([self.level])))).all():
            raise InputError(f"the mean is infinite, and so is AV@R. {WAY_OUT}")

    def ignores(self, low: float, high: float, *, same_mean: bool) -> bool:
        return high <= self.level or (low >= self.level and same_mean)

    def exact(self, law: ComonotoneSum) -> float:
        return float(law.quantile(np.array([self.level]))[0]) + law.excess(self.level) * self.tail_slope

    def scenario_weights(self, losses: Array, probabilities: Array) -> Array:
        return -np.diff(np.minimum(survival(probabilities) * self.tail_slope, 1), append=0)
