"""The Poisson distribution."""

from typing import Self

import numpy as np
from pydantic import Field
from scipy.special import expm1, pdtr, pdtrc

from dmcore import Array, Default
from dmplugins.marginals.count import Complex, Count
from dmplugins.marginals.observations import counted


class Poisson(Count):
    """The Poisson distribution."""

    default_for = (Default("aic_counts", order=10),)

    mean: float = Field(gt=0, le=1e9, description="The mean count.")

    @classmethod
    def fit(cls, values: Array) -> Self:
        """By maximum likelihood."""
        return cls(mean=counted(cls, values).mean())

    def cdf(self, x: Array) -> Array:
        return np.where(x < 0, 0, pdtr(np.floor(np.clip(x, 0, 1e18)), self.mean))

    def sf(self, x: Array) -> Array:
        return np.where(x < 0, 1, pdtrc(np.floor(np.clip(x, 0, 1e18)), self.mean))

    def expectation(self) -> float:
        return self.mean

    def stop_loss(self, t: Array) -> Array:
        return np.maximum(self.mean * self.sf(t - 1) - t * self.sf(t), 0)

    def log_mgf(self, w: float) -> float:
        return self.mean * expm1(w)

    def tilt(self, w: float) -> "Poisson":
        return self.replace(mean=self.mean + self.log_mgf(w))

    def scaled(self, factor: float) -> "Poisson":
        return self.replace(mean=self.mean * factor)

    def at_least_one(self, w: Complex) -> Complex:
        return -expm1(-self.mean * w)
