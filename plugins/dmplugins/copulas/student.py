"""The t copula."""

import numpy as np
from pydantic import Field

from dmcore import Array
from dmcore.numerics import open_unit
from dmplugins.copulas.elliptical import Elliptical
from dmplugins.copulas.tables import log_gamma_quantile, student_cdf


def student_points(scores: Array, w: Array, df: float) -> Array:
    """t copula values (dim, n) from normal scores (dim, n), which it overwrites, and one uniform a point."""
    scores *= np.sqrt(df / 2) * np.exp(-0.5 * log_gamma_quantile(df / 2, w))
    return open_unit(student_cdf(df, scores))


class Student(Elliptical):
    """The copula of a multivariate t distribution. Both tails are dependent, the more so for small df."""

    df: float = Field(ge=0.1, le=1e15, description="The degrees of freedom.")

    def uniforms(self, dim: int) -> int:
        return dim + 1

    def from_uniforms(self, w: Array, dim: int) -> Array:
        # The first principal component and the common scale take the two best Sobol coordinates.
        return student_points(self.scores(np.delete(w.T, 1, axis=0)), w[:, 1], self.df).T
