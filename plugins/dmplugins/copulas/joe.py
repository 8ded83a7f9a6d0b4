"""The Joe copula."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field
from scipy.special import digamma, gammaln, poch, polygamma

from dmcore import Array
from dmcore.numerics import expit, log1mexp
from dmplugins.copulas.frailty import (
    MAX_THETA,
    Frailty,
    log1mexp_of_log,
    log_expm1,
    log_minus_log1mexp,
    log_polynomial,
)
from dmplugins.copulas.tables import softplus


class Joe(Frailty):
    """Archimedean, with its dependence mostly in the upper tail.

    Its generator is psi(s) = 1 - (1 - exp(-s))^(1 / theta).
    """

    most_linked: ClassVar[float] = 18

    theta: float = Field(ge=1, le=MAX_THETA, description="1 is independence.")

    def generator(self, s: Any) -> Any:
        return -np.expm1(log1mexp(s) / self.theta)

    def psi(self, log_s: Array) -> Array:
        return -np.expm1(log1mexp_of_log(log_s) / self.theta)

    def log_inverse(self, u: Array) -> Array:
        return log_minus_log1mexp(-self.theta * np.log1p(-u))

    def log_derivative(self, log_s: Array, order: int) -> Array:
        alpha, log_rest = 1 / self.theta, log1mexp_of_log(log_s)
        terms = log_polynomial(-np.exp(log_s) - log_rest, order, lambda n, k: (k, k - alpha))
        return np.log(alpha) + alpha * log_rest + terms

    def log_frailty(self, w: Array) -> Array:
        """Sibuya's quantile, one of the two integers beside that of its Pareto tail (Hofert 2011)."""
        if self.theta == 1:
            return np.zeros(w.shape[1])
        alpha = 1 / self.theta
        log_tail = np.log1p(-w[0]) + gammaln(1 - alpha)
        log_x = -self.theta * log_tail
        count = np.floor(np.exp(np.clip(log_x, 0, 36)))
        count += log_tail < np.log(poch(count + 1, -alpha))
        return np.where(log_x > 36, log_x, np.log(count))

    def link(self, s: Any, alpha: float) -> Any:
        return -log1mexp(-alpha * log1mexp(s))

    def pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The conditional quantile, by Newton's method from above the root of a convex function."""
        if self.theta == 1:
            return first, second
        # With z the logit of (1 - v)^theta: alpha log(1 + e^z) + (1 - alpha) log(1 + e^(z + gap)) = y.
        alpha, gap, y = 1 / self.theta, -self.theta * np.log1p(-first), -np.log(second)
        z = np.minimum(log_expm1(y / alpha), log_expm1(y / (1 - alpha)) - gap)
        for _ in range(40):
            excess = alpha * softplus(z) + (1 - alpha) * softplus(z + gap) - y
            step = excess / (alpha * expit(z) + (1 - alpha) * expit(z + gap))
            z -= step
            if np.abs(step).max(initial=0) < 1e-7:
                break
        return first, -np.expm1(-alpha * softplus(-z))

    def pair_tau(self) -> float:
        gap = 2 / self.theta - 1
        # The difference quotient of the digamma function at 2, which is 0 / 0 for theta = 2.
        slope = polygamma(1, 2 + gap / 2) if abs(gap) < 1e-5 else (digamma(2 + gap) - digamma(2)) / gap
        return max(float(1 - 2 * slope / self.theta), 0.0)

    def pair_tails(self) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / self.theta)
