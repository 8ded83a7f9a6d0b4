"""The t copula, and what the grouped t copula shares with it."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from dmcore import Array, Default, Ranks, StrengthPath, Ties
from dmcore.numerics import Indices, expit, logit, open_unit
from dmplugins.copulas.correlated import Repair
from dmplugins.copulas.elliptical import Elliptical
from dmplugins.copulas.paths import MatrixPath, rough_matrix
from dmplugins.copulas.student_association import student_spearman, student_tail
from dmplugins.copulas.student_density import StudentPoints, log_quantile, quantile_table
from dmplugins.copulas.student_fit import LEAST_DF, fit_student, likeliest_df
from dmplugins.copulas.tables import log_gamma_quantile, logit_rule, off_the_faces, student_cdf

DegreesOfFreedom = Annotated[float, Field(ge=LEAST_DF, le=1e15)]


class StudentBase(Elliptical):
    """The copula of Z_k / sqrt(Q_k(W) / df_k), for chi-squared quantiles Q_k of one uniform W."""

    fit_methods: ClassVar[tuple[str, ...]] = ("ml", "approximate_ml", "tau")

    @abstractmethod
    def df_of(self, risks: Indices) -> Array:
        """The degrees of freedom of these risks, counted from 0."""

    def uniforms(self, dim: int) -> int:
        return dim + 1

    def from_uniforms(self, w: Array, dim: int) -> Array:
        return self._points(w.T[:2], ndtri(w.T[1:]))

    def from_scores(self, z: Array, dim: int) -> Array:
        return self._points(open_unit(ndtr(z.T[:2])), z.T[1:])

    def _points(self, w: Array, z: Array) -> Array:
        """Points from the first two uniforms, and the scores of all but the first, which it overwrites."""
        # The first principal component and the common scale take the two best Sobol coordinates.
        df = self.df_of(np.arange(len(z)))
        if (df == df[0]).all():
            return open_unit(student_cdf(df[0], self.scores(_spherical(w, z, df[0])))).T
        z[0] = ndtri(w[0])
        z = self.scores(z)
        for own in np.unique(df):
            z[df == own] = open_unit(student_cdf(own, z[df == own] * np.exp(-_log_scale(own, w[1]))))
        return z.T

    def limits(self, u: Array, risks: Indices, z: Array) -> Array:
        df = self.df_of(risks)
        distinct, position = np.unique(df, return_inverse=True)
        log_s = np.array([_log_scale(own, open_unit(expit(z))) for own in distinct])[position]
        sign, log_x = _quantiles(u, df)
        return sign[:, None] * np.exp(np.minimum(log_x[:, None] + log_s, 4))

    def logpdf(self, u: Array) -> Array:
        matrix, df = self.regular_matrix(u.shape[1]), self.df_of(np.arange(u.shape[1]))
        return StudentPoints(*_quantiles(u, df), df).evaluate(matrix)[0]


class Student(StudentBase):
    """The t distribution's copula, with both tails dependent.

    C(u) = t_(df, P)(t_df^-1(u_1), ..., t_df^-1(u_d)) for the correlation matrix P, which may be singular.
    The smaller df is, the stronger the tail dependence.
    """

    default_for = (
        Default("candidate", "method=ml", order=20, most_risks=30),
        Default("candidate", "method=approximate_ml", order=21, most_risks=100),
        Default("candidate", "method=tau", order=22, most_risks=200),
        Default("candidate_on_all_rows", "method=ml", order=20, most_risks=30),
        Default("candidate_on_all_rows", "method=tau", order=22, most_risks=200),
    )

    also_called: ClassVar[tuple[str, ...]] = ("t",)

    df: DegreesOfFreedom = Field(description="The degrees of freedom.")
    repair: Repair = False

    def df_of(self, risks: Indices) -> Array:
        return np.full(len(risks), self.df)

    def scale_rule(self) -> tuple[Array, Array]:
        return logit_rule(min(self.df, 1) / 4, 32)

    def pair_spearman(self, rho: Array) -> Array:
        return student_spearman(rho, self.df, self.df)

    def pair_tail(self, rho: Array) -> Array:
        return student_tail(rho, self.df, self.df)

    @classmethod
    def fit(
        cls,
        u: Array,
        method: str | None = None,
        ties: Ties = "censored",
        widths: Array | None = None,
        **options: Any,
    ) -> Self:
        """By ML; or by ML for df alone, with a fixed-point matrix (approximate_ml) or that of tau."""
        u, method = cls.fit_input(u, method, options)
        matrix, (df,) = fit_student(Ranks.of(u, ties, widths), method, [range(u.shape[1])])
        return cls(correlation=matrix.tolist(), df=df)

    @classmethod
    def strength_paths(cls, u: Array) -> list[StrengthPath]:
        """With 3 degrees of freedom, as heavy joint tails as practice uses, and with those that fit best."""
        ranks = Ranks.of(u)
        matrix = rough_matrix(ranks)
        degrees = {"student_3": 3.0, "student_fitted": float(f"{likeliest_df(ranks, matrix):.3g}")}
        return [MatrixPath.through(matrix, label, cls, df) for label, df in degrees.items()]


def _log_scale(df: float, w: Array) -> Array:
    return (log_gamma_quantile(df / 2, w) - np.log(df / 2)) / 2


def _spherical(w: Array, scores: Array, df: float) -> Array:
    """Uncorrelated t scores (dim, n) from two rows of uniforms and, past their first row, normal scores.

    The first score comes straight from the first uniform, which then decides alone whether a point is in
    the tail. Given that score, the others are t with one more degree of freedom.
    """
    first = np.sinh(quantile_table(df)(logit(w[0])))
    scores *= np.hypot(np.sqrt(df), first) / np.sqrt(df + 1) * np.exp(-_log_scale(df + 1, w[1]))
    scores[0] = first
    return scores


def _quantiles(u: Array, df: Array) -> tuple[Array, Array]:
    """The sign and the logarithm of the size of each t quantile."""
    u = off_the_faces(u)
    return np.sign(u - 0.5), log_quantile(df, np.minimum(u, 1 - u))
