"""What the Archimedean families share."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from dmcore import Array, Copula, InputError
from dmcore.numerics import log1mexp, open_unit, pair_matrix
from dmplugins.copulas.fitting import best_theta, cramer_von_mises
from dmplugins.copulas.tables import off_the_faces

MAX_THETA = 1e6


class Archimedean(Copula):
    """C(u) = psi(sum_k psi^-1(u_k)), where psi is the Laplace transform of a frailty V.

    Points are psi(E_k / V) for independent exponentials (Marshall and Olkin 1988). All of it is done in
    logarithms, since strong dependence takes V and psi^-1 far outside the range of floats.
    """

    frailty_uniforms: ClassVar[int] = 1
    fit_methods: ClassVar[tuple[str, ...]] = ("ml",)

    theta: float

    @abstractmethod
    def psi(self, log_s: Array) -> Array:
        """The generator at s."""

    @abstractmethod
    def log_inverse(self, u: Array) -> Array:
        """log psi^-1(u)."""

    @abstractmethod
    def log_derivative(self, log_s: Array, order: int) -> Array:
        """The logarithm of the absolute value of a derivative of psi, at s."""

    @abstractmethod
    def log_frailty(self, w: Array) -> Array:
        """log V from uniforms (frailty_uniforms, n), increasing in the first."""

    @abstractmethod
    def pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        """A point in two dimensions from just two uniforms, which suits Sobol points better."""

    @abstractmethod
    def pair_tau(self) -> float:
        """Kendall's tau of any two risks."""

    @abstractmethod
    def pair_tails(self) -> tuple[float, float]:
        """Their lower and upper tail dependence."""

    def check(self, dim: int) -> None:
        if self.theta < 0 and dim > 2:
            raise InputError(
                f"is {self.theta:g}, but a negative theta is for two risks only, and there are {dim}. "
                "Use theta >= 0, or a gaussian copula with a negative correlation.",
                "theta",
            )

    def uniforms(self, dim: int) -> int:
        return dim if dim <= 2 else dim + self.frailty_uniforms

    def from_uniforms(self, w: Array, dim: int) -> Array:
        if dim == 1:
            return w
        if dim == 2:
            return open_unit(np.array(self.pair(*w.T))).T
        frailty, own = w.T[: self.frailty_uniforms], w.T[self.frailty_uniforms :]
        return open_unit(self.psi(np.log(-np.log(own)) - self.log_frailty(frailty))).T

    def cdf(self, u: Array) -> Array:
        self.check(u.shape[1])
        with np.errstate(divide="ignore"):
            return np.minimum(self.psi(np.logaddexp.reduce(self.log_inverse(u), axis=1)), u.min(axis=1))

    def logpdf(self, u: Array) -> Array:
        self.check(u.shape[1])
        log_s = self.log_inverse(off_the_faces(u))
        joint = self.log_derivative(np.logaddexp.reduce(log_s, axis=1), u.shape[1])
        return joint - self.log_derivative(log_s, 1).sum(axis=1)

    def tau(self, dim: int) -> Array:
        return pair_matrix(self.pair_tau(), dim)

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        lower, upper = self.pair_tails()
        return pair_matrix(lower, dim), pair_matrix(upper, dim)

    @classmethod
    def fit(cls, u: Array, method: str | None = None, **options: Any) -> Self:
        u, method = cls.fit_input(u, method, options)
        loss = cramer_von_mises(u) if method == "cvm" else lambda copula: -copula.logpdf(u).sum()
        least = next(bound.ge for bound in cls.model_fields["theta"].metadata if hasattr(bound, "ge"))
        return best_theta(cls, loss, least if u.shape[1] == 2 else max(least, 0), MAX_THETA)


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
