"""Archimedean copulas, from their generator."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.interfaces.from_formula import FromFormula
from dmcore.numerics import expit, integrate_panels, invert, logit, open_unit, pair_matrix

# The generator's argument stays within exp(-690) and exp(690), near the ends of the floats.
_LOG_REACH = 690.0
# Levels from 1e-9 to 1 - 1e-9, which the generator must be able to give to within `_LEVEL_ERROR`.
_LEVELS, _LEVEL_ERROR = expit(np.linspace(-21, 21, 43)), 1e-6
_ROUNDING = 1e-9
# Mass beyond this share at the end of the generator's support is an atom.
_ATOM = 1e-3
# The logits of P(R > r) at which the radius is tabulated. Beyond the last, 1 - P is lost in rounding.
_RADIUS_LOGITS = np.arange(-38, 20, 0.04)


class Archimedean(FromFormula):
    """C(u) = psi(psi^-1(u_1) + ... + psi^-1(u_d)). A subclass gives the generator psi, and the rest follows.

    That is the sampler, the cdf, the density, Kendall's tau, the tail coefficients and `fit`, for any number
    of risks for which psi gives a copula. `inverse` is optional, and makes the cdf and `fit` faster.
    A family whose psi leaves the range of floats can give `psi`, `log_inverse` and `log_derivative` too.
    """

    @abstractmethod
    def generator(self, s: Any) -> Any:
        """psi(s), which falls from 1 at s = 0 towards 0. dmrisk differentiates it, so write it with NumPy.

        Args:
            s: An array of numbers that are not negative, or a stand-in that carries their derivatives.
        """

    def inverse(self, u: Array) -> Array:
        """psi^-1(u). The fallback bisects.

        Args:
            u: Levels in [0, 1].
        """
        levels, which = np.unique(u, return_inverse=True)
        log_s = invert(lambda log_s: -self.psi(log_s), -levels, -_LOG_REACH, _LOG_REACH)
        return np.where(levels == 1, 0, np.exp(log_s))[which].reshape(u.shape)

    def psi(self, log_s: Array) -> Array:
        """The generator, from the logarithm of its argument.

        Args:
            log_s: log s, which may be infinite.
        """
        with np.errstate(all="ignore"):
            return self.generator(np.exp(np.clip(log_s, -_LOG_REACH, _LOG_REACH)))

    def log_inverse(self, u: Array) -> Array:
        """log psi^-1(u).

        Args:
            u: Levels in [0, 1].
        """
        with np.errstate(all="ignore"):
            return np.clip(np.log(np.maximum(self.inverse(u), 0)), -_LOG_REACH, _LOG_REACH)

    def log_derivative(self, log_s: Array, order: int) -> Array:
        """The logarithm of the absolute value of a derivative of the generator.

        Args:
            log_s: log s.
            order: Which derivative.
        """
        with np.errstate(divide="ignore"):
            term = np.log(np.maximum(self._chances(log_s, order)[order], 0))
        return term + math.lgamma(order + 1) - order * log_s

    def has_density(self, dim: int) -> bool:
        """Whether no mass lies on the surface at which the cdf reaches 0.

        Args:
            dim: The number of risks.
        """
        return self._at_the_end(dim - 1) < _ATOM

    def pair_tau(self) -> float:
        """Kendall's tau of any two risks. The fallback integrates 1 + 4 s psi'(s) over the levels."""
        area = integrate_panels(lambda u: self._chances(self.log_inverse(u), 1)[1], _LEVELS, 1e-8)
        return float(np.clip(1 - 4 * area.sum(), -1, 1))

    def pair_tails(self) -> tuple[float, float]:
        """Their lower and upper tail dependence. The fallback takes the powers of s that psi ends in."""
        value, slope = self._chances(np.array([_LOG_REACH / 8, _LOG_REACH / 2, _LOG_REACH]), 1)
        # A generator that vanishes before the first of these points falls faster than any power.
        lower = 2 ** -(slope[value > 1e-290] / value[value > 1e-290])[-1:]
        _, slope, bend = self._chances(np.array([-23.0, -69.0, -230.0]), 2)
        upper = 2 - 2 ** (1 - 2 * bend[slope > 0] / slope[slope > 0])[-1:]
        return float(np.clip(lower.sum(), 0, 1).round(12)), float(np.clip(upper.sum(), 0, 1).round(12))

    def check(self, dim: int) -> None:
        if fault := _fault(self, dim):
            raise InputError(f"{self} {fault}")

    def offers(self, method: str) -> bool:
        return super().offers(method) and (method != "logpdf" or self.has_density(2))

    def cost(self, dim: int) -> float:
        return 2.0

    def uniforms(self, dim: int) -> int:
        return dim if dim <= 2 else dim + 1

    @property
    def map_accuracy(self) -> float:
        return _LEVEL_ERROR

    def from_uniforms(self, w: Array, dim: int) -> Array:
        """psi(R S), for a radius R and a point S that is uniform on the simplex (McNeil and Nešlehová 2009).

        Args:
            w: Independent uniforms, of which the first gives the radius.
            dim: The number of risks.
        """
        if dim == 1:
            return w
        parts = np.array([1 - w[:, 1], w[:, 1]]) if dim == 2 else -np.log(w.T[1:])
        log_radius = _log_radius(self, dim)(logit(w[:, 0]))
        return open_unit(self.psi(np.log(parts / parts.sum(axis=0)) + log_radius)).T

    def cdf(self, u: Array) -> Array:
        self.check(u.shape[1])
        with np.errstate(divide="ignore"):
            return np.minimum(self.psi(np.logaddexp.reduce(self.log_inverse(u), axis=1)), u.min(axis=1))

    def logpdf(self, u: Array) -> Array:
        log_s = self.log_inverse(self._with_density(u, self.has_density(u.shape[1])))
        joint = self.log_derivative(np.logaddexp.reduce(log_s, axis=1), u.shape[1])
        with np.errstate(invalid="ignore"):
            return np.where(joint > -np.inf, joint - self.log_derivative(log_s, 1).sum(axis=1), joint)

    def tau(self, dim: int) -> Array:
        return pair_matrix(self.pair_tau(), dim)

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        lower, upper = self.pair_tails()
        return pair_matrix(lower, dim), pair_matrix(upper, dim)

    def _chances(self, log_s: Array, order: int) -> Array:
        """(-s)^k psi^(k)(s) / k! up to that order. Those below d add up to P(R > s) for d risks."""
        s = np.exp(np.clip(log_s, -_LOG_REACH, _LOG_REACH))
        terms = self._taylor_terms(self.generator, s, -s, order)
        return np.where(np.isfinite(terms), terms, 0)

    def _at_the_end(self, order: int) -> float:
        """What is left of those chances just before the generator reaches 0."""
        return float(self._chances(self._log_end - _ROUNDING, max(order, 0)).sum())

    @cached_property
    def _log_end(self) -> Array:
        return invert(lambda log_s: -self.psi(log_s), np.zeros(1), -_LOG_REACH, _LOG_REACH)


@lru_cache(maxsize=256)
def _fault(copula: Archimedean, dim: int) -> str:
    """Why the generator gives no copula that can be worked with for this many risks, if so."""
    try:
        log_s = copula.log_inverse(_LEVELS)
        errors = np.nan_to_num(np.abs(copula.psi(log_s) - _LEVELS), nan=1)
    except ArithmeticError as error:
        return f"has a generator that cannot be worked out ({error}). Change its parameters."
    if errors.max() > _LEVEL_ERROR:
        return (
            f"has a generator that misses the level {_LEVELS[errors.argmax()]:.9g} by {errors.max():.2g}. "
            "Weaken the dependence. The family's author should see that the generator falls from 1 to 0, "
            "that `inverse` undoes it, and that both use expm1 and log1p where digits would cancel."
        )
    # A copula needs derivatives of alternating sign up to order d, and none below d - 1 may jump.
    chances = copula._chances(np.linspace(log_s[-1], log_s[0] + np.log(dim), 256), dim)
    if chances.min() < -_ROUNDING or (dim > 1 and copula._at_the_end(dim - 2) > _ATOM):
        return (
            f"is no copula for {dim} risks, as the first {dim} derivatives of its generator do not alternate "
            "in sign. Negative dependence is possible among few risks only; change the parameters."
        )
    return ""


@lru_cache(maxsize=256)
def _log_radius(copula: Archimedean, dim: int) -> Callable[[Array], Array]:
    """From the logit of P(R > r) to log r. Near r = 0 the probability is a power, and the table a line."""
    from scipy.interpolate import PchipInterpolator

    copula.check(dim)
    z = _RADIUS_LOGITS
    knots = invert(lambda x: -copula._chances(x, dim - 1).sum(axis=0), -expit(z), -_LOG_REACH, _LOG_REACH)
    table, slope = PchipInterpolator(z, knots), (knots[-1] - knots[-51]) / (z[-1] - z[-51])
    return lambda x: table(np.clip(x, z[0], z[-1])) + slope * np.maximum(x - z[-1], 0)
