"""The Gumbel copula."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from dmcore import Array
from dmplugins.copulas.archimedean import MAX_THETA, Archimedean, log_polynomial


class Gumbel(Archimedean):
    """Archimedean, with a dependent upper tail.

    Its generator is psi(s) = exp(-s^(1 / theta)), and Kendall's tau is 1 - 1 / theta.
    """

    frailty_uniforms: ClassVar[int] = 2
    fit_methods: ClassVar[tuple[str, ...]] = ("ml", "cvm")

    theta: float = Field(ge=1, le=MAX_THETA, description="1 is independence.")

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

    def pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        """C(U) from Kendall's distribution, then a point on that level curve (Genest and Rivest 1993)."""
        # Newton's method for x = -log C(U) in x - log(1 + x / theta) = y, from above the root.
        y, theta = -np.log(first), self.theta
        x = y + np.sqrt(2 * y) if theta == 1 else np.minimum(y + np.sqrt(2 * y), y * theta / (theta - 1))
        for _ in range(5):
            x -= (x - np.log1p(x / theta) - y) * (theta + x) / (theta - 1 + x)
        return np.exp(-x * (1 - second) ** (1 / theta)), np.exp(-x * second ** (1 / theta))

    def pair_tau(self) -> float:
        return 1 - 1 / self.theta

    def pair_tails(self) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / self.theta)
