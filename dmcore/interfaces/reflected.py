"""A copula with some risks turned round."""

from itertools import product
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.interfaces.copula import Copula
from dmcore.numerics import open_unit, within_frechet_bounds

# The exact cdf has a term for each subset of the reflected risks.
_EXACT_CDF_RISKS = 12


class Reflected(Copula):
    """Another copula with some risks turned round, as short positions need.

    It is the law of U with 1 - U_k in place of U_k for each listed risk k. So reflected(gumbel(2), [2]) has
    the first risk very high when the second is very low.
    """

    of: Copula = Field(description="The copula to turn round.")
    risks: tuple[Annotated[int, Field(ge=1)], ...] = Field(description="The risks to turn, counted from 1.")

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if twice := [risk for risk in self.risks if self.risks.count(risk) > 1]:
            raise InputError(f"list risk {twice[0]} more than once. List each risk once.", "risks")
        return self

    def check(self, dim: int) -> None:
        if (last := max(self.risks, default=0)) > dim:
            raise InputError(f"list risk {last}, but there are {dim}. Count the risks from 1.", "risks")
        try:
            self.of.check(dim)
        except InputError as error:
            raise error.inside("of") from None

    def offers(self, method: str) -> bool:
        if method in ("sample", "from_uniforms", "cdf", "logpdf", "tau"):
            return self.of.offers(method)
        return super().offers(method)

    def cost(self, dim: int) -> float:
        return self.of.cost(dim)

    def sample(self, size: int, dim: int, rng: np.random.Generator) -> Array:
        self.check(dim)
        return self._turned(self.of.sample(size, dim, rng))

    def uniforms(self, dim: int) -> int:
        return self.of.uniforms(dim)

    def from_uniforms(self, w: Array, dim: int) -> Array:
        return self._turned(self.of.from_uniforms(w, dim))

    def cdf(self, u: Array) -> Array:
        """By inclusion and exclusion; from a fixed sample if more than 12 risks are turned."""
        self.check(u.shape[1])
        if (same := self.of.interface_member("simple_reflection")(self.risks, u.shape[1])) is not None:
            return same.cdf(u)
        if len(self.risks) > _EXACT_CDF_RISKS or not self.of.offers("cdf"):
            return super().cdf(u)
        total, corner = np.zeros(len(u)), u.astype(float)
        for chosen in product((False, True), repeat=len(self.risks)):
            corner[:, self._columns] = np.where(chosen, 1 - u[:, self._columns], 1.0)
            total += (-1) ** sum(chosen) * self.of.cdf(corner)
        return within_frechet_bounds(total, u)

    def logpdf(self, u: Array) -> Array:
        self.check(u.shape[1])
        return self.of.logpdf(open_unit(self._turned(u)))

    def tau(self, dim: int) -> Array:
        self.check(dim)
        signs = np.ones(dim)
        signs[self._columns] = -1
        return self.of.tau(dim) * np.outer(signs, signs)

    @property
    def _columns(self) -> list[int]:
        return [risk - 1 for risk in self.risks]

    def _turned(self, u: Array) -> Array:
        """The points, kept off the face that 1 - u rounds to for a tiny u. A faulty value stays faulty."""
        points = np.array(u, dtype=float)
        for column in self._columns:
            turned = 1 - points[:, column]
            points[:, column] = np.where(turned == 1, np.nextafter(1, 0), turned)
        return points
