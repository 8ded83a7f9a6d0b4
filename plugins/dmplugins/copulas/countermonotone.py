"""The countermonotone copula."""

import numpy as np

from dmcore import Array, Copula, InputError
from dmcore.numerics import open_unit, pair_matrix


class Countermonotone(Copula):
    """Two risks of which one falls as the other rises.

    C(u, v) = max(u + v - 1, 0), the lower Fréchet bound.
    """

    def check(self, dim: int) -> None:
        if dim > 2:
            raise InputError(
                f"Only two risks can be countermonotone, and there are {dim}. "
                f"Use a gaussian copula with a correlation down to -1/{dim - 1}."
            )

    def uniforms(self, dim: int) -> int:
        return 1

    def from_uniforms(self, w: Array, dim: int) -> Array:
        return open_unit(np.array([w[:, 0], 1 - w[:, 0]][:dim])).T

    def cdf(self, u: Array) -> Array:
        self.check(u.shape[1])
        return np.maximum(1 - (1 - u).sum(axis=1), 0)

    def tau(self, dim: int) -> Array:
        return pair_matrix(-1.0, dim)

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        return np.eye(dim), np.eye(dim)
