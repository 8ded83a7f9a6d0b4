"""The grouped t copula."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, InputError
from dmplugins.copulas.elliptical import Elliptical
from dmplugins.copulas.student import student_points


class GroupedStudent(Elliptical):
    """A t copula whose groups of risks differ in degrees of freedom."""

    groups: tuple[tuple[int, ...], ...] = Field(min_length=1, description="The risks of each group.")
    df: tuple[float, ...] = Field(description="The degrees of freedom of each group.")

    @model_validator(mode="after")
    def _one_each(self) -> Self:
        if len(self.df) != len(self.groups):
            raise InputError(f"has {len(self.df)} entries, but there are {len(self.groups)} groups.", "df")
        return self

    def uniforms(self, dim: int) -> int:
        return dim + 1

    def from_uniforms(self, w: Array, dim: int) -> Array:
        z = self.scores(np.delete(w.T, 1, axis=0))
        for group, df in zip(self.groups, self.df, strict=True):
            risks = np.array(group) - 1
            z[risks] = student_points(z[risks], w[:, 1], df)
        return z.T
