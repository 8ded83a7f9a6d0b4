"""The lognormal distribution."""

from typing import Self

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from dmcore import Array, Default, Marginal
from dmplugins.marginals.exponential_moments import log_integral
from dmplugins.marginals.normal import standard_density
from dmplugins.marginals.observations import observed


class Lognormal(Marginal):
    """The lognormal distribution.

    It is the law of exp(mu + sigma Z) for a standard normal Z.
    """

    default_for = (Default("aic_amounts", order=10),)

    mu: float = Field(ge=-200, le=200, description="The mean of the logarithm.")
    sigma: float = Field(gt=0, le=15, description="The standard deviation of the logarithm.")

    @classmethod
    def fit(cls, values: Array) -> Self:
        """The unbiased mean and variance of the logarithms."""
        logs = np.log(observed(cls, values, above=0))
        return cls(mu=logs.mean(), sigma=logs.std(ddof=1))

    def cdf(self, x: Array) -> Array:
        return ndtr(self._score(x))

    def sf(self, x: Array) -> Array:
        return ndtr(-self._score(x))

    def quantile(self, u: Array) -> Array:
        return np.exp(self.mu + self.sigma * ndtri(u))

    def isf(self, s: Array) -> Array:
        return np.exp(self.mu - self.sigma * ndtri(s))

    def pdf(self, x: Array) -> Array:
        return standard_density(self._score(x)) / (self.sigma * np.where(x > 0, x, 1))

    def expectation(self) -> float:
        return float(np.exp(self.mu + self.sigma**2 / 2))

    def stop_loss(self, t: Array) -> Array:
        z = self._score(t)
        return self.expectation() * ndtr(self.sigma - z) - t * ndtr(-z)

    def tail_shape(self) -> float:
        return 0.0

    def log_mgf(self, w: float) -> float:
        if w >= 0:
            return np.inf if w else 0.0
        edges = np.concatenate([-np.geomspace(1e4, 10, 1000)[:-1], np.linspace(-10, 10, 81)])
        area = log_integral(lambda z: w * np.exp(self.mu + self.sigma * z) - z**2 / 2, edges)
        return area - np.log(2 * np.pi) / 2

    def _score(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return (np.log(np.maximum(x, 0)) - self.mu) / self.sigma
