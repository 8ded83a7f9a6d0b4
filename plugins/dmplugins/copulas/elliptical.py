"""What the copulas with a correlation matrix share."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Copula, InputError
from dmcore.numerics import Indices, logit, pair_matrix, sobol_points, within_frechet_bounds
from dmplugins.copulas.correlation import (
    ROUNDING,
    checked_entries,
    defect,
    nearest,
    normalised,
    principal_factor,
    repair_note,
)
from dmplugins.copulas.orthant import joint_probability, pair_probability

Repair = Annotated[
    bool,
    Field(description="Use the nearest valid matrix in place of one that is not, and report the change."),
]

_CDF_POINTS = 2**13


class Elliptical(Copula):
    """A copula built on correlated normal scores, each divided by a random scale that one uniform drives."""

    correlation: float | tuple[tuple[float, ...], ...] = Field(
        description="A correlation matrix, or one number for all pairs."
    )
    if TYPE_CHECKING:
        # Each family declares it last, so that its own parameters keep their places in a SPEC.
        repair: bool = False

    @abstractmethod
    def limits(self, u: Array, risks: Indices, z: Array) -> Array:
        """The normal score (len(u), len(z)) that gives each risk its u, for each logit z of the scale."""

    @abstractmethod
    def scale_rule(self) -> tuple[Array, Array]:
        """The nodes z and the weights of a quadrature over the scale."""

    @model_validator(mode="after")
    def _valid(self) -> Self:
        if isinstance(self.correlation, float):
            if abs(self.correlation) > 1:
                raise InputError(f"is {self.correlation:g}, but it must lie between -1 and 1.", "correlation")
            return self
        if (error := defect(checked_entries(self.correlation))) and not self.repair:
            raise error
        if error:
            _ = self._matrix  # a repair that is refused must be refused here
        return self

    def as_keywords(self) -> dict[str, Any]:
        """Files and summaries mention `repair` only where it is set."""
        return {key: value for key, value in super().as_keywords().items() if key != "repair" or value}

    def notes(self) -> list[str]:
        """The size of the repair, if there was one."""
        if not self.repair or isinstance(self.correlation, float):
            return []
        given = np.array(self.correlation)
        subject = f"The correlation matrix of {self.title()}"
        return [repair_note(subject, given, self._matrix)] if defect(given) else []

    def check(self, dim: int) -> None:
        if isinstance(self.correlation, float):
            if 1 + (dim - 1) * self.correlation < -ROUNDING:
                bound = f"{dim} risks cannot all have a correlation below {-1 / (dim - 1):.4g}"
                raise InputError(f"is {self.correlation:g}, but {bound}.", "correlation")
        elif (size := len(self.correlation)) != dim:
            way_out = f"Give a {dim} by {dim} matrix, or one number for all pairs."
            raise InputError(f"is {size} by {size}, but there are {dim} risks. {way_out}", "correlation")

    def offers(self, method: str) -> bool:
        if method != "logpdf":
            return super().offers(method)
        if isinstance(self.correlation, float):
            return abs(self.correlation) < 1 - ROUNDING
        return _regular(self._matrix)

    def cdf(self, u: Array) -> Array:
        """Exact for two risks; for more, by fixed Sobol points, to about 1e-4."""
        matrix, found = self.matrix(u.shape[1]), u.min(axis=1).astype(float)
        # The tightest limits go first, as Genz's method likes, and a risk at 1 drops out.
        order, binding = np.argsort(u, axis=1), np.where(found > 0, (u < 1).sum(axis=1), 0)
        pairs, (z, weights) = np.flatnonzero(binding == 2), self.scale_rule()
        step = 2**18 // len(z)
        for rows in (pairs[start : start + step] for start in range(0, len(pairs), step)):
            i, j = order[rows, :2].T
            h, k = self.limits(u[rows, i], i, z), self.limits(u[rows, j], j, z)
            found[rows] = pair_probability(h, k, matrix[i, j, None]) @ weights
        if binding.max(initial=0) > 2:
            factor, w = principal_factor(matrix), sobol_points(_CDF_POINTS, u.shape[1]).T.copy()
            for row in np.flatnonzero(binding > 2):
                risks = order[row, : binding[row]]
                limits = self.limits(u[row, risks], risks, logit(w[0]))
                found[row] = joint_probability(limits, factor[risks], w[1:])
        return within_frechet_bounds(found, u)

    def tau(self, dim: int) -> Array:
        return np.arcsin(self.matrix(dim)) / (np.pi / 2)

    def turned(self, risks: Sequence[int], dim: int) -> Self:
        signs = np.where(np.isin(np.arange(1, dim + 1), risks), -1, 1)
        return self.replace(correlation=self.matrix(dim) * np.outer(signs, signs))

    def regular_matrix(self, dim: int) -> Array:
        """The correlation matrix, for a density."""
        if not _regular(matrix := self.matrix(dim)):
            raise NotImplementedError(f"{self.title()} has no density, as its matrix is singular")
        return matrix

    def matrix(self, dim: int) -> Array:
        """The correlation matrix in use."""
        self.check(dim)
        return (
            pair_matrix(self.correlation, dim) if isinstance(self.correlation, float) else self._matrix.copy()
        )

    def scores(self, z: Array) -> Array:
        """Correlate the scores (dim, n), which it overwrites. The first drives the largest component."""
        if not isinstance(self.correlation, float):
            return self._factor @ z
        # A reflection that turns the first axis into the diagonal gives the components in linear time.
        dim, rho = len(z), self.correlation
        rest, root = np.sqrt(1 - rho), np.sqrt(dim)
        common = z[0] * np.sqrt(max(1 + (dim - 1) * rho, 0) / dim)
        others = z[1:].sum(axis=0) * (rest / root)
        z *= rest
        z += common - others / (root - 1) if dim > 1 else 0
        z[0] = common + others
        return z

    @cached_property
    def _matrix(self) -> Array:
        given = np.array(self.correlation)
        return nearest(given) if self.repair and defect(given) else normalised(given)

    @cached_property
    def _factor(self) -> Array:
        return principal_factor(self._matrix)


def _regular(matrix: Array) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] > 1e-14 * len(matrix))
