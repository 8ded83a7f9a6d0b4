"""What the copulas with a correlation matrix share."""

from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Copula, InputError
from dmcore.numerics import pair_matrix
from dmplugins.copulas.correlation import (
    ROUNDING,
    checked_entries,
    defect,
    nearest,
    normalised,
    principal_factor,
    repair_note,
)

Repair = Annotated[
    bool,
    Field(description="Use the nearest valid matrix in place of one that is not, and report the change."),
]


class Correlated(Copula):
    """A copula built on correlated normal scores."""

    matrix_parameter: ClassVar[str] = "correlation"

    correlation: float | tuple[tuple[float, ...], ...] = Field(
        description="A correlation matrix, a file that holds one, or one number for all pairs."
    )
    if TYPE_CHECKING:
        # Each family declares it last, so that its own parameters keep their places in a SPEC.
        repair: bool = False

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
            return super().notes()
        given = np.array(self.correlation)
        subject = f"The correlation matrix of {self.title()}"
        return super().notes() + ([repair_note(subject, given, self._matrix)] if defect(given) else [])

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
