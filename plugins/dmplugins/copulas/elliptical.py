"""What the Gaussian and t copulas share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from dmcore import Array
from dmcore.numerics import Indices, logit, sobol_points, within_frechet_bounds
from dmplugins.copulas.correlated import Correlated
from dmplugins.copulas.correlation import principal_factor
from dmplugins.copulas.orthant import joint_probability, pair_probability

_CDF_POINTS = 2**13


class Elliptical(Correlated):
    """A copula built on correlated normal scores, each divided by a random scale that one uniform drives."""

    @abstractmethod
    def limits(self, u: Array, risks: Indices, z: Array) -> Array:
        """The normal score (len(u), len(z)) that gives each risk its u, for each logit z of the scale."""

    @abstractmethod
    def scale_rule(self) -> tuple[Array, Array]:
        """The nodes z and the weights of a quadrature over the scale."""

    @abstractmethod
    def pair_spearman(self, rho: Array) -> Array:
        """Spearman's rho of pairs with these correlations."""

    @abstractmethod
    def pair_tail(self, rho: Array) -> Array:
        """Their coefficient of tail dependence, which is the same in both tails."""

    def pair_tau(self, rho: Array) -> Array:
        """Their Kendall's tau."""
        return np.arcsin(rho) / (np.pi / 2)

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
        return self.pair_tau(self.matrix(dim))

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        both = self.pair_tail(self.matrix(dim))
        return both, both.copy()

    def pair_association(self, measure: str, entries: Array) -> Array:
        formulas = {"kendall": self.pair_tau, "spearman": self.pair_spearman}
        return formulas.get(measure, self.pair_tail)(entries)

    def simple_reflection(self, risks: Sequence[int], dim: int) -> Self:
        signs = np.where(np.isin(np.arange(1, dim + 1), risks), -1, 1)
        return self.replace(correlation=self.matrix(dim) * np.outer(signs, signs))
