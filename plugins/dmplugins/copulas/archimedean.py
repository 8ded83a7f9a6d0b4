"""What the Archimedean families share."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from dmcore import Array, Copula
from dmcore.numerics import open_unit


class Archimedean(Copula):
    """C(u) = psi(sum_k psi^-1(u_k)), where psi is the Laplace transform of a frailty V.

    Points are psi(E_k / V) for independent exponentials (Marshall and Olkin 1988). All of it is done in
    logarithms, since strong dependence takes V and psi^-1 far outside the range of floats.
    """

    frailty_uniforms: ClassVar[int] = 1

    @abstractmethod
    def psi(self, log_s: Array) -> Array:
        """The generator at s."""

    @abstractmethod
    def log_inverse(self, u: Array) -> Array:
        """log psi^-1(u)."""

    @abstractmethod
    def log_frailty(self, w: Array) -> Array:
        """log V from uniforms (frailty_uniforms, n), increasing in the first."""

    @abstractmethod
    def pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        """A point in two dimensions from just two uniforms, which suits Sobol points better."""

    def uniforms(self, dim: int) -> int:
        return 2 if dim == 2 else dim + self.frailty_uniforms

    def from_uniforms(self, w: Array, dim: int) -> Array:
        if dim == 2:
            return open_unit(np.array(self.pair(*w.T))).T
        frailty, own = w.T[: self.frailty_uniforms], w.T[self.frailty_uniforms :]
        return open_unit(self.psi(np.log(-np.log(own)) - self.log_frailty(frailty))).T

    def cdf(self, u: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self.psi(np.logaddexp.reduce(self.log_inverse(u), axis=1))
