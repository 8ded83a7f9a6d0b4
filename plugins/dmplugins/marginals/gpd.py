"""The generalised Pareto distribution."""

import numpy as np
from pydantic import Field
from scipy.special import exprel

from dmcore import Array, Marginal


class Gpd(Marginal):
    """The generalised Pareto distribution: P(X > x) = (1 + shape (x - location) / scale)^(-1 / shape).

    Shape 0 is the exponential. The variance is infinite from shape 0.5, and the mean from 1.
    """

    shape: float = Field(ge=-10, le=10, description="The tail's shape, xi; negative for a bounded loss.")
    scale: float = Field(gt=0, description="The scale.")
    location: float = Field(0.0, description="The smallest loss.")

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def sf(self, x: Array) -> Array:
        return np.exp(-self._hazard(x))

    def quantile(self, u: Array) -> Array:
        return self._at_hazard(-np.log1p(-u))

    def isf(self, s: Array) -> Array:
        return self._at_hazard(-np.log(s))

    def pdf(self, x: Array) -> Array:
        local = self.scale + self.shape * (x - self.location)
        inside = (x >= self.location) & (local > 0)
        return np.where(inside, self.sf(x) / np.where(inside, local, 1), 0)

    def expectation(self) -> float:
        return self.location + self.scale / (1 - self.shape) if self.shape < 1 else np.inf

    def stop_loss(self, t: Array) -> Array:
        if self.shape >= 1:
            return np.full(np.shape(t), np.inf)
        tail = self.scale / (1 - self.shape) * np.exp((self.shape - 1) * self._hazard(t))
        return tail + np.maximum(self.location - t, 0)

    def tail_shape(self) -> float:
        return self.shape

    def _hazard(self, x: Array) -> Array:
        """-log P(X > x)."""
        z = np.maximum((x - self.location) / self.scale, 0)
        if abs(self.shape) < 1e-100:
            return z
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(self.shape * z, -1)) / self.shape

    def _at_hazard(self, hazard: Array) -> Array:
        return self.location + self.scale * hazard * exprel(self.shape * hazard)
