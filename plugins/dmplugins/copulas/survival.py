"""Survival copulas."""

from itertools import product
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from dmcore import Array, Copula, InputError
from dmcore.numerics import open_unit, within_frechet_bounds
from dmplugins.copulas.elliptical import Elliptical
from dmplugins.copulas.mixture import Mixture

# The exact cdf has 2^dim terms.
EXACT_CDF_RISKS = 12


class Survival(Copula):
    """Another copula with its lower and upper tails exchanged.

    It is the law of 1 - U, so survival(clayton(2)) has a dependent upper tail.
    For more than 12 risks its cdf comes from a fixed sample.
    """

    fit_methods: ClassVar[tuple[str, ...]] = ("ml",)

    of: Copula = Field(description="The copula to turn round.")

    def check(self, dim: int) -> None:
        try:
            self.of.check(dim)
        except InputError as error:
            raise error.inside("of") from None

    def offers(self, method: str) -> bool:
        return super().offers(method) if method in ("fit", "notes") else self.of.offers(method)

    def cost(self, dim: int) -> float:
        return self.of.cost(dim)

    def sample(self, size: int, dim: int, rng: np.random.Generator) -> Array:
        return _turned(self.of.sample(size, dim, rng))

    def uniforms(self, dim: int) -> int:
        return self.of.uniforms(dim)

    def from_uniforms(self, w: Array, dim: int) -> Array:
        return _turned(self.of.from_uniforms(w, dim))

    def cdf(self, u: Array) -> Array:
        match self.of:
            case (Elliptical() as same) | Survival(of=same):
                return same.cdf(u)
            case Mixture(of=parts):
                return self.of.replace(of=[Survival(of=part) for part in parts]).cdf(u)
        if u.shape[1] > EXACT_CDF_RISKS or not self.of.offers("cdf"):
            return super().cdf(u)
        total = np.zeros(len(u))
        for chosen in product((False, True), repeat=u.shape[1]):
            total += (-1) ** sum(chosen) * self.of.cdf(np.where(chosen, 1 - u, 1.0))
        return within_frechet_bounds(total, u)

    def logpdf(self, u: Array) -> Array:
        return self.of.logpdf(open_unit(1 - u))

    def tau(self, dim: int) -> Array:
        return self.of.tau(dim)

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        lower, upper = self.of.tail_dependence(dim)
        return upper, lower

    @classmethod
    def fit(cls, u: Array, method: str | None = None, of: str = "clayton", **options: Any) -> Self:
        """Fit the family named `of` to 1 - u. The method and the other options are that family's."""
        u, _ = cls.fit_input(u, None, {})
        family = cls.find_family(str(of))
        if not issubclass(family, Copula) or not family.fit_methods:
            raise InputError(
                f"is {of!r}, which cannot be fitted. Name another family, such as clayton.", "of"
            )
        return cls(of=family.fit(open_unit(1 - u), method=method or family.fit_methods[0], **options))


def _turned(u: Array) -> Array:
    """1 - u, kept off the face that a tiny u would round to. A faulty value stays faulty."""
    turned = 1 - u
    return np.where(turned == 1, np.nextafter(1, 0), turned)
