"""What the bundled Archimedean families share."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from dmcore import Archimedean, Array, InputError
from dmcore.numerics import log1mexp, open_unit

MAX_THETA = 1e6


class Frailty(Archimedean):
    """A family whose generator psi is the Laplace transform of a frailty V, with closed forms throughout.

    Points are psi(E_k / V) for independent exponentials (Marshall and Olkin 1988). All of it is done in
    logarithms, since strong dependence takes V and psi^-1 far outside the range of floats.
    """

    frailty_uniforms: ClassVar[int] = 1
    most_linked: ClassVar[float] = MAX_THETA
    """The largest theta of a group in a nested copula, for which `link` stays within the range of floats."""

    theta: float

    @abstractmethod
    def log_frailty(self, w: Array) -> Array:
        """log V from uniforms (frailty_uniforms, n), increasing in the first."""

    @abstractmethod
    def pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        """A point in two dimensions from just two uniforms, which suits Sobol points better."""

    @abstractmethod
    def link(self, s: Any, alpha: float) -> Any:
        """psi^-1(psi_1(s)), where psi_1 has theta / alpha in place of theta. It is differentiated."""

    def log_inner_frailty(self, log_frailty: Array, alpha: float, w: Array) -> Array:
        """log V_1, where E exp(-s V_1) = exp(-V link(s)), from uniforms (frailty_uniforms, n). Optional."""
        raise NotImplementedError

    def check(self, dim: int) -> None:
        if self.theta < 0 and dim > 2:
            raise InputError(
                f"is {self.theta:g}, but a negative theta is for two risks only, and there are {dim}. "
                "Use theta >= 0, or a gaussian copula with a negative correlation.",
                "theta",
            )

    def has_density(self, dim: int) -> bool:
        return True

    def cost(self, dim: int) -> float:
        return 1.0

    def uniforms(self, dim: int) -> int:
        return dim if dim <= 2 else dim + self.frailty_uniforms

    @property
    def map_accuracy(self) -> float:
        return 0.0

    def from_uniforms(self, w: Array, dim: int) -> Array:
        if dim == 1:
            return w
        if dim == 2:
            return open_unit(np.array(self.pair(*w.T))).T
        frailty, own = w.T[: self.frailty_uniforms], w.T[self.frailty_uniforms :]
        return open_unit(self.psi(np.log(-np.log(own)) - self.log_frailty(frailty))).T


def log_polynomial(log_x: Array, order: int, step: Callable[[int, Array], tuple[Array, Array]]) -> Array:
    """log P_order(x), where P_1(x) = x and P_(n + 1) has a_k x^k + b_k x^(k + 1) for each x^k in P_n.

    `step(n, k)` gives a and b. Neither is negative, so nothing cancels in any dimension.
    """
    logs = np.zeros(1)
    for n in range(1, order):
        with np.errstate(divide="ignore"):
            same, higher = logs + np.log(step(n, np.arange(1.0, n + 1)))
        logs = np.logaddexp(np.append(same, -np.inf), np.append(-np.inf, higher))
    total = logs[0] + log_x
    for k, coefficient in enumerate(logs[1:], start=2):
        total = np.logaddexp(total, coefficient + k * log_x)
    return total


def log_minus_log1mexp(x: Array) -> Array:
    """log(-log(1 - exp(-x))), which is -x once exp(-x) is negligible."""
    return np.where(x > 36, -x, np.log(-log1mexp(np.minimum(x, 36))))


def log1mexp_of_log(log_x: Array) -> Array:
    """log(1 - exp(-x)) from log x, which it equals for a tiny x."""
    return np.where(log_x < -36, log_x, log1mexp(np.exp(np.minimum(log_x, 700))))


def log_expm1(x: Array) -> Array:
    """The inverse of `softplus`."""
    return x + log1mexp(x)
