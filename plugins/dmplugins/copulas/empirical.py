"""The empirical copula."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Copula, InputError
from dmcore.numerics import kendall_matrix, open_unit


class Empirical(Copula):
    """The dependence of observed rows, with exactly uniform margins.

    This is the checkerboard copula: each of the n rows spreads its probability evenly over the box of its
    ranks, whose sides are 1 / n long. Tied values share one longer side, so the order of rows has no effect.
    Within a box the risks are independent, so nothing beyond the level 1 - 1 / n comes from the data.
    """

    fit_methods: ClassVar[tuple[str, ...]] = ("ranks",)

    values: tuple[tuple[float, ...], ...] = Field(
        min_length=2, description="One row an observation, one column a risk. Only the ranks count."
    )

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        if not (dim := len(self.values[0])):
            raise InputError("is empty. Give each row a value for every risk.", "values", 0)
        for i, row in enumerate(self.values):
            if len(row) != dim:
                way_out = "Give each row a value for every risk."
                raise InputError(
                    f"has {len(row)} entries, but the first row has {dim}. {way_out}", "values", i
                )
        return self

    def check(self, dim: int) -> None:
        if (columns := len(self.values[0])) != dim:
            raise InputError(
                f"has {columns} columns, but there are {dim} risks. Give one for each.", "values"
            )

    def uniforms(self, dim: int) -> int:
        return dim + 1

    def from_uniforms(self, w: Array, dim: int) -> Array:
        start, width = self._boxes
        row = np.minimum((w[:, 0] * len(start)).astype(np.intp), len(start) - 1)
        return open_unit((start[row] + width[row] * w[:, 1:]) / len(start))

    def cdf(self, u: Array) -> Array:
        return np.concatenate([np.clip(x, 0, 1).prod(axis=2).mean(axis=1) for x in self._places(u)])

    def logpdf(self, u: Array) -> Array:
        """The density is zero outside the boxes."""
        width = self._boxes[1]
        heights = np.log(len(width) / width).sum(axis=1) - np.log(len(width))
        inside = (((x >= 0) & (x < 1)).all(axis=2) for x in self._places(np.minimum(u, 1 - 1e-12)))
        return np.concatenate([np.logaddexp.reduce(np.where(x, heights, -np.inf), axis=1) for x in inside])

    def tau(self, dim: int) -> Array:
        """Two points that share a side are as often discordant as not, which shrinks the sample's tau-b."""
        start, width = self._boxes
        untied = np.sqrt(1 - width.mean(axis=0) / len(start))
        varying = np.flatnonzero(untied)
        matrix = np.zeros((dim, dim))
        # SciPy's tau divides by zero on two rows, and taking each row twice leaves tau-b as it is.
        rows = start.repeat(2, axis=0) if len(start) == 2 else start
        matrix[np.ix_(varying, varying)] = kendall_matrix(rows[:, varying])
        return np.where(np.eye(dim, dtype=bool), 1.0, matrix * np.outer(untied, untied))

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        return np.eye(dim), np.eye(dim)

    @classmethod
    def fit(cls, u: Array, method: str | None = None, **options: Any) -> Self:
        u, _ = cls.fit_input(u, method, options)
        return cls(values=_boxes(u)[0] + 1)

    def _places(self, u: Array) -> Iterator[Array]:
        """For a batch of points at a time, where each lies in each box: from 0 to 1 inside it."""
        self.check(u.shape[1])
        start, width = self._boxes
        for batch in np.array_split(u * len(start), 1 + min(len(u), len(u) * start.size // 2**16)):
            yield (batch[:, None, :] - start) / width

    @cached_property
    def _boxes(self) -> tuple[Array, Array]:
        return _boxes(np.array(self.values))


def _boxes(values: Array) -> tuple[Array, Array]:
    """For each value, how many in its column lie below it and how many equal it."""
    start, end = (
        np.column_stack([np.searchsorted(np.sort(x), x, side) for x in values.T]).astype(float)
        for side in ("left", "right")
    )
    # Rows in rising order make the loss nearly monotone in the uniform that picks one, as Sobol points like.
    order = np.lexsort((*start.T, (start + end).sum(axis=1)))
    return start[order], (end - start)[order]
