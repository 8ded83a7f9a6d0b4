"""The copulas that the method itself is made of: its two benchmarks and the distorted mix."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from dmcore.arrays import Array
from dmcore.errors import InputError
from dmcore.interfaces.copula import Copula, checked_points
from dmcore.interfaces.distortion import Distortion
from dmcore.numerics import open_unit


class Independence(Copula):
    """Independent risks."""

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
    """C(u) = a_0 C_0(D_0(u)) + sum_ij a_i g_ij C_j(D_i(u)), sampled by Algorithm 1 of Kim and Weber."""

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
        self.distortion.check(dim)
        for _, copula, _ in self._parts():
            copula.check(dim)

    def offers(self, method: str) -> bool:
        if method == "cdf":
            return all(copula.offers(method) for _, copula, _ in self._parts())
        return super().offers(method)

    def cost(self, dim: int) -> float:
        return 4 + sum(share * copula.cost(dim) for _, copula, share in self._parts())

    def sample(self, size: int, dim: int, rng: np.random.Generator) -> Array:
        regions, copulas, shares = zip(*self._parts(), strict=True)
        chosen = rng.choice(len(shares), size, p=np.divide(shares, sum(shares)))
        u = np.empty((size, dim))
        for part in np.unique(chosen):
            rows, copula = np.flatnonzero(chosen == part), copulas[part]
            v = checked_points(copula, copula.sample(len(rows), dim, rng), len(rows), dim)
            for risk in range(dim):
                u[rows, risk] = self.distortion.inverse(v[:, risk], regions[part], risk)
        return open_unit(u)

    def cdf(self, u: Array) -> Array:
        total = np.zeros(len(u))
        for region, copula, share in self._parts():
            v = [self.distortion.distort(column, region, risk) for risk, column in enumerate(u.T)]
            total += share * copula.cdf(np.clip(np.column_stack(v), 0, 1))
        return total

    def _parts(self) -> list[tuple[int, Copula, float]]:
        """Region, copula and probability of each cell that can occur."""
        center, *regions = self.distortion.probabilities()
        weights = self.weights or [[1 / len(self.candidates)] * len(self.candidates)] * len(regions)
        parts = [(0, self.center, center)] if self.center is not None else []
        for i, (share, row) in enumerate(zip(regions, weights, strict=True), start=1):
            parts += [(i, copula, share * g) for copula, g in zip(self.candidates, row, strict=True)]
        return [part for part in parts if part[2] > 0]
