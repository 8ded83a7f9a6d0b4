"""The negative binomial distribution."""

from typing import Self

import numpy as np
from pydantic import Field
from scipy.special import betainc, betaincc, digamma, expm1, log1p

from dmcore import Array, Default, InputError
from dmplugins.marginals.count import Complex, Count
from dmplugins.marginals.observations import counted


class NegativeBinomial(Count):
    """The negative binomial distribution.

    It counts the failures before the r-th success, and has mean r (1 - p) / p.
    """

    default_for = (Default("aic_counts", order=20),)

    r: float = Field(gt=0, le=1e9, description="The number of successes; need not be whole.")
    p: float = Field(ge=1e-6, lt=1, description="The chance of a success.")

    @classmethod
    def fit(cls, values: Array) -> Self:
        """By maximum likelihood, which has a solution only if the variance exceeds the mean."""
        from scipy.optimize import brentq

        x = counted(cls, values)
        mean = x.mean()

        def score(log_r: float) -> float:
            r = np.exp(log_r)
            return float(np.mean(digamma(x + r) - digamma(r)) - log1p(mean / r))

        # Past this r the law is Poisson for all purposes, and the score drowns in rounding.
        most = np.log(1e4 * max(mean, 1))
        if x.var() <= mean or score(most) >= 0:
            raise InputError(
                f"The counts have mean {mean:.4g} and variance {x.var():.4g}, but a negative binomial "
                "needs a variance well above the mean. Use poisson."
            )
        r = np.exp(brentq(score, -30, most, xtol=1e-12))
        return cls(r=r, p=r / (r + mean))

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

    def scaled(self, factor: float) -> "NegativeBinomial":
        return self.replace(p=self.p / (self.p + factor * (1 - self.p)))

    def at_least_one(self, w: Complex) -> Complex:
        return -expm1(-self.r * log1p((1 - self.p) / self.p * w))

    def _survival(self, x: Array, r: float) -> Array:
        return np.where(x < 0, 1, betaincc(r, np.floor(np.clip(x, 0, 1e18)) + 1, self.p))
