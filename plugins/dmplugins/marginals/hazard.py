"""Laws that are given by their cumulative hazard, which keeps its digits in both tails."""

from abc import abstractmethod

import numpy as np

from dmcore import Array, Marginal


class FromHazard(Marginal):
    """A law with P(X > x) = exp(-H(x)). A subclass gives H and its inverse."""

    @abstractmethod
    def _hazard(self, x: Array) -> Array:
        """H(x)."""

    @abstractmethod
    def _at_hazard(self, hazard: Array) -> Array:
        """The least x at which H reaches each value."""

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def sf(self, x: Array) -> Array:
        return np.exp(-self._hazard(x))

    def quantile(self, u: Array) -> Array:
        return self._at_hazard(-np.log1p(-u))

    def isf(self, s: Array) -> Array:
        return self._at_hazard(-np.log(s))
