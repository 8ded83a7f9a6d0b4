"""The Gumbel copula."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from dmcore import Array, Default, StrengthPath
from dmplugins.copulas.frailty import MAX_THETA, Frailty, log_polynomial
from dmplugins.copulas.paths import FrailtyPath, typical_tau


class Gumbel(Frailty):
    """Archimedean, with a dependent upper tail.

    Its generator is psi(s) = exp(-s^(1 / theta)), and Kendall's tau is 1 - 1 / theta.
    """

    default_for = (
        Default("candidate_without_groups", "method=ml", order=30, most_risks=200),
        Default("candidate_on_all_rows", "method=ml", order=30, most_risks=200),
        Default("candidate_on_all_rows", "method=cvm", order=31, most_risks=30),
    )

    frailty_uniforms: ClassVar[int] = 2

    theta: float = Field(ge=1, le=MAX_THETA, description="1 is independence.")

    def generator(self, s: Any) -> Any:
        return np.exp(-(s ** (1 / self.theta)))

    def psi(self, log_s: Array) -> Array:
        return np.exp(-np.exp(log_s / self.theta))

    def log_inverse(self, u: Array) -> Array:
        return self.theta * np.log(-np.log(u))

    def log_derivative(self, log_s: Array, order: int) -> Array:
        alpha = 1 / self.theta
        terms = log_polynomial(alpha * log_s, order, lambda n, k: (n - alpha * k, np.full(n, alpha)))
        return np.log(alpha) + terms - np.exp(alpha * log_s) - order * log_s

    def log_frailty(self, w: Array) -> Array:
        """Kanter's (1975) representation of the positive stable law."""
        if self.theta == 1:
            return np.zeros(w.shape[1])
        alpha, angle = 1 / self.theta, np.pi * w[0]
        whole = np.log(np.sin(np.pi * np.minimum(w[0], 1 - w[0])))
        rest = np.log(np.sin((1 - alpha) * angle) / -np.log(w[1]))
        return np.log(np.sin(alpha * angle)) + (self.theta - 1) * rest - self.theta * whole

    def link(self, s: Any, alpha: float) -> Any:
        return s**alpha

    def log_inner_frailty(self, log_frailty: Array, alpha: float, w: Array) -> Array:
        return log_frailty / alpha + self.replace(theta=1 / alpha).log_frailty(w)

    def pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The larger coordinate from the first uniform, so that it alone decides on the upper tail."""
        # With r = -log C(U), and r0 its value were both coordinates the larger, d = log(r / r0) solves
        # r0 (e^d - 1) + (theta - 1) d = y. That is convex, so Newton's method converges from above.
        theta, r0, y = self.theta, -np.log(first), -np.log(2 * np.minimum(second, 1 - second))
        d = np.minimum(np.log1p(y / r0), y / (r0 + (theta - 1)))
        for _ in range(40):
            rise = r0 * np.expm1(d)
            step = (rise + (theta - 1) * d - y) / (rise + r0 + (theta - 1))
            d -= step
            if np.abs(step).max(initial=0) < 1e-7:
                break
        larger = np.exp(-r0 * 2 ** (-1 / theta))
        smaller = np.exp(-r0 * np.exp(d + np.log1p(-np.exp(-theta * d) / 2) / theta))
        return np.where(second < 0.5, larger, smaller), np.where(second < 0.5, smaller, larger)

    def pair_tau(self) -> float:
        return 1 - 1 / self.theta

    def pair_tails(self) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / self.theta)

    @classmethod
    def strength_paths(cls, u: Array) -> list[StrengthPath]:
        return [FrailtyPath(cls.name, lambda tau: cls(theta=1 / max(1 - tau, 1 / MAX_THETA)), typical_tau(u))]
