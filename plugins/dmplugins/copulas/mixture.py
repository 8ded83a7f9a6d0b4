"""Mixtures of copulas."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Copula, DistortedMix, InputError, Reflected
from dmplugins.distortions.none import NoDistortion


class Mixture(Copula):
    """One of several copulas, drawn with fixed weights.

    C(u) = sum_j w_j C_j(u).
    """

    of: tuple[Copula, ...] = Field(min_length=1, description="The copulas.")
    weights: tuple[Annotated[float, Field(ge=0, le=1)], ...] | None = Field(
        None, description="Their probabilities, which add up to 1. Equal by default."
    )

    @model_validator(mode="after")
    def _weighted(self) -> Self:
        if self.weights is None:
            return self
        if len(self.weights) != len(self.of):
            found = f"has {len(self.weights)} entries, but there are {len(self.of)} copulas"
            raise InputError(f"{found}. Give one for each.", "weights")
        if abs(sum(self.weights) - 1) > 1e-9:
            way_out = "Adjust them, or leave them out for equal ones."
            raise InputError(
                f"add up to {sum(self.weights):.10g}, but must add up to 1. {way_out}", "weights"
            )
        return self

    def check(self, dim: int) -> None:
        for j, copula in enumerate(self.of):
            try:
                copula.check(dim)
            except InputError as error:
                raise error.inside("of", j) from None

    def offers(self, method: str) -> bool:
        return self._mix.offers(method)

    def cost(self, dim: int) -> float:
        return self._mix.cost(dim)

    def sample(self, size: int, dim: int, rng: np.random.Generator) -> Array:
        return self._mix.sample(size, dim, rng)

    def uniforms(self, dim: int) -> int:
        return self._mix.uniforms(dim)

    def from_uniforms(self, w: Array, dim: int) -> Array:
        return self._mix.from_uniforms(w, dim)

    def cdf(self, u: Array) -> Array:
        return self._mix.cdf(u)

    def logpdf(self, u: Array) -> Array:
        return self._mix.logpdf(u)

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        return self._mix.tail_dependence(dim)

    def simple_reflection(self, risks: Sequence[int], dim: int) -> Self:
        return self.replace(of=[Reflected(of=part, risks=tuple(risks)) for part in self.of])

    @cached_property
    def _mix(self) -> DistortedMix:
        weights = None if self.weights is None else (self.weights,)
        return DistortedMix(distortion=NoDistortion(), candidates=self.of, weights=weights)
