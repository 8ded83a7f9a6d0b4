"""The Frank copula."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field
from scipy.special import spence

from dmcore import Array
from dmcore.numerics import log1mexp
from dmplugins.copulas.frailty import (
    MAX_THETA,
    Frailty,
    log1mexp_of_log,
    log_minus_log1mexp,
    log_polynomial,
)


class Frank(Frailty):
    """Archimedean, with no tail dependence.

    Its generator is psi(s) = -log(1 - (1 - exp(-theta)) exp(-s)) / theta.
    """

    frailty_uniforms: ClassVar[int] = 2
    most_linked: ClassVar[float] = 500

    theta: float = Field(
        ge=-MAX_THETA, le=MAX_THETA, description="0 is independence; negative only for two risks."
    )

    def generator(self, s: Any) -> Any:
        theta = np.copysign(self._theta, self.theta)
        return -np.log1p(np.expm1(-theta) * np.exp(-s)) / theta

    def psi(self, log_s: Array) -> Array:
        return -log1mexp_of_log(self._shifted(log_s)) / self._theta

    def log_inverse(self, u: Array) -> Array:
        # psi^-1(u) = -log(1 - r), with r = (e^(-theta u) - e^-theta) / (1 - e^-theta); near r = 1 it cancels.
        theta = self._theta
        whole = log1mexp(np.array(theta))
        log_r = log1mexp(theta * (1 - u)) - theta * u - whole
        direct = np.log(np.maximum(whole - log1mexp(theta * u), 0.5))
        return np.where(log_r < -0.5, log_minus_log1mexp(np.maximum(-log_r, 0.5)), direct)

    def log_derivative(self, log_s: Array, order: int) -> Array:
        """A polylogarithm, as a polynomial in 1 / (e^x - 1)."""
        log_x = self._shifted(log_s)
        log_odds = -np.exp(log_x) - log1mexp_of_log(log_x)
        return log_polynomial(log_odds, order, lambda n, k: (k, k)) - np.log(self._theta)

    def log_frailty(self, w: Array) -> Array:
        """Kemp's (1981) logarithmic variate: geometric, with a random chance of success."""
        log_count = np.log(-np.log1p(-w[1])) - log_minus_log1mexp(self._theta * w[0])
        return np.where(log_count > 36, log_count, np.log1p(np.floor(np.exp(np.minimum(log_count, 36)))))

    def link(self, s: Any, alpha: float) -> Any:
        outer, inner = (log1mexp(np.array(theta)) for theta in (self._theta, self._theta / alpha))
        return outer - log1mexp(-alpha * log1mexp(s - inner))

    def pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        # The conditional quantile. Negative dependence is the mirror image of positive.
        theta, u = self._theta, first if self.theta >= 0 else 1 - first
        if theta < 10:
            return first, -np.log1p(
                second * np.expm1(-theta) / (second + (1 - second) * np.exp(-theta * u))
            ) / theta
        odds = np.log1p(-second) - np.log(second) - theta * u
        return first, (np.logaddexp(0, odds) - np.logaddexp(-theta, odds)) / theta

    def pair_tau(self) -> float:
        theta = abs(self.theta)
        if theta < 0.1:  # the closed form cancels
            return self.theta * (1 / 9 - theta**2 / 900 + theta**4 / 52920)
        debye = spence(np.exp(-theta)) if theta < 40 else np.pi**2 / 6
        return float(np.sign(self.theta) * (1 - 4 / theta + 4 * debye / theta**2))

    def pair_tails(self) -> tuple[float, float]:
        return 0.0, 0.0

    def cdf(self, u: Array) -> Array:
        if self.theta >= 0 or u.shape[1] != 2:
            return super().cdf(u)
        return np.minimum(u[:, 0] - super().cdf(_mirrored(u)), u[:, 1])

    def logpdf(self, u: Array) -> Array:
        return super().logpdf(u if self.theta >= 0 or u.shape[1] != 2 else _mirrored(u))

    def _shifted(self, log_s: Array) -> Array:
        """log x, where 1 - e^-x = 1 - (1 - e^-theta) e^-s."""
        return np.logaddexp(log_s, log_minus_log1mexp(np.array(self._theta)))

    @property
    def _theta(self) -> float:
        """The formulas divide by theta, and below 1e-15 the copula is independence to the last digit."""
        return max(abs(self.theta), 1e-15)


def _mirrored(u: Array) -> Array:
    return np.column_stack([u[:, 0], 1 - u[:, 1]])
