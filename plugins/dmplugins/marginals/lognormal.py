"""The lognormal distribution."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from dmcore import Array, Default, InputError, Marginal
from dmplugins.marginals.exponential_moments import log_integral
from dmplugins.marginals.forms import BY_MOMENTS, check_form, variation
from dmplugins.marginals.normal import standard_density
from dmplugins.marginals.observations import observed


class Lognormal(Marginal):
    """The lognormal distribution, by `mu` and `sigma`, or by its `mean` with `cv` or `sd`.

    It is the law of exp(mu + sigma Z) for a standard normal Z. Values without a name are mu and sigma.
    """

    default_for = (Default("aic_amounts", order=10),)

    mu: float | None = Field(None, ge=-200, le=200, description="The mean of the logarithm.")
    sigma: float | None = Field(None, gt=0, le=15, description="The standard deviation of the logarithm.")
    mean: float | None = Field(None, gt=0, le=1e80, description="The mean, in place of mu and sigma.")
    cv: float | None = Field(
        None, gt=0, le=1e4, description="With `mean`: the standard deviation over the mean."
    )
    sd: float | None = Field(None, gt=0, description="With `mean`: the standard deviation.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        check_form(self, ("mu", "sigma"), *BY_MOMENTS)
        if self._sigma == 0:
            raise InputError(f"is {self.cv:g}, which is too small to tell from 0.", "cv")
        return self

    @classmethod
    def fit(cls, values: Array) -> Self:
        """The unbiased mean and variance of the logarithms."""
        logs = np.log(observed(cls, values, above=0))
        return cls(mu=logs.mean(), sigma=logs.std(ddof=1))

    @property
    def free_parameters(self) -> int:
        return 2

    def cdf(self, x: Array) -> Array:
        return ndtr(self._score(x))

    def sf(self, x: Array) -> Array:
        return ndtr(-self._score(x))

    def quantile(self, u: Array) -> Array:
        return np.exp(self._mu + self._sigma * ndtri(u))

    def isf(self, s: Array) -> Array:
        return np.exp(self._mu - self._sigma * ndtri(s))

    def pdf(self, x: Array) -> Array:
        return standard_density(self._score(x)) / (self._sigma * np.where(x > 0, x, 1))

    def expectation(self) -> float:
        return self.mean or float(np.exp(self._mu + self._sigma**2 / 2))

    def stop_loss(self, t: Array) -> Array:
        z = self._score(t)
        return self.expectation() * ndtr(self._sigma - z) - t * ndtr(-z)

    def tail_shape(self) -> float:
        return 0.0

    def log_mgf(self, w: float) -> float:
        if w >= 0:
            return np.inf if w else 0.0
        edges = np.concatenate([-np.geomspace(1e4, 10, 1000)[:-1], np.linspace(-10, 10, 81)])
        area = log_integral(lambda z: w * np.exp(self._mu + self._sigma * z) - z**2 / 2, edges)
        return area - np.log(2 * np.pi) / 2

    def _score(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return (np.log(np.maximum(x, 0)) - self._mu) / self._sigma

    @cached_property
    def _sigma(self) -> float:
        return self.sigma or float(np.sqrt(np.log1p(variation(self.mean or 0, self.cv, self.sd) ** 2)))

    @cached_property
    def _mu(self) -> float:
        return float(np.log(self.expectation()) - self._sigma**2 / 2) if self.mu is None else self.mu
