"""The copulas that the method itself is made of: its two benchmarks and the distorted mix."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore.base.arrays import Array, Indices
from dmcore.base.errors import InputError
from dmcore.interfaces.copula import Copula, checked_points
from dmcore.interfaces.distortion import Distortion
from dmcore.numerics import open_unit


class Independence(Copula):
    """Independent risks."""

    fit_methods: ClassVar[tuple[str, ...]] = ("ml",)

    def from_uniforms(self, w: Array, dim: int) -> Array:
        return w

    def cdf(self, u: Array) -> Array:
        return u.prod(axis=1)

    def logpdf(self, u: Array) -> Array:
        return np.zeros(len(u))

    def tau(self, dim: int) -> Array:
        return np.eye(dim)

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        return np.eye(dim), np.eye(dim)

    @classmethod
    def fit(cls, u: Array, method: str | None = None, **options: Any) -> Self:
        cls.fit_input(u, method, options)
        return cls()


class Comonotone(Copula):
    """Risks that rise and fall together: the upper Fréchet bound."""

    def uniforms(self, dim: int) -> int:
        return 1

    def from_uniforms(self, w: Array, dim: int) -> Array:
        return np.tile(w[:, 0], (dim, 1)).T

    def cdf(self, u: Array) -> Array:
        return u.min(axis=1)

    def tau(self, dim: int) -> Array:
        return np.ones((dim, dim))

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        return np.ones((dim, dim)), np.ones((dim, dim))


class DistortedMix(Copula):
    """A centre and weighted candidates, each in its own region.

    C(u) = a_0 C_0(D_0(u)) + sum_ij a_i g_ij C_j(D_i(u)), sampled by Algorithm 1 of Kim and Weber.
    """

    distortion: Distortion = Field(description="The regions.")
    center: Copula | None = Field(None, description="The copula of the centre, if the distortion has one.")
    candidates: tuple[Copula, ...] = Field(min_length=1, description="The copulas of the regions.")
    weights: tuple[tuple[float, ...], ...] | None = Field(
        None, description="For each region, the weight of each candidate. Equal by default."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        center, *regions = self.distortion.probabilities()
        if center > 0 and self.center is None:
            raise InputError(f"is missing, but the distortion gives it probability {center:g}.", "center")
        if self.weights is not None and len(self.weights) != len(regions):
            raise InputError(
                f"has {len(self.weights)} rows, but there are {len(regions)} regions.", "weights"
            )
        for i, row in enumerate(self.weights or ()):
            if len(row) != len(self.candidates) or min(row) < 0 or abs(sum(row) - 1) > 1e-9:
                needed = f"{len(self.candidates)} weights, none negative, that add up to 1"
                raise InputError(f"is {list(row)}, but a region needs {needed}.", "weights", i)
        return self

    def check(self, dim: int) -> None:
        parts: dict[tuple[str | int, ...], Distortion | Copula | None] = {
            ("distortion",): self.distortion,
            ("center",): self.center,
            **{("candidates", j): copula for j, copula in enumerate(self.candidates)},
        }
        for path, part in parts.items():
            try:
                if part is not None:
                    part.check(dim)
            except InputError as error:
                raise error.inside(*path) from None

    def offers(self, method: str) -> bool:
        if method in ("logpdf", "tail_dependence") and not self.distortion.offers("derivative"):
            return False
        if method == "tail_dependence" and not self.distortion.alike:
            return False
        if method in ("from_uniforms", "cdf", "logpdf", "tail_dependence"):
            return all(copula.offers(method) for _, copula, _ in self._parts())
        return super().offers(method)

    def cost(self, dim: int) -> float:
        return 4 + sum(share * copula.cost(dim) for _, copula, share in self._parts())

    def sample(self, size: int, dim: int, rng: np.random.Generator) -> Array:
        self.check(dim)
        return self._mixed(rng.random(size), dim, lambda copula, rows: copula.sample(len(rows), dim, rng))

    def uniforms(self, dim: int) -> int:
        return 1 + max(copula.uniforms(dim) for _, copula, _ in self._parts())

    def from_uniforms(self, w: Array, dim: int) -> Array:
        def draw(copula: Copula, rows: Indices) -> Array:
            return copula.from_uniforms(w[rows, 1 : 1 + copula.uniforms(dim)], dim)

        return self._mixed(w[:, 0], dim, draw)

    def cdf(self, u: Array) -> Array:
        terms = (share * copula.cdf(self._distorted(u, region)) for region, copula, share in self._parts())
        return np.minimum(sum(terms), 1.0)

    def logpdf(self, u: Array) -> Array:
        total = np.full(len(u), -np.inf)
        for region, copula, share in self._parts():
            slopes = np.column_stack([self.distortion.derivative(x, region, k) for k, x in enumerate(u.T)])
            if (rows := (slopes > 0).all(axis=1)).any():
                own = copula.logpdf(open_unit(self._distorted(u[rows], region)))
                total[rows] = np.logaddexp(
                    total[rows], np.log(share) + own + np.log(slopes[rows]).sum(axis=1)
                )
        return total

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        """Each copula counts by its share of the corner, a_i g_ij D_i'(0) or a_i g_ij D_i'(1)."""
        if not self.distortion.alike:
            return super().tail_dependence(dim)
        both = np.zeros((2, dim, dim))
        for region, copula, share in self._parts():
            slopes = self.distortion.derivative(np.array([0.0, 1.0]), region, 0)
            both += share * slopes[:, None, None] * np.array(copula.tail_dependence(dim))
        lower, upper = np.where(np.eye(dim, dtype=bool), 1.0, np.clip(both, 0, 1))
        return lower, upper

    def _mixed(self, choice: Array, dim: int, draw: Callable[[Copula, Indices], Array]) -> Array:
        """Algorithm 1: the uniforms in `choice` pick a cell for each row, and `draw` samples its copula."""
        regions, copulas, shares = zip(*self._parts(), strict=True)
        chosen = np.searchsorted(np.cumsum(shares[:-1]), choice, side="right")
        u = np.empty((len(choice), dim))
        for part in np.unique(chosen):
            rows, copula = np.flatnonzero(chosen == part), copulas[part]
            v = checked_points(copula, draw(copula, rows), len(rows), dim)
            for risk in range(dim):
                u[rows, risk] = self.distortion.inverse(v[:, risk], regions[part], risk)
        return open_unit(u)

    def _distorted(self, u: Array, region: int) -> Array:
        v = [self.distortion.distort(column, region, risk) for risk, column in enumerate(u.T)]
        return np.clip(np.column_stack(v), 0, 1)

    def _parts(self) -> list[tuple[int, Copula, float]]:
        """Region, copula and probability of each cell that can occur."""
        center, *regions = self.distortion.probabilities()
        weights = self.weights or [[1 / len(self.candidates)] * len(self.candidates)] * len(regions)
        parts = [(0, self.center, center)] if self.center is not None else []
        for i, (share, row) in enumerate(zip(regions, weights, strict=True), start=1):
            parts += [(i, copula, share * g) for copula, g in zip(self.candidates, row, strict=True)]
        return [part for part in parts if part[2] > 0]
