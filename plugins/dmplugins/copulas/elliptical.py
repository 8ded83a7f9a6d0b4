"""What the copulas with a correlation matrix share."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtri

from dmcore import Array, Copula, InputError

_ROUNDING = 1e-9


class Elliptical(Copula):
    """A copula built on correlated normal scores."""

    correlation: float | tuple[tuple[float, ...], ...] = Field(
        description="A correlation matrix, or one number for all pairs."
    )

    @model_validator(mode="after")
    def _valid(self) -> Self:
        if isinstance(self.correlation, float):
            if abs(self.correlation) > 1:
                raise InputError(f"is {self.correlation:g}, but it must lie between -1 and 1.", "correlation")
            return self
        _check_entries(self.correlation)
        if (least := np.linalg.eigvalsh(np.array(self.correlation))[0]) < -_ROUNDING * len(self.correlation):
            raise InputError(
                f"has the negative eigenvalue {least:.4g}, so no risks can have these correlations. "
                "Weaken the entries that contradict each other.",
                "correlation",
            )
        return self

    def check(self, dim: int) -> None:
        if isinstance(self.correlation, float):
            if 1 + (dim - 1) * self.correlation < -_ROUNDING:
                bound = f"{dim} risks cannot all have a correlation below {-1 / (dim - 1):.4g}"
                raise InputError(f"is {self.correlation:g}, but {bound}.", "correlation")
        elif (size := len(self.correlation)) != dim:
            way_out = f"Give a {dim} by {dim} matrix, or one number for all pairs."
            raise InputError(f"is {size} by {size}, but there are {dim} risks. {way_out}", "correlation")

    def matrix(self, dim: int) -> Array:
        """The correlation matrix."""
        if isinstance(self.correlation, float):
            return np.where(np.eye(dim, dtype=bool), 1.0, self.correlation)
        return np.array(self.correlation)

    def scores(self, w: Array) -> Array:
        """Correlated normal scores (dim, n) from uniforms (dim, n), largest principal component first."""
        z = ndtri(w)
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
    def _factor(self) -> Array:
        """Unlike Cholesky's factor, this one exists for a singular matrix too."""
        values, vectors = np.linalg.eigh(np.array(self.correlation))
        values[values < 1e-14 * values[-1]] = 0
        factor = (vectors * np.sqrt(values) * np.where(vectors.sum(axis=0) < 0, -1, 1))[:, ::-1]
        return np.ascontiguousarray(factor / np.linalg.norm(factor, axis=1, keepdims=True))


def _check_entries(rows: tuple[tuple[float, ...], ...]) -> None:
    if not rows:
        raise InputError("is empty. Give a matrix, or one number for all pairs.", "correlation")
    for i, row in enumerate(rows):
        if len(row) != len(rows):
            raise InputError(
                f"has {len(row)} entries, but a matrix of {len(rows)} rows needs as many.", "correlation", i
            )
    matrix = np.array(rows)
    for (i,) in np.argwhere(np.abs(np.diag(matrix) - 1) > _ROUNDING).tolist():
        way_out = "If this is a covariance matrix, divide by the standard deviations."
        raise InputError(f"is {rows[i][i]:g}, but the diagonal must be 1. {way_out}", "correlation", i, i)
    for i, j in np.argwhere(np.abs(matrix) > 1 + _ROUNDING).tolist():
        raise InputError(f"is {rows[i][j]:g}, but it must lie between -1 and 1.", "correlation", i, j)
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING).tolist():
        mirror = f"correlation[{j + 1}][{i + 1}] is {rows[j][i]:.10g}"
        raise InputError(
            f"is {rows[i][j]:.10g}, but {mirror}. Make the matrix symmetric.", "correlation", i, j
        )
