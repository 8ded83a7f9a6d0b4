"""How a SciPy law is evaluated: by its own methods where they are quick and sound, or else by a table.

The choice rests on the family and on checks of its values, never on a clock, so that results repeat.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from dmcore import Array, InputError
from dmcore.numerics import expit
from dmplugins.marginals.density_table import DensityTable, Function
from dmplugins.marginals.mass_table import MassTable
from dmplugins.marginals.stable_density import stable_error, stable_logpdf

# These have a cdf or quantile of their own, but it integrates or searches point by point.
_POINT_BY_POINT = {
    "skewnorm",
    "genhyperbolic",
    "geninvgauss",
    "ksone",
    "kstwo",
    "levy_stable",
    "studentized_range",
}
# SciPy's own quantiles are checked at these distances from 0 and 1, down to the last float below 1.
# They crowd at the far end, where rounding inside a search can make a quantile fall.
_TAILS = np.append(2.0**-53 * np.geomspace(1, 100, 32), expit(np.linspace(-32, 0, 41)))
_DEEP = np.array([1e-12, 1e-20])
# The cdf may miss a level by this share of its tail, and by the rounding of 1 - cdf.
_RELATIVE, _ABSOLUTE = 1e-6, 2e-15
_WORST_ACCURACY = 1e-4
# What SciPy raises when a search or an integral goes astray.
FAILURES = (ValueError, TypeError, ArithmeticError, RuntimeError)

Shapes = tuple[float | tuple[float, ...], ...]


@contextmanager
def quietly() -> Iterator[None]:
    """What comes back is checked, so SciPy's warnings from far in the tail add nothing."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        yield


class StandardLaw:
    """A family's member with loc 0 and scale 1."""

    def __init__(self, name: str, shapes: Shapes) -> None:
        from scipy import stats

        self._name = name
        # vonmises repeats itself along the line. Its quantiles are those of one turn.
        self.frozen = getattr(stats, "vonmises_line" if name == "vonmises" else name)(*shapes)
        self.continuous = isinstance(self.frozen.dist, stats.rv_continuous)
        self._base = stats.rv_continuous if self.continuous else stats.rv_discrete

    def pdf(self, x: Array) -> Array:
        return np.exp(self._density[0](x)) if self._name == "levy_stable" else np.asarray(self.frozen.pdf(x))

    @property
    def _density(self) -> tuple[Function, float, float]:
        """The log density and the ends of the support."""
        if self._name != "levy_stable":
            return self.frozen.logpdf, *self.frozen.support()
        alpha, beta = self.frozen.args
        one_sided = alpha < 1 and abs(beta) == 1
        low, high = sorted([0, beta * np.inf]) if one_sided else (-np.inf, np.inf)
        return stable_logpdf(alpha, beta), low, high

    @property
    def probabilities(self) -> Any:
        """What gives `cdf` and `sf`."""
        direct = self.continuous and self._has_formula("cdf") and self._has_formula("sf")
        return self.frozen if direct else self.quantiles

    @cached_property
    def quantiles(self) -> Any:
        """What gives `ppf` and `isf`: the frozen law or a table."""
        with quietly():
            try:
                found = self._continuous_route() if self.continuous else self._discrete_route()
            except FAILURES:
                found = None
        if found is None:
            raise InputError(
                f"SciPy's {self._name} cannot be computed to a relative error of {_WORST_ACCURACY:g} with "
                f"the shapes {', '.join(map(str, self.frozen.args))[:60]}: neither its quantiles nor its "
                "probabilities pass the checks. Choose less extreme shapes, or another family."
            )
        return found

    def _continuous_route(self) -> Any:
        sound = self._has_formula("ppf") and self._is_sound()
        if sound and self._keeps_its_tail():
            return self.frozen
        table = DensityTable(*self._density)
        if self._name == "levy_stable":
            table.accuracy += stable_error(self.frozen.args[0])
        return table if table.accuracy <= _WORST_ACCURACY else self.frozen if sound else None

    def _discrete_route(self) -> Any:
        low, high = map(float, self.frozen.support())
        searchable = self._has_formula("ppf")
        middle = (
            float(self.frozen.ppf(0.5)) if searchable else low if low > -np.inf else round(self.frozen.mean())
        )
        if table := MassTable.of(self.frozen.pmf, low, high, middle, sparse=not searchable):
            return table if table.accuracy <= _WORST_ACCURACY else None
        return (
            self.frozen
            if searchable and _rises(self.frozen.ppf(np.append(_TAILS, 1 - _TAILS[::-1])))
            else None
        )

    def _has_formula(self, method: str) -> bool:
        """Whether the family overrides the hook that SciPy documents for this method."""
        own, generic = (getattr(owner, f"_{method}") for owner in (type(self.frozen.dist), self._base))
        return own is not generic and self._name not in _POINT_BY_POINT

    def _is_sound(self) -> bool:
        """Whether the quantiles are finite and rising, and the cdf leads back to their levels."""
        law, tops = self.frozen, 1 - _TAILS
        try:
            lower, upper, exact_upper = law.ppf(_TAILS), law.ppf(tops), law.isf(_TAILS)
            return (
                _rises(np.append(lower, upper[::-1]))
                and _rises(exact_upper[::-1])
                and _returns(law.cdf, lower, _TAILS)
                and _returns(law.sf, np.append(upper, exact_upper), np.append(1 - tops, _TAILS))
            )
        except FAILURES:
            return False

    def _keeps_its_tail(self) -> bool:
        """Whether `isf` has digits beyond those of 1 - s. Without them a shape of 1 can pass for less."""
        far = self.frozen.isf(_DEEP)
        bounded = np.isfinite(self.frozen.support()[1])
        return bool(bounded or np.allclose(self.frozen.sf(far), _DEEP, rtol=_RELATIVE, atol=0))


@lru_cache(maxsize=256)
def standard_law(name: str, shapes: Shapes) -> StandardLaw:
    """Risks that differ only in loc and scale share their checks and tables."""
    return StandardLaw(name, shapes)


def _rises(x: Array) -> bool:
    return bool(np.isfinite(x).all() and (np.diff(x) >= -1e-14 * (np.abs(x[1:]) + abs(x[len(x) // 2]))).all())


def _returns(tail: Any, x: Array, levels: Array) -> bool:
    """Whether each level lies between the tail probabilities just beside its quantile."""
    blur = 1e-9 * np.abs(x) + 1e-300
    sides, slack = tail(np.array([x - blur, x + blur])), _RELATIVE * levels + _ABSOLUTE
    return bool(((sides.min(axis=0) <= levels + slack) & (sides.max(axis=0) >= levels - slack)).all())
