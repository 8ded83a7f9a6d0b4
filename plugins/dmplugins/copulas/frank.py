"""The Frank copula."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from dmcore import Array, InputError
from dmcore.numerics import log1mexp
from dmplugins.copulas.archimedean import Archimedean


def _log_minus_log1mexp(x: Array) -> Array:
    """log(-log(1 - exp(-x))), which is -x once exp(-x) is negligible."""
    return np.where(x > 36, -x, np.log(-log1mexp(np.minimum(x, 36))))


class Frank(Archimedean):
    """The Archimedean copula with no tail dependence.

    Its generator is psi(s) = -log(1 - (1 - exp(-theta)) exp(-s)) / theta.
    """

    frailty_uniforms: ClassVar[int] = 2

    theta: float = Field(ge=-1e6, le=1e6, description="0 is independence; negative only for two risks.")

    def check(self, dim: int) -> None:
        if self.theta < 0 and dim != 2:
            raise InputError(
                f"is {self.theta:g}, but a negative theta is for two risks only, and there are {dim}.",
                "theta",
            )

    def psi(self, log_s: Array) -> Array:
        # 1 - (1 - e^-theta) e^-s = 1 - e^-x, where x = s - log(1 - e^-theta).
        log_x = np.logaddexp(log_s, _log_minus_log1mexp(np.array(self._theta)))
        return -np.where(log_x < -36, log_x, log1mexp(np.exp(np.minimum(log_x, 700)))) / self._theta

    def log_inverse(self, u: Array) -> Array:
        here, end = _log_minus_log1mexp(self._theta * u), _log_minus_log1mexp(np.array(self._theta))
        return here + log1mexp(np.maximum(here - end, 0))

    def log_frailty(self, w: Array) -> Array:
        """Kemp's (1981) logarithmic variate: geometric, with a random chance of success."""
        log_count = np.log(-np.log1p(-w[1])) - _log_minus_log1mexp(self._theta * w[0])
        return np.where(log_count > 36, log_count, np.log1p(np.floor(np.exp(np.minimum(log_count, 36)))))

    def pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        # The conditional quantile. Negative dependence is the mirror image of positive.
        theta, u = self._theta, first if self.theta >= 0 else 1 - first
        if theta < 10:
            return first, -np.log1p(
                second * np.expm1(-theta) / (second + (1 - second) * np.exp(-theta * u))
            ) / theta
        odds = np.log1p(-second) - np.log(second) - theta * u
        return first, (np.logaddexp(0, odds) - np.logaddexp(-theta, odds)) / theta

    def cdf(self, u: Array) -> Array:
        if self.theta >= 0:
            return super().cdf(u)
        return np.maximum(u[:, 0] - super().cdf(np.column_stack([u[:, 0], 1 - u[:, 1]])), 0)

    @property
    def _theta(self) -> float:
        """The formulas divide by theta, and below 1e-15 the copula is independence to the last digit."""
        return max(abs(self.theta), 1e-15)
