"""The Clayton copula."""

import numpy as np
from pydantic import Field

from dmcore import Array, InputError
from dmcore.numerics import log1mexp
from dmplugins.copulas.archimedean import Archimedean
from dmplugins.copulas.tables import log_gamma_quantile


class Clayton(Archimedean):
    """The Archimedean copula of psi(s) = (1 + s)^(-1 / theta). Its lower tail is dependent."""

    theta: float = Field(ge=-1, le=1e6, description="0 is independence; negative only for two risks.")

    def check(self, dim: int) -> None:
        if self.theta < 0 and dim != 2:
            raise InputError(
                f"is {self.theta:g}, but a negative theta is for two risks only, and there are {dim}.",
                "theta",
            )

    def psi(self, log_s: Array) -> Array:
        return np.exp(-(np.maximum(log_s, 0) + np.log1p(np.exp(-np.abs(log_s)))) / self._theta)

    def log_inverse(self, u: Array) -> Array:
        exponent = -self._theta * np.log(u)
        return exponent + log1mexp(exponent)

    def log_frailty(self, w: Array) -> Array:
        return log_gamma_quantile(1 / self._theta, w[0])

    def pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        theta = self._theta
        if theta == -1:
            return first, 1 - first
        # The conditional quantile is psi(first^-theta * rise).
        rise = np.expm1(-theta / (1 + theta) * np.log(second))
        if theta < 0:
            with np.errstate(divide="ignore"):
                return first, np.exp(-np.log1p(rise * first**-theta) / theta)
        return first, self.psi(np.log(rise) - theta * np.log(first))

    def cdf(self, u: Array) -> Array:
        if self.theta >= 0:
            return super().cdf(u)
        with np.errstate(divide="ignore"):
            s = np.expm1(-self.theta * np.log(u)).sum(axis=1)
            return np.exp(-np.log1p(np.maximum(s, -1)) / self.theta)

    @property
    def _theta(self) -> float:
        """The formulas divide by theta, and below 1e-15 the copula is independence to the last digit."""
        return self.theta if abs(self.theta) > 1e-15 else 1e-15
