"""The bundled families' paths from weak to comonotone, with samplers that do the slow work only once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from dmcore import Array, Copula, Ranks, StrengthPath
from dmcore.numerics import open_unit
from dmplugins.copulas.correlation import consistent, normalised, pair_estimates

# Keeps the weakest matrix defined where the fitted one is singular.
_RIDGE = 1e-10


@dataclass(frozen=True, kw_only=True)
class MatrixPath(StrengthPath):
    """Correlations on the line through a fitted matrix and the matrix of ones, as far back as it is valid."""

    weakest: Array = field(compare=False)
    df: float | None = None

    @classmethod
    def through(cls, matrix: Array, label: str, family: type[Copula], df: float | None = None) -> Self:
        """(P - s J) / (1 - s) is a correlation matrix up to s = 1 / (1' P^-1 1), where P's strength lies."""
        ones = np.ones(len(matrix))
        fitted = 1 / np.linalg.solve(matrix + _RIDGE * np.diag(ones), ones).sum()
        # Where all risks move as one, the data give no direction, and the path starts from independence.
        together = fitted > 1 - 1e-6
        weakest = np.diag(ones) if together else _valid(matrix - fitted)
        others = {} if df is None else {"df": df}

        def member(strength: float) -> Copula:
            correlation = normalised((1 - strength) * weakest + strength)
            return family.model_validate({"correlation": correlation.tolist(), **others})

        return cls(label, member, 1.0 if together else float(fitted), weakest=weakest, df=df)

    def sampler(self, size: int, dim: int, rng: np.random.Generator) -> Callable[[float], Array]:
        """The weakest member's scores plus one that all risks share."""
        values, vectors = np.linalg.eigh(self.weakest)
        own = (vectors * np.sqrt(np.maximum(values, 0))) @ rng.standard_normal((dim, size))
        shared = rng.standard_normal(size)
        if self.df is not None:
            scale = np.sqrt(self.df / np.maximum(rng.chisquare(self.df, size), 1e-300))
            own, shared = own * scale, shared * scale
        return lambda strength: (np.sqrt(1 - strength) * own + np.sqrt(strength) * shared).T


@dataclass(frozen=True, kw_only=True)
class FrailtyPath(StrengthPath):
    """An Archimedean family, or with `survival` its survival copulas, by Kendall's tau."""

    survival: bool = False

    def sampler(self, size: int, dim: int, rng: np.random.Generator) -> Callable[[float], Array]:
        """A coordinate is psi(E / V), which rises with log V - log E."""
        own = np.log(rng.standard_exponential((dim, size)))
        w = open_unit(rng.random((self._inner(0.0).frailty_uniforms, size)))

        def scores(strength: float) -> Array:
            shared = self._inner(strength).log_frailty(w)
            return (own - shared if self.survival else shared - own).T

        return scores

    def _inner(self, strength: float) -> Any:
        member: Any = self.member(strength)
        return member.of if self.survival else member


def rough_matrix(ranks: Ranks) -> Array:
    """The correlations of the normal scores. A repair goes unreported, as the path moves them anyway."""
    return consistent(pair_estimates(ranks, "linear"), None)


def typical_tau(u: Array) -> float:
    """The Kendall's tau of a Gaussian copula with the data's mean correlation, or 0 if that is negative."""
    mean = pair_estimates(Ranks.of(u), "linear")[np.triu_indices(u.shape[1], 1)].mean()
    return float(np.arcsin(max(mean, 0)) / (np.pi / 2))


def _valid(covariance: Array) -> Array:
    """The correlations, without the slightly negative eigenvalue that the ridge leaves."""
    values, vectors = np.linalg.eigh(covariance)
    return normalised((vectors * np.maximum(values, 0)) @ vectors.T)
