"""Any distribution of scipy.stats."""

import sys
import warnings
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Default, InputError, Marginal, suggest
from dmcore.numerics import expit
from dmplugins.marginals.observations import observed

_LOOKUP = 2**16


def _families() -> dict[str, Any]:
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    return {name: family for name, family in vars(stats).items() if isinstance(family, kinds)}


def _family(name: str) -> Any:
    families = _families()
    if name not in families:
        raise InputError(
            f"is {name!r}, which scipy.stats does not have. {suggest(name, families)}", "distribution"
        )
    return families[name]


def _shapes(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def unfrozen(foreign: Any, kind: str) -> tuple[Any, float, float] | None:
    """The law, loc and scale of a SciPy distribution of this class without shapes, frozen or not."""
    stats, law = sys.modules.get("scipy.stats"), getattr(foreign, "dist", foreign)
    if stats is None or not isinstance(law, getattr(stats, kind)) or law.shapes:
        return None
    given = {} if law is foreign else dict(zip(("loc", "scale"), foreign.args, strict=False)) | foreign.kwds
    loc, scale = given.get("loc", 0.0), given.get("scale", 1.0)
    if np.ndim(loc) or np.ndim(scale) or not scale > 0:
        raise InputError(f"The {kind} has loc {loc} and scale {scale}. Give one of each, the scale positive.")
    return law, loc, scale


class Scipy(Marginal):
    """A distribution of scipy.stats, by name.

    Write it like scipy(gamma, {a: 2, scale: 3}). In Python, a frozen SciPy distribution can stand
    wherever a marginal is expected.
    """

    default_for = (
        Default("aic_amounts", "gamma", order=20),
        Default("aic_amounts", "weibull_min", order=30),
        Default("aic_signed", "t", order=20),
        Default("aic_signed", "logistic", order=30),
    )

    distribution: str = Field(description="Its name in scipy.stats, such as gamma.")
    parameters: dict[str, float] = Field(default_factory=dict, description="Its shapes, loc and scale.")

    @model_validator(mode="after")
    def _known(self) -> Self:
        family = _family(self.distribution)
        keys = [*_shapes(family), "loc", *(["scale"] if hasattr(family, "pdf") else [])]
        if unknown := [key for key in self.parameters if key not in keys]:
            key = unknown[0]
            raise InputError(
                f"is not a parameter of {self.distribution}. {suggest(key, keys)}", "parameters", key
            )
        if missing := [key for key in _shapes(family) if key not in self.parameters]:
            raise InputError(f"is missing, but {self.distribution} needs it.", "parameters", missing[0])
        try:
            valid = bool(np.isfinite(self.quantile(np.array([0.5]))).all())
        except (ValueError, TypeError, ArithmeticError, RuntimeError):
            valid = False
        if not valid:
            way_out = f"See the documentation of scipy.stats.{self.distribution}."
            raise InputError(f"is {self.parameters}, which is out of range. {way_out}", "parameters")
        return self

    @classmethod
    def adopt(cls, foreign: Any) -> Self | None:
        family = getattr(foreign, "dist", None)
        name = getattr(family, "name", None)
        if not isinstance(name, str) or type(_families().get(name)) is not type(family):
            return None
        given = dict(zip([*_shapes(family), "loc", "scale"], foreign.args, strict=False))
        return cls(distribution=name, parameters={**given, **foreign.kwds})

    @classmethod
    def fit(cls, values: Array, distribution: str = "") -> Self:
        """By SciPy's maximum likelihood. A law on the positive numbers keeps its start at 0.

        Args:
            values: The observed losses.
            distribution: The name of a continuous distribution in scipy.stats.
        """
        family = _family(distribution) if distribution else None
        if not hasattr(family, "fit") or family is None:
            raise InputError("Name a continuous distribution of scipy.stats to fit, as in scipy(gamma).")
        anchored = family.a == 0
        x = observed(cls, values, above=0 if anchored else None)
        # SciPy's search starts near 1, so the unit of the data must not reach it.
        unit = float(np.median(np.abs(x[x != 0])))
        try:
            *shapes, loc, scale = family.fit(x / unit, **({"floc": 0} if anchored else {}))
        except RuntimeError as error:
            raise InputError(f"SciPy cannot fit {distribution}: {error} Choose another family.") from None
        parameters = dict(zip(_shapes(family), shapes, strict=True)) | (
            {} if anchored else {"loc": loc * unit}
        )
        return cls(distribution=distribution, parameters={**parameters, "scale": scale * unit})

    @property
    def free_parameters(self) -> int:
        return len(self.parameters)

    def cdf(self, x: Array) -> Array:
        return self._evaluate("cdf", x)

    def sf(self, x: Array) -> Array:
        return self._evaluate("sf", x)

    def quantile(self, u: Array) -> Array:
        if self._lookup is None or not 1e-12 < u.min(initial=0.5) <= u.max(initial=0.5) < 1 - 1e-12:
            return self._evaluate("ppf", u)
        first, steps = self._lookup
        return first + np.searchsorted(steps, u)

    def isf(self, s: Array) -> Array:
        return self._evaluate("isf", s) if self.continuous else self.quantile(1 - np.maximum(s, 2.0**-52))

    def pdf(self, x: Array) -> Array:
        return self._evaluate("pdf", x) if self.continuous else super().pdf(x)

    def offers(self, method: str) -> bool:
        return self.continuous if method in ("pdf", "isf") else super().offers(method)

    @property
    def continuous(self) -> bool:
        return hasattr(self._frozen.dist, "pdf")

    @cached_property
    def _frozen(self) -> Any:
        return _families()[self.distribution](**self.parameters)

    @cached_property
    def _lookup(self) -> tuple[float, Array] | None:
        """For a discrete law with few values: the first, and the cdf from there. SciPy's search is slow."""
        if self.continuous:
            return None
        first = self._evaluate("ppf", expit(np.array([-28.0])))[0]
        if not self.sf(np.array([first + _LOOKUP]))[0] < 1e-13:
            return None
        last = self._evaluate("ppf", expit(np.array([28.0])))[0]
        return first, self.cdf(np.arange(first, last + 1))

    def _evaluate(self, method: str, x: Array) -> Array:
        # The core checks what comes back, so SciPy's warnings from far in the tail add nothing.
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return np.asarray(getattr(self._frozen, method)(x), dtype=float)
