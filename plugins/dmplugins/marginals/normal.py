"""The normal distribution."""

from typing import Self

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from dmcore import Array, Default, Marginal
from dmplugins.marginals.observations import observed


def standard_density(z: Array) -> Array:
    """The standard normal density."""
    return np.exp(-0.5 * np.clip(z, -40, 40) ** 2) / np.sqrt(2 * np.pi)


class Normal(Marginal):
    """The normal distribution."""

    default_for = (Default("aic_amounts", order=60), Default("aic_signed", order=10))

    mean: float = Field(description="The mean.")
    sd: float = Field(gt=0, description="The standard deviation.")

    @classmethod
    def fit(cls, values: Array) -> Self:
        """The unbiased mean and variance."""
        x = observed(cls, values)
        return cls(mean=x.mean(), sd=x.std(ddof=1))

    def cdf(self, x: Array) -> Array:
        return ndtr((x - self.mean) / self.sd)

    def sf(self, x: Array) -> Array:
        return ndtr((self.mean - x) / self.sd)

    def quantile(self, u: Array) -> Array:
        return self.mean + self.sd * ndtri(u)

    def isf(self, s: Array) -> Array:
        return self.mean - self.sd * ndtri(s)

    def pdf(self, x: Array) -> Array:
        return standard_density((x - self.mean) / self.sd) / self.sd

    def expectation(self) -> float:
        return self.mean

    def stop_loss(self, t: Array) -> Array:
        z = (t - self.mean) / self.sd
        return self.sd * (standard_density(z) - z * ndtr(-z))

    def log_mgf(self, w: float) -> float:
        return w * self.mean + (w * self.sd) ** 2 / 2

    def tilt(self, w: float) -> "Normal":
        return self.replace(mean=self.mean + w * self.sd**2)
