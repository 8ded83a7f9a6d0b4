"""The skew t copula."""

from functools import cache, lru_cache, partial
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import betaln, ndtri, stdtr

from dmcore import Array, InputError
from dmcore.numerics import Table, expit, integrate_panels, invert, logit, open_unit
from dmplugins.copulas.correlated import Correlated, Repair
from dmplugins.copulas.tables import log_gamma_quantile, off_the_faces

# Towards 1 a margin's short tail vanishes, and with it the risk's own score.
Skew = Annotated[float, Field(ge=-0.999, le=0.999)]
# The inverse hyperbolic sine of the largest quantile that is sought. Its square is still a float.
_REACH = 340.0
# A pair with a correlation closer to 1 than this moves as one.
_NEARLY_ONE = 1 - 1e-14


class SkewStudent(Correlated):
    """A t copula whose two tails differ: that of Azzalini and Capitanio's skew t distribution.

    It is the copula of (s_k |Z_0| + sqrt(1 - s_k^2) Z_k) / sqrt(Q / df), for the skews s, normal scores Z
    with the given correlation, an independent normal Z_0 and a chi-squared Q. A positive skew strengthens the
    upper tail more than the lower, and a skew of 0 gives student.
    """

    df: float = Field(ge=1, le=100, description="The degrees of freedom.")
    skew: Skew | tuple[Skew, ...] = Field(description="Each risk's skew, or one for all.")
    repair: Repair = False

    def check(self, dim: int) -> None:
        super().check(dim)
        if isinstance(self.skew, tuple) and len(self.skew) != dim:
            way_out = "Give one for each, or one number for all."
            raise InputError(f"has {len(self.skew)} entries, but there are {dim} risks. {way_out}", "skew")

    def cost(self, dim: int) -> float:
        return 2.0

    def uniforms(self, dim: int) -> int:
        return dim + 2

    def from_uniforms(self, w: Array, dim: int) -> Array:
        # The first principal component, the scale and the shared score take the best Sobol coordinates.
        skews = self._skews(dim)
        x = self.scores(ndtri(np.delete(w.T, (1, 2), axis=0))) * np.sqrt(1 - skews**2)[:, None]
        x -= skews[:, None] * ndtri(w[:, 2] / 2)
        x *= np.exp((np.log(self.df / 2) - log_gamma_quantile(self.df / 2, w[:, 1])) / 2)
        for skew in np.unique(skews):
            x[skews == skew] = expit(_margin_table(self.df, skew)(np.arcsinh(x[skews == skew])))
        return open_unit(x).T

    def logpdf(self, u: Array) -> Array:
        skews = self._skews(u.shape[1])
        spreads = np.sqrt(1 - skews**2)
        matrix = self.regular_matrix(len(skews)) * np.outer(spreads, spreads) + np.outer(skews, skews)
        levels = logit(off_the_faces(u))
        x = np.sinh([_quantile_table(self.df, s)(z) for s, z in zip(skews, levels.T, strict=True)])
        margins = sum(_log_density(x[[k]], self.df, np.eye(1), skews[[k]]) for k in range(len(x)))
        return _log_density(x, self.df, matrix, skews) - margins

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        skews, rho = self._skews(dim), self.matrix(dim)
        lower, upper = np.ones((2, dim, dim))
        for i, j in zip(*np.triu_indices(dim, 1), strict=True):
            lower[i, j] = lower[j, i] = _upper_tail(self.df, rho[i, j], -skews[i], -skews[j])
            upper[i, j] = upper[j, i] = _upper_tail(self.df, rho[i, j], skews[i], skews[j])
        return lower, upper

    def _skews(self, dim: int) -> Array:
        self.check(dim)
        return np.broadcast_to(self.skew, dim)


def _log_density(x: Array, df: float, matrix: Array, skews: Array) -> Array:
    """At the columns of x: twice the t density, times the chance that Z_0 is positive given x."""
    dim, lower = len(matrix), np.linalg.cholesky(matrix)
    white, lean = np.linalg.solve(lower, x), np.linalg.solve(lower, skews)
    form = (white**2).sum(axis=0)
    side = lean @ white * np.sqrt((df + dim) / ((df + form) * (1 - lean @ lean)))
    constant = (
        sum(betaln((df + k) / 2, 0.5) + np.log(df) / 2 for k in range(dim)) + np.log(np.diag(lower)).sum()
    )
    with np.errstate(divide="ignore"):
        return np.log(2 * stdtr(df + dim, side)) - constant - (df + dim) / 2 * np.log1p(form / df)


def _margin_logit(df: float, skew: float, y: Array) -> Array:
    """The logit of a margin's cdf at x = sinh(y).

    For a skew s >= 0 the short tail, P(X < -|x|), is the integral of (1 + x^2 / (df sin^2 a))^(-df / 2) / pi
    over the angles a from 0 to arccos s. The two tails add up to those of Student's t.
    """
    x, span, (nodes, weights) = np.sinh(np.minimum(np.abs(y), _REACH)), np.arccos(abs(skew)), _angle_rule()
    with np.errstate(over="ignore"):
        short = np.exp(-df / 2 * np.log1p((x[..., None] / np.sin(span * nodes)) ** 2 / df)) @ weights
    short *= span / np.pi
    tail = np.maximum(np.where((y < 0) == (skew > 0), short, 2 * stdtr(df, -x) - short), 1e-300)
    return np.where(y < 0, 1, -1) * logit(tail)


@cache
def _angle_rule() -> tuple[Array, Array]:
    """The tanh-sinh rule on [0, 1], as the integrand can be steep at either end."""
    t = np.arange(-48, 49) / 16
    nodes = expit(np.pi * np.sinh(t))
    weights = np.cosh(t) * nodes * (1 - nodes)
    return nodes, weights / weights.sum()


@lru_cache(maxsize=1024)
def _margin_table(df: float, skew: float) -> Table:
    # The reach covers all but about 1e-7 of the probability.
    return Table(partial(_margin_logit, df, skew), reach=2.4 + 16 / df, pieces=256, tolerance=1e-8)


@lru_cache(maxsize=1024)
def _quantile_table(df: float, skew: float) -> Table:
    """From the logit of a level to the inverse hyperbolic sine of its quantile."""
    margin = _margin_table(df, skew)
    return Table(lambda z: invert(margin, z, -_REACH, _REACH), reach=16.0, pieces=128, tolerance=1e-8)


@lru_cache(maxsize=1024)
def _upper_tail(df: float, rho: float, first: float, second: float) -> float:
    """E min_k(Y_k+^df / E Y_k+^df), where Y is the pair before its division by the scale.

    Y is normal times the chance that Z_0 is positive. In polar coordinates the radius integrates to the cdf
    of t with df + 2 degrees, which leaves an integral over the angle.
    """
    skews = np.array([first, second])
    spreads = np.sqrt(1 - skews**2)
    correlation = np.clip(first * second + rho * spreads.prod(), -_NEARLY_ONE, _NEARLY_ONE)
    turn = np.arccos(correlation)
    lean = np.array([first, (second - first * correlation) / np.sin(turn)])
    steepness = np.sqrt((df + 2) / max(1 - lean @ lean, 1e-30))
    moments = stdtr(df + 1, skews / spreads * np.sqrt(df + 1))

    def integrand(angle: Array) -> Array:
        heights = np.maximum(np.cos([angle, angle - turn]), 0) ** df / moments[:, None]
        return heights.min(axis=0) * stdtr(df + 2, steepness * (lean @ [np.cos(angle), np.sin(angle)]))

    area = integrate_panels(integrand, np.linspace(turn - np.pi / 2, np.pi / 2, 33), 1e-7).sum()
    return float(min(area / np.exp(betaln((df + 1) / 2, 0.5)), 1))
