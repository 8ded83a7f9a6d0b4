"""Extreme-value copulas of two risks, from their Pickands function."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.interfaces.from_formula import FromFormula
from dmcore.numerics import Table, expit, integrate_panels, invert, logit, open_unit, pair_matrix

# Logits of the share t. Beyond this reach t rounds to 1.
_REACH = 36.0
# Shares that crowd towards 0, 1/2 and 1, where a Pickands function bends most.
_SHARES = expit(np.sinh(np.linspace(-1, 1, 161) ** 3 * 4))
_ROUNDING = 1e-9
# More mass than this on one ray is an atom.
_ATOM = 1e-6
_NEWTON_STEPS = 6
# The logits within which the sampler's tables are cubic, and their error there.
_CUBIC_REACH, _TABLE_ERROR = 10.0, 1e-6


class ExtremeValue(FromFormula):
    """C(u, v) = (u v)^A(t) with t = log v / log(u v). A subclass gives the Pickands function A.

    The sampler, the cdf, Kendall's tau, the tail coefficients and `fit` follow, and the density if A has no
    kink. It is for two risks only, as A does not determine a copula of more.
    """

    @abstractmethod
    def pickands(self, t: Any) -> Any:
        """A(t), which is convex and lies between max(t, 1 - t) and 1. Write it with NumPy.

        Args:
            t: An array of numbers strictly between 0 and 1, or a stand-in that carries their derivatives.
        """

    def check(self, dim: int) -> None:
        if dim > 2:
            raise InputError(
                f"{self.title().capitalize()} is for two risks only, and there are {dim}. "
                "Choose a family for any number of risks."
            )
        if self._fault:
            raise InputError(f"The Pickands function of {self} {self._fault}. Change its parameters.")

    def offers(self, method: str) -> bool:
        return super().offers(method) and (method != "logpdf" or self._smooth)

    def cost(self, dim: int) -> float:
        return 4.0

    @property
    def map_accuracy(self) -> float:
        return _TABLE_ERROR

    def from_uniforms(self, w: Array, dim: int) -> Array:
        """The share t and the level C(U), as in Ghoudi, Khoudraji and Rivest (1998).

        Args:
            w: Independent uniforms. The first gives the level, and so decides on the upper tail.
            dim: The number of risks.
        """
        if dim == 1:
            return w
        self.check(dim)
        z = logit(w[:, 1])
        y = self._share_table(z)
        size = _minus_log_level(w[:, 0], np.clip(self._weight_table(z), 0, 1)) / self._value(expit(y))
        return open_unit(np.exp(-size * expit(np.array([-y, y])))).T

    def cdf(self, u: Array) -> Array:
        self.check(u.shape[1])
        if u.shape[1] == 1:
            return u[:, 0]
        x = -np.log(np.clip(u, 1e-300, np.nextafter(1, 0)))
        total = x.sum(axis=1)
        return np.minimum(np.exp(-total * self._value(x[:, 1] / total)), u.min(axis=1))

    def logpdf(self, u: Array) -> Array:
        x = -np.log(self._with_density(u, self._smooth))
        if u.shape[1] == 1:
            return np.zeros(len(u))
        total = x.sum(axis=1)
        value, _, cross, bend = self._parts(x[:, 1] / total)
        with np.errstate(divide="ignore"):
            return total * (1 - value) + np.log(value**2 * cross + value * bend / total)

    def tau(self, dim: int) -> Array:
        self.check(dim)
        return pair_matrix(float(np.clip(1 - self._masses[0], 0, 1)), dim)

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        self.check(dim)
        upper = float(np.clip(2 - 2 * self._value(np.array([0.5]))[0], 0, 1))
        return pair_matrix(float(upper == 1), dim), pair_matrix(upper, dim)

    def _value(self, t: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.pickands(open_unit(t)), t.shape)

    def _parts(self, t: Array) -> tuple[Array, Array, Array, Array]:
        """A; the cdf of the share; and the two parts of its density, from A' and from A''."""
        t = open_unit(t)
        value, slope, half_bend = self._taylor_terms(self.pickands, t, 1.0, 2)
        # Only strong dependence overflows, and only next to 0 and 1, where A is then max(t, 1 - t).
        lost = ~np.isfinite(slope + half_bend)
        slope[lost], half_bend[lost] = np.sign(t[lost] - 0.5), 0
        first, second = (np.maximum(1 + side * slope / value, 0) for side in (-t, 1 - t))
        return value, t * second, first * second, np.maximum(2 * t * (1 - t) * half_bend / value, 0)

    def _share_logit(self, z: Array) -> Array:
        """The quantile of the share, in logits on both sides."""
        return invert(lambda y: self._parts(expit(y))[1], expit(z), -_REACH, _REACH)

    def _weight(self, z: Array) -> Array:
        """The chance that the level is a product of two uniforms rather than one. On an atom it is 0."""
        y = self._share_table(z)
        below, above = (self._parts(expit(y + step))[1] for step in (-1e-13, 1e-13))
        _, _, cross, bend = self._parts(expit(y))
        return np.where(above - below > _ATOM, 0, cross / np.maximum(cross + bend, 1e-300))

    @cached_property
    def _share_table(self) -> Callable[[Array], Array]:
        return _Tabulated(self._share_logit)

    @cached_property
    def _weight_table(self) -> Callable[[Array], Array]:
        return _Tabulated(self._weight)

    @cached_property
    def _masses(self) -> tuple[float, float]:
        """The integrals of the two parts of the share's density. What they leave of 1 lies on atoms."""
        cross = integrate_panels(lambda t: self._parts(t)[2], _SHARES, 1e-8).sum()
        bend = integrate_panels(lambda t: self._parts(t)[3], _SHARES, 1e-8).sum()
        return float(cross), float(bend)

    @cached_property
    def _smooth(self) -> bool:
        ends = self._parts(_SHARES[[0, -1]])[1]
        return bool(ends[1] - ends[0] - sum(self._masses) < _ATOM)

    @cached_property
    def _fault(self) -> str:
        try:
            value, slope = self._taylor_terms(self.pickands, _SHARES, 1.0, 1)
            # An overflow can leave a valid function that is not the one meant.
            with np.errstate(all="ignore", over="raise"):
                self.pickands(_SHARES)
        except ArithmeticError as error:
            return f"cannot be worked out ({error})"
        inside = (value > np.maximum(_SHARES, 1 - _SHARES) - _ROUNDING) & (value < 1 + _ROUNDING)
        if not inside.all():
            k = np.flatnonzero(~inside)[np.abs(_SHARES[~inside] - 0.5).argmin()]
            return f"is {value[k]:.6g} at t = {_SHARES[k]:.6g}, outside the range from max(t, 1 - t) to 1"
        return "" if np.diff(slope).min() > -_ATOM else "is not convex"


class _Tabulated:
    """A fast version of a function of a logit. Far out, where rounding defeats a cubic, lines will do."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        far = np.arange(_CUBIC_REACH, _REACH + 2, 0.05)
        self._knots = np.concatenate([-far[::-1], far])
        self._values = function(self._knots)
        self._table = Table(function, _CUBIC_REACH, pieces=256, tolerance=_TABLE_ERROR)

    def __call__(self, z: Array) -> Array:
        outside = np.abs(z) >= _CUBIC_REACH
        found = self._table(np.where(outside, 0, z))
        found[outside] = np.interp(z[outside], self._knots, self._values)
        return found


def _minus_log_level(w: Array, weight: Array) -> Array:
    """The r with exp(-r) (1 + weight r) = w, by Newton's method from above the root of a convex function."""
    y = -np.log(w)
    # The root for a weight of 1 lies below y + sqrt(2 y), and the left side rises at least as (1 - weight) r.
    r = np.minimum(y + np.sqrt(2 * y), y / np.maximum(1 - weight, 1e-100))
    for _ in range(_NEWTON_STEPS):
        rise = weight * r
        r = r - (r - np.log1p(rise) - y) * (1 + rise) / (1 - weight + rise)
    return r
