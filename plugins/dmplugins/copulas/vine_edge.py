"""One pair copula of a vine, and its translation to and from pyvinecopulib."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dmcore import Array, DmriskError, InputError, Record, suggest

_FAMILIES = (
    *("independence", "gaussian", "student", "clayton", "gumbel", "frank", "joe"),
    *("bb1", "bb6", "bb7", "bb8", "tawn", "tawn1", "tawn2"),
)
_UNROTATED = ("independence", "gaussian", "student", "frank")
_INVERTED_EXACTLY = ("independence", "gaussian", "student", "clayton", "frank")


def library() -> Any:
    """pyvinecopulib, which takes a second to import and so waits until a vine is used."""
    try:
        import pyvinecopulib
    except ImportError as error:
        raise DmriskError(f"Vines need pyvinecopulib, which does not load on this machine: {error}") from None
    return pyvinecopulib


class Edge(Record):
    """The copula of two risks, given some others."""

    pair: tuple[int, int] = Field(description="The two risks, counted from 1, in the order of the arguments.")
    given: tuple[int, ...] = Field((), description="The risks conditioned on.")
    family: str = Field(description=f"One of {', '.join(_FAMILIES)}.")
    rotation: Literal[0, 90, 180, 270] = Field(0, description="In degrees; 180 is the survival copula.")
    parameters: tuple[float, ...] = Field(
        (), description="As in pyvinecopulib; tawn1 and tawn2 take (theta, psi) as in R's VineCopula."
    )

    @classmethod
    def title(cls) -> str:
        return "a vine edge"

    @field_validator("family")
    @classmethod
    def _known(cls, family: str) -> str:
        if family.strip().lower() not in _FAMILIES:
            raise InputError(f"There is no pair copula {family!r}. {suggest(family, _FAMILIES)}")
        return family.strip().lower()

    @model_validator(mode="after")
    def _valid(self) -> Self:
        risks = (*self.pair, *self.given)
        if min(risks) < 1 or len(set(risks)) < len(risks):
            raise InputError(f"The risks {list(risks)} must all differ, and are counted from 1.")
        if self.rotation and self.family in _UNROTATED:
            raise InputError(
                f"is {self.rotation}, but a {self.family} pair is never rotated. Remove it.", "rotation"
            )
        bounds = self._bounds()
        if len(self.parameters) != len(bounds) or not all(
            low <= value <= high for value, (low, high) in zip(self.parameters, bounds, strict=True)
        ):
            ranges = ", then ".join(f"one from {low:g} to {high:g}" for low, high in bounds) or "none"
            raise InputError(
                f"is {list(self.parameters)}, but a {self.family} pair takes {ranges}.", "parameters"
            )
        return self

    @classmethod
    def from_library(cls, edge: dict[str, Any]) -> Self:
        """An edge of pyvinecopulib's `Vinecop.get_trees`."""
        bicop = edge["pair_copula"]
        if bicop.family.name == "tll":
            raise InputError("The vine has a nonparametric pair (tll). Fit it with parametric families only.")
        return cls(
            pair=edge["conditioned"],
            given=edge["conditioning"],
            family="independence" if bicop.family.name == "indep" else bicop.family.name,
            rotation=bicop.rotation,
            parameters=bicop.parameters.ravel(),
        )

    def bicop(self, first: int) -> Any:
        """pyvinecopulib's pair copula, with the risk `first` as its first argument."""
        values = list(self.parameters)
        if self.family in ("tawn1", "tawn2"):
            theta, psi = values
            values = [psi, 1, theta] if self.family == "tawn1" else [1, psi, theta]
        column = np.array(values, dtype=float).reshape(len(values), min(len(values), 1))
        bicop = library().Bicop.from_family(self._library_family(), self.rotation, column)
        return bicop if first == self.pair[0] else bicop.flip()

    @property
    def singular(self) -> bool:
        """Whether the two risks move as one, and so have no density."""
        return self.family in ("gaussian", "student") and abs(self.parameters[0]) == 1

    @property
    def tabled(self) -> bool:
        """Whether sampling takes a table, as this family's conditional law has no inverse in closed form."""
        return self.family not in _INVERTED_EXACTLY

    def at_bound(self) -> str | None:
        """The pair in words, if a parameter lies at an end of its range."""
        # A Tawn copula's asymmetry of 1 is a family in its own right, not a fit that was cut short.
        fitted = slice(2, None) if self.family == "tawn" else slice(None)
        values, bounds = np.array(self.parameters)[fitted], self._bounds()[fitted]
        if not np.isclose(values[:, None], bounds, rtol=1e-4, atol=1e-4).any():
            return None
        shown = ", ".join(f"{value:.5g}" for value in self.parameters)
        return f"{self.family}({shown}) for risks {self.pair[0]} and {self.pair[1]}"

    def _bounds(self) -> Array:
        """The least and the greatest value of each parameter, one a row."""
        default = library().Bicop.from_family(self._library_family())
        bounds = np.column_stack(
            [default.parameters_lower_bounds.ravel(), default.parameters_upper_bounds.ravel()]
        )
        return bounds[[2, 0]] if self.family in ("tawn1", "tawn2") else bounds

    def _library_family(self) -> Any:
        name = {"independence": "indep", "tawn1": "tawn", "tawn2": "tawn"}.get(self.family, self.family)
        return library().BicopFamily[name]
