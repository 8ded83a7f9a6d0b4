"""The Clayton copula."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from dmcore import Array, StrengthPath
from dmplugins.copulas.frailty import MAX_THETA, Frailty, log_expm1
from dmplugins.copulas.paths import FrailtyPath, typical_tau
from dmplugins.copulas.survival import Survival
from dmplugins.copulas.tables import log_gamma_quantile, off_the_faces, softplus


class Clayton(Frailty):
    """Archimedean, with a dependent lower tail.

    Its generator is psi(s) = (1 + s)^(-1 / theta), and Kendall's tau is theta / (theta + 2).
    """

    most_linked: ClassVar[float] = 18

    theta: float = Field(ge=-1, le=MAX_THETA, description="0 is independence; negative only for two risks.")

    def has_density(self, dim: int) -> bool:
        return self.theta > -1

    def generator(self, s: Any) -> Any:
        return np.maximum(1 + np.sign(self._theta) * s, 0) ** (-1 / self._theta)

    def psi(self, log_s: Array) -> Array:
        return np.exp(-softplus(log_s) / self._theta)

    def log_inverse(self, u: Array) -> Array:
        return log_expm1(-self._theta * np.log(u))

    def log_derivative(self, log_s: Array, order: int) -> Array:
        alpha = 1 / self._theta
        return np.log(alpha + np.arange(order)).sum() - (alpha + order) * softplus(log_s)

    def log_frailty(self, w: Array) -> Array:
        return log_gamma_quantile(1 / self._theta, w[0])

    def link(self, s: Any, alpha: float) -> Any:
        return np.expm1(alpha * np.log1p(s))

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

    def pair_tau(self) -> float:
        return self.theta / (self.theta + 2)

    def pair_tails(self) -> tuple[float, float]:
        return 2 ** (-1 / self._theta) if self.theta > 0 else 0.0, 0.0

    def cdf(self, u: Array) -> Array:
        if self._theta > 0:
            return super().cdf(u)
        with np.errstate(divide="ignore"):
            return np.exp(-np.log1p(np.maximum(self._shortfall(u), -1)) / self.theta)

    def logpdf(self, u: Array) -> Array:
        """With a negative theta the density is zero where the cdf is."""
        if self._theta > 0:
            return super().logpdf(u)
        if u.shape[1] == 1:
            return np.zeros(len(u))
        if self.theta == -1:
            raise NotImplementedError(f"{self.title()} has no density at theta = -1")
        u, theta = off_the_faces(u), self.theta
        s, rest = self._shortfall(u), np.log1p(theta) - (1 + theta) * np.log(u).sum(axis=1)
        # Below theta = -1/2 so much mass lies at the edge of the support that points round across it.
        inside = rest - (2 + 1 / theta) * np.log1p(np.maximum(s, np.nextafter(-1, 0)))
        return np.where(s > -1 - 1e-14, inside, -np.inf)

    @classmethod
    def strength_paths(cls, u: Array) -> list[StrengthPath]:
        """The survival copulas, as theirs is the upper tail."""

        def member(tau: float) -> Survival:
            return Survival(of=cls(theta=2 * tau / max(1 - tau, 2 / MAX_THETA)))

        return [FrailtyPath("survival_clayton", member, typical_tau(u), survival=True)]

    def _shortfall(self, u: Array) -> Array:
        """C(u)^-theta - 1 for a negative theta, which is below -1 outside the support."""
        self.check(u.shape[1])
        return np.expm1(-self.theta * np.log(u)).sum(axis=1)

    @property
    def _theta(self) -> float:
        """The formulas divide by theta, and below 1e-15 the copula is independence to the last digit."""
        return self.theta if abs(self.theta) > 1e-15 else 1e-15
