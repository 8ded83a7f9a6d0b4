"""Any distribution of scipy.stats."""

import sys
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dmcore import Array, Default, InputError, Marginal, suggest
from dmplugins.marginals.mass_table import MassTable
from dmplugins.marginals.observations import observed
from dmplugins.marginals.scipy_objects import families, named, shape_names
from dmplugins.marginals.scipy_routes import FAILURES, StandardLaw, quietly, standard_law
from dmplugins.marginals.stable_density import stable_shift


def _family(name: str) -> Any:
    if name not in families():
        raise InputError(
            f"is {name!r}, which scipy.stats does not have. {suggest(name, families())}", "distribution"
        )
    return families()[name]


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

    Write it like scipy(gamma, {a: 2, scale: 3}). In Python, a frozen SciPy distribution or a random
    variable such as stats.Normal() can stand wherever a marginal is expected. Where SciPy's quantile is slow
    or fails far in a tail, a checked table takes its place. levy_stable is in the parameterisation S1.
    """

    default_for = (
        Default("aic_amounts", "gamma", order=20),
        Default("aic_amounts", "weibull_min", order=30),
        Default("aic_signed", "t", order=20),
        Default("aic_signed", "logistic", order=30),
    )

    distribution: str = Field(description="Its name in scipy.stats, such as gamma.")
    parameters: dict[str, float | Literal["inf", "-inf"] | tuple[float, ...]] = Field(
        default_factory=dict, description="Its shapes, loc and scale. A shape may be 'inf' or '-inf'."
    )

    @field_validator("parameters", mode="before")
    @classmethod
    def _storable(cls, parameters: Any) -> Any:
        """Arrays as lists, and infinity as a word, since JSON has no number for it."""
        if not isinstance(parameters, dict):
            return parameters
        plain = {key: v.tolist() if hasattr(v, "tolist") else v for key, v in parameters.items()}
        return {key: str(v) if isinstance(v, float) and np.isinf(v) else v for key, v in plain.items()}

    @model_validator(mode="after")
    def _known(self) -> Self:
        family = _family(self.distribution)
        keys = [*shape_names(family), "loc", *(["scale"] if hasattr(family, "pdf") else [])]
        if unknown := [key for key in self.parameters if key not in keys]:
            key = unknown[0]
            raise InputError(
                f"is not a parameter of {self.distribution}. {suggest(key, keys)}", "parameters", key
            )
        if missing := [key for key in shape_names(family) if key not in self.parameters]:
            raise InputError(f"is missing, but {self.distribution} needs it.", "parameters", missing[0])
        if not self._is_one_law():
            way_out = f"See the documentation of scipy.stats.{self.distribution}."
            raise InputError(f"is {self.parameters}, which is out of range. {way_out}", "parameters")
        return self

    def _is_one_law(self) -> bool:
        try:
            with quietly():
                (loc, scale), ends = self._place, np.array(self._standard.frozen.support())
        except (*FAILURES, IndexError):
            return False
        return bool(ends.shape == (2,) and ends[0] <= ends[1] and np.isfinite(loc) and 0 < scale < np.inf)

    @classmethod
    def adopt(cls, foreign: Any) -> Self | None:
        found = named(foreign)
        return None if found is None else cls(distribution=found[0], parameters=found[1])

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
        x = np.sort(observed(cls, values, above=0 if anchored else None))
        # SciPy's search starts near 0 and 1, so neither the origin nor the unit of the data must reach it.
        origin = 0.0 if anchored else float(np.median(x))
        unit = float(np.median(np.abs(x[x != origin] - origin)))
        try:
            *shapes, loc, scale = family.fit((x - origin) / unit, **({"floc": 0} if anchored else {}))
        except RuntimeError as error:
            raise InputError(f"SciPy cannot fit {distribution}: {error} Choose another family.") from None
        place = {"scale": scale * unit} if anchored else {"loc": origin + loc * unit, "scale": scale * unit}
        return cls(
            distribution=distribution, parameters=dict(zip(shape_names(family), shapes, strict=True)) | place
        )

    @property
    def free_parameters(self) -> int:
        return len(self.parameters)

    def cdf(self, x: Array) -> Array:
        return self._at(self._standard.probabilities.cdf, x)

    def sf(self, x: Array) -> Array:
        return self._at(self._standard.probabilities.sf, x)

    def quantile(self, u: Array) -> Array:
        return self._placed(self._standard.quantiles.ppf, u)

    def isf(self, s: Array) -> Array:
        if self.offers("isf"):
            return self._placed(self._standard.quantiles.isf, s)
        return self.quantile(1 - np.maximum(s, 2.0**-52))

    def pdf(self, x: Array) -> Array:
        return self._at(self._standard.pdf, x) / self._place[1] if self.continuous else super().pdf(x)

    def stop_loss(self, t: Array) -> Array:
        return self._at(self._masses.stop_loss, t) if self._masses else super().stop_loss(t)

    def expectation(self) -> float:
        return self._place[0] + self._masses.expectation() if self._masses else super().expectation()

    def offers(self, method: str) -> bool:
        if method == "isf":
            return self.continuous or self._masses is not None
        if method in ("stop_loss", "expectation"):
            return self._masses is not None
        return self.continuous if method == "pdf" else super().offers(method)

    @property
    def continuous(self) -> bool:
        return self._standard.continuous

    @property
    def span(self) -> float | None:
        return None if self.continuous or self._place[0] % 1 else 1.0

    @property
    def accuracy(self) -> float:
        return float(getattr(self._standard.quantiles, "accuracy", 0.0))

    @cached_property
    def _standard(self) -> StandardLaw:
        shapes = (self.parameters[key] for key in shape_names(families()[self.distribution]))
        return standard_law(self.distribution, tuple(v if isinstance(v, tuple) else float(v) for v in shapes))

    @property
    def _masses(self) -> MassTable | None:
        table = None if self.continuous else self._standard.quantiles
        return table if isinstance(table, MassTable) else None

    @cached_property
    def _place(self) -> tuple[float, float]:
        """The shift and the factor that take the standard law to this one."""
        given: dict[str, Any] = self.parameters
        loc, scale = float(given.get("loc", 0)), float(given.get("scale", 1))
        if self.distribution == "levy_stable" and given["alpha"] == 1:  # in S1, scaling shifts this law
            loc += stable_shift(1, given["beta"], scale)
        return loc, scale

    def _at(self, method: Any, x: Array) -> Array:
        loc, scale = self._place
        with quietly():
            z = (x - loc) / scale
            if not self.continuous and loc % 1:  # taking off loc can round to just below a whole number
                z = np.where(np.round(z) + loc == x, np.round(z), z)
            return np.asarray(method(z), dtype=float)

    def _placed(self, method: Any, levels: Array) -> Array:
        loc, scale = self._place
        with quietly():
            return loc + scale * np.asarray(method(levels), dtype=float)
