"""The Gaussian copula."""

from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtr, ndtri

from dmcore import Array, Default, Ranks, StrengthPath, Ties
from dmcore.numerics import Indices, open_unit, within_frechet_bounds
from dmplugins.copulas.correlated import Repair
from dmplugins.copulas.correlation import check_rows, estimated
from dmplugins.copulas.elliptical import Elliptical
from dmplugins.copulas.orthant import LEAST_EIGENVALUE, triple_probability
from dmplugins.copulas.paths import MatrixPath, rough_matrix
from dmplugins.copulas.tables import off_the_faces


class Gaussian(Elliptical):
    """The normal distribution's copula, with no tail dependence.

    C(u) = Phi_P(Phi^-1(u_1), ..., Phi^-1(u_d)) for the correlation matrix P, which may be singular.
    """

    default_for = (
        Default("center", "method=linear", order=10),
        Default("candidate", "method=linear", order=10),
        Default("candidate", "method=tau", order=11, most_risks=200),
        Default("candidate_on_all_rows", "method=linear", order=10),
        Default("candidate_on_all_rows", "method=tau", order=11, most_risks=200),
    )

    fit_methods: ClassVar[tuple[str, ...]] = ("linear", "tau")

    repair: Repair = False

    def from_uniforms(self, w: Array, dim: int) -> Array:
        return open_unit(ndtr(self.scores(ndtri(w.T)))).T

    def from_scores(self, z: Array, dim: int) -> Array:
        return open_unit(ndtr(self.scores(z.T))).T

    def limits(self, u: Array, risks: Indices, z: Array) -> Array:
        return ndtri(u)[:, None]

    def scale_rule(self) -> tuple[Array, Array]:
        return np.zeros(1), np.ones(1)

    def cdf(self, u: Array) -> Array:
        """Three risks take one quadrature, unless their matrix is too nearly singular for it."""
        if u.shape[1] != 3 or np.linalg.eigvalsh(matrix := self.matrix(3))[0] < LEAST_EIGENVALUE:
            return super().cdf(u)
        inside, found = ((u > 0) & (u < 1)).all(axis=1), np.empty(len(u))
        found[~inside] = super().cdf(u[~inside])
        for rows in np.array_split(np.flatnonzero(inside), 1 + len(u) // 2048):
            found[rows] = triple_probability(open_unit(u[rows]), matrix)
        return within_frechet_bounds(found, u)

    def logpdf(self, u: Array) -> Array:
        lower, z = np.linalg.cholesky(self.regular_matrix(u.shape[1])), ndtri(off_the_faces(u)).T
        return (z**2 - np.linalg.solve(lower, z) ** 2).sum(axis=0) / 2 - np.log(np.diag(lower)).sum()

    def pair_spearman(self, rho: Array) -> Array:
        return np.arcsin(rho / 2) / (np.pi / 6)

    def pair_tail(self, rho: Array) -> Array:
        return np.where(rho == 1, 1.0, 0.0)

    @classmethod
    def fit(
        cls,
        u: Array,
        method: str | None = None,
        ties: Ties = "censored",
        widths: Array | None = None,
        **options: Any,
    ) -> Self:
        """By the correlations of the normal scores (linear), or by Kendall's tau. Ties are censored."""
        u, method = cls.fit_input(u, method, options)
        check_rows(u)
        return cls(correlation=estimated(Ranks.of(u, ties, widths), method).tolist())

    @classmethod
    def strength_paths(cls, u: Array) -> list[StrengthPath]:
        return [MatrixPath.through(rough_matrix(Ranks.of(u)), cls.name, cls)]
