"""The negative binomial distribution."""

import numpy as np
from pydantic import Field
from scipy.special import betainc, betaincc, expm1, log1p

from dmcore import Array, InputError
from dmplugins.marginals.count import Complex, Count


class NegativeBinomial(Count):
    """The failures before the r-th success, with mean r (1 - p) / p."""

    r: float = Field(gt=0, le=1e9, description="The number of successes; need not be whole.")
    p: float = Field(ge=1e-6, lt=1, description="The chance of a success.")

    def cdf(self, x: Array) -> Array:
        return np.where(x < 0, 0, betainc(self.r, np.floor(np.clip(x, 0, 1e18)) + 1, self.p))

    def sf(self, x: Array) -> Array:
        return self._survival(x, self.r)

    def expectation(self) -> float:
        return self.r * (1 - self.p) / self.p

    def stop_loss(self, t: Array) -> Array:
        return np.maximum(self.expectation() * self._survival(t - 1, self.r + 1) - t * self.sf(t), 0)

    def log_mgf(self, w: float) -> float:
        rise = (1 - self.p) / self.p * expm1(w)
        return -self.r * log1p(-rise) if rise < 1 else np.inf

    def tilt(self, w: float) -> "NegativeBinomial":
        if w >= (bound := -log1p(-self.p)):
            raise InputError(f"A tilt of {w:g} is too large for {self}. Keep it below {bound:.6g}.")
        return self.replace(p=1 - (1 - self.p) * np.exp(w))

    def at_least_one(self, w: Complex) -> Complex:
        return -expm1(-self.r * log1p((1 - self.p) / self.p * w))

    def _survival(self, x: Array, r: float) -> Array:
        return np.where(x < 0, 1, betaincc(r, np.floor(np.clip(x, 0, 1e18)) + 1, self.p))
