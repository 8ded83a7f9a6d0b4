"""Spectral risk measures."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from dmcore import Array, Cells, InputError, Marginal, RiskMeasure
from dmplugins.measures.tails import WAY_OUT, survival

_NAMES = {
    "wang": "Wang transform",
    "proportional_hazards": "proportional hazards",
    "dual_power": "dual power",
}
_MOST_WANG = 10


class Spectral(RiskMeasure):
    """A spectral measure is an average of all outcomes in which the worse ones get more weight.
    The spectrum sets how the weight grows, and a larger parameter is more cautious.

    It is the mean of the loss S once each P(S > x) is replaced by g(P(S > x)).
    With the parameter t, `wang` has g(s) = Phi(Phi^-1(s) + t), `proportional_hazards` has g(s) = s^(1 / t),
    and `dual_power` has g(s) = 1 - (1 - s)^t.
    """

    laws: ClassVar[frozenset[str]] = frozenset(
        {"convex", "homogeneous", "comonotone_additive", "mixture_concave"}
    )

    spectrum: Literal["wang", "proportional_hazards", "dual_power"] = Field(description="The family of g.")
    parameter: float = Field(
        gt=0, le=1e6, description="Larger is more cautious. Up to 10 for wang, and from 1 for the others."
    )

    @model_validator(mode="after")
    def _concave(self) -> Self:
        found = f"is {self.parameter:g}, but {self.spectrum} needs parameter"
        if self.spectrum == "wang" and self.parameter > _MOST_WANG:
            raise InputError(f"{found} <= {_MOST_WANG}. It counts standard deviations.", "parameter")
        if self.spectrum != "wang" and self.parameter < 1:
            raise InputError(f"{found} >= 1: did you mean {1 / self.parameter:.6g}?", "parameter")
        return self

    @property
    def label(self) -> str:
        return f"spectral risk ({_NAMES[self.spectrum]} {self.parameter:.10g})"

    @property
    def focus(self) -> float:
        levels = (0.95, 0.99, 0.999)
        return next((level for level in levels if self._raised(np.array(1 - level)) <= 0.5), levels[-1])

    @property
    def tail_slope(self) -> float:
        # The other two have no finite slope at 0.
        return self.parameter if self.spectrum == "dual_power" else 0.0

    def value(self, losses: Array, probabilities: Array) -> float:
        order = np.argsort(losses, kind="stable")
        ascending = losses[order]
        middle = ascending[len(ascending) // 2]
        return float(middle + self.scenario_weights(ascending, probabilities[order]) @ (ascending - middle))

    def scenario_weights(self, losses: Array, probabilities: Array) -> Array:
        return -np.diff(self._raised(survival(probabilities)), append=0)

    def check(self, marginal: Marginal) -> None:
        bound = 1 / self.parameter if self.spectrum == "proportional_hazards" else 1.0
        if (shape := marginal.tail_shape()) > bound - 1e-6:
            raise InputError(
                f"the tail's shape is {shape:.3g}, and from {bound:.3g} on the {self.label} is infinite. "
                + WAY_OUT
            )

    def check_gain(self, marginal: Marginal) -> None:
        if marginal.tail_shape() > (self.parameter if self.spectrum == "dual_power" else 1) - 1e-6:
            raise InputError(f"gains are so heavy-tailed that the {self.label} is minus infinity. {WAY_OUT}")

    def gradient(self, cells: Cells, weights: Array) -> Array:
        """Each cell's mean of the influence function: the integral of g'(P(S > x)) up to its loss."""
        owners, losses, masses = cells.ascending
        tail = survival(cells.shares(weights)[owners] * masses)[1:]
        influence = np.append(0, np.cumsum(self._slope(np.clip(tail, 1e-100, 1 - 1e-16)) * np.diff(losses)))
        means = np.bincount(owners, masses * influence, len(cells.losses))
        return cells.by_region(means + self.tail_slope * cells.corrections)

    def _raised(self, s: Array) -> Array:
        if self.spectrum == "wang":
            return ndtr(ndtri(s) + self.parameter)
        if self.spectrum == "proportional_hazards":
            return s ** (1 / self.parameter)
        with np.errstate(divide="ignore"):
            return -np.expm1(self.parameter * np.log1p(-s))

    def _slope(self, s: Array) -> Array:
        t = self.parameter
        if self.spectrum == "wang":
            return np.exp(-t * ndtri(s) - t**2 / 2)
        return s ** (1 / t - 1) / t if self.spectrum == "proportional_hazards" else t * (1 - s) ** (t - 1)
