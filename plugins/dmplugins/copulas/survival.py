"""Survival copulas."""

import inspect
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from dmcore import Array, Copula, InputError, Reflected, Ties
from dmcore.numerics import open_unit

# What each measure of this copula is for the one inside it.
_INSIDE = {
    "kendall": "kendall",
    "spearman": "spearman",
    "upper_tail": "lower_tail",
    "lower_tail": "upper_tail",
}


class Survival(Copula):
    """Another copula with its lower and upper tails exchanged.

    It is the law of 1 - U, so survival(clayton(2)) has a dependent upper tail.
    For more than 12 risks its cdf comes from a fixed sample.
    """

    fit_methods: ClassVar[tuple[str, ...]] = ("ml",)

    of: Copula = Field(description="The copula to turn round.")

    def __init__(self, /, **fields: Any) -> None:
        """A measure that is stated for this copula goes to the family inside it."""
        if "of" in fields and (stated := {_INSIDE[k]: fields.pop(k) for k in list(fields) if k in _INSIDE}):
            try:
                fields["of"] = Copula.create(fields["of"], **stated)
            except InputError as error:
                raise error.inside("of") from None
        super().__init__(**fields)

    def check(self, dim: int) -> None:
        try:
            self.of.check(dim)
        except InputError as error:
            raise error.inside("of") from None

    def offers(self, method: str) -> bool:
        inherited = ("sample", "uniforms", "from_uniforms", "cost", "cdf", "logpdf", "tau", "tail_dependence")
        return self.of.offers(method) if method in inherited else super().offers(method)

    def cost(self, dim: int) -> float:
        return self.of.cost(dim)

    def sample(self, size: int, dim: int, rng: np.random.Generator) -> Array:
        return _turned(self.of.sample(size, dim, rng))

    def uniforms(self, dim: int) -> int:
        return self.of.uniforms(dim)

    def from_uniforms(self, w: Array, dim: int) -> Array:
        return _turned(self.of.from_uniforms(w, dim))

    def cdf(self, u: Array) -> Array:
        return Reflected(of=self.of, risks=tuple(range(1, u.shape[1] + 1))).cdf(u)

    def simple_reflection(self, risks: Sequence[int], dim: int) -> Copula:
        return Reflected(of=self.of, risks=tuple(risk for risk in range(1, dim + 1) if risk not in risks))

    def logpdf(self, u: Array) -> Array:
        return self.of.logpdf(open_unit(1 - u))

    def tau(self, dim: int) -> Array:
        return self.of.tau(dim)

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        lower, upper = self.of.tail_dependence(dim)
        return upper, lower

    @classmethod
    def fit(
        cls,
        u: Array,
        method: str | None = None,
        of: str = "clayton",
        ties: Ties = "censored",
        widths: Array | None = None,
        **options: Any,
    ) -> Self:
        """Fit the family named `of` to 1 - u. The method and the other options are that family's."""
        u, _ = cls.fit_input(u, None, {})
        family = cls.find_family(str(of))
        if not issubclass(family, Copula) or not family.fit_methods:
            raise InputError(
                f"is {of!r}, which cannot be fitted. Name another family, such as clayton.", "of"
            )
        named = inspect.signature(family.fit).parameters
        options |= {key: value for key, value in (("ties", ties), ("widths", widths)) if key in named}
        return cls(of=family.fit(open_unit(1 - u), method=method or family.fit_methods[0], **options))


def _turned(u: Array) -> Array:
    """1 - u, kept off the face that a tiny u would round to. A faulty value stays faulty."""
    turned = 1 - u
    return np.where(turned == 1, np.nextafter(1, 0), turned)
