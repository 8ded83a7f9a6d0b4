"""The Cuadras-Augé copula."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from dmcore import Array, Copula, Ranks, Ties
from dmcore.numerics import kendall_matrix, open_unit, pair_matrix


class CuadrasAuge(Copula):
    """A common shock, which gives a dependent upper tail.

    C(u) = min(u)^theta prod(u)^(1 - theta), in any dimension. It has mass on the diagonal, and so no density.
    """

    fit_methods: ClassVar[tuple[str, ...]] = ("tau", "cvm")

    theta: float = Field(ge=0, le=1, description="0 is independence, and 1 is comonotone.")

    def uniforms(self, dim: int) -> int:
        return dim + 1

    def from_uniforms(self, w: Array, dim: int) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            shock, own = np.log(w.T[0]) / abs(self.theta), np.log(w.T[1:]) / (1 - self.theta)
        return open_unit(np.exp(np.maximum(shock, own))).T

    def cdf(self, u: Array) -> Array:
        return u.min(axis=1) ** self.theta * (u ** (1 - self.theta)).prod(axis=1)

    def tau(self, dim: int) -> Array:
        return pair_matrix(self.theta / (2 - self.theta), dim)

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        return pair_matrix(float(self.theta == 1), dim), pair_matrix(self.theta, dim)

    @classmethod
    def fit(
        cls,
        u: Array,
        method: str | None = None,
        ties: Ties = "censored",
        widths: Array | None = None,
        **options: Any,
    ) -> Self:
        """By the mean of Kendall's tau, or the distance (cvm). With censored ties, tau gives way to cvm."""
        u, method = cls.fit_input(u, method, options)
        ranks, dim = Ranks.of(u, ties, widths), u.shape[1]
        if method == "cvm" or ranks.tied.any():
            return cls.best_member(ranks.distance_loss(), dim)
        tau = round(kendall_matrix(u)[np.triu_indices(dim, 1)].mean(), 14)
        if 0 < tau < 1:
            return cls(theta=2 * tau / (1 + tau))
        # The search ends at a bound, and says so.
        return cls.best_member(lambda copula: abs(copula.tau(2)[0, 1] - tau), dim)
