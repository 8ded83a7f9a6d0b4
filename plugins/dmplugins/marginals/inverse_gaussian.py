"""The inverse Gaussian distribution."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import erfcx, ndtr, ndtri

from dmcore import Array, Default, InputError, Marginal
from dmplugins.marginals.normal import standard_density
from dmplugins.marginals.observations import observed


class InverseGaussian(Marginal):
    """The inverse Gaussian distribution.

    Its variance is mean^3 / shape. All formulas use the score a = sqrt(shape / x) (x / mean - 1),
    in which the law is nearly normal.
    """

    default_for = (Default("aic_amounts", order=40),)

    mean: float = Field(gt=0, description="The mean, mu.")
    shape: float = Field(gt=0, description="The shape, lambda.")

    @model_validator(mode="after")
    def _supported(self) -> Self:
        if not 1e-6 <= self.shape / self.mean <= 1e12:
            raise InputError(
                f"is {self.shape:g}, but it must lie between 1e-6 and 1e12 times the mean.", "shape"
            )
        return self

    @classmethod
    def fit(cls, values: Array) -> Self:
        """By maximum likelihood."""
        x = observed(cls, values, above=0)
        mean = x.mean()
        return cls(mean=mean, shape=1 / np.mean((x / mean - 1) ** 2 / x))

    def cdf(self, x: Array) -> Array:
        a = self._score(x)
        return ndtr(a) + self._reflected(a)

    def sf(self, x: Array) -> Array:
        a = self._score(x)
        return np.maximum(ndtr(-a) - self._reflected(a), 0)

    def quantile(self, u: Array) -> Array:
        return self._solve(np.minimum(u, 1 - u), np.where(u < 0.5, 1.0, -1.0))

    def isf(self, s: Array) -> Array:
        return self._solve(np.minimum(s, 1 - s), np.where(s < 0.5, -1.0, 1.0))

    def pdf(self, x: Array) -> Array:
        safe = np.where(x > 0, x, 1)
        return standard_density(self._score(x)) * np.sqrt(self.shape / safe) / safe

    def expectation(self) -> float:
        return self.mean

    def stop_loss(self, t: Array) -> Array:
        a = self._score(t)
        return np.maximum((self.mean - t) * ndtr(-a) + (self.mean + t) * self._reflected(a), 0)

    def tail_shape(self) -> float:
        return 0.0

    def log_mgf(self, w: float) -> float:
        radicand = 1 - 2 * self.mean**2 * w / self.shape
        return 2 * self.mean * w / (1 + np.sqrt(radicand)) if radicand >= 0 else np.inf

    def tilt(self, w: float) -> "InverseGaussian":
        if w >= (bound := self.shape / (2 * self.mean**2)):
            raise InputError(f"A tilt of {w:g} is too large for {self}. Keep it below {bound:.6g}.")
        return self.replace(mean=self.mean / np.sqrt(1 - w / bound))

    def _score(self, x: Array) -> Array:
        root = np.sqrt(np.clip(x / self.mean, 1e-200, 1e200))
        return np.sqrt(self.shape / self.mean) * (root - 1 / root)

    def _reflected(self, a: Array) -> Array:
        """exp(2 shape / mean) Phi(-b), without the overflow of its first factor."""
        return 0.5 * np.exp(-0.5 * a**2) * erfcx(np.sqrt(a**2 / 2 + 2 * self.shape / self.mean))

    def _solve(self, tail: Array, side: Array) -> Array:
        """Newton's method on the logarithm of the nearer tail: the lower for side 1, the upper for -1."""
        ratio, tail = self.shape / self.mean, np.maximum(tail, 1e-280)
        # Phi(a) <= F <= 2 Phi(a) brackets the root.
        a = high = side * ndtri(tail)
        low = ndtri(np.where(side > 0, tail, 1 - tail) / 2)
        for _ in range(60):
            mass, b = ndtr(side * a) + side * self._reflected(a), np.sqrt(a**2 + 4 * ratio)
            density = standard_density(a) * np.where(a > 0, 4 * ratio / (b * (b + np.abs(a))), 1 - a / b)
            step = side * np.log(mass / tail) * mass / density
            low, high = np.where(step < 0, a, low), np.where(step > 0, a, high)
            a = np.where((a - step >= low) & (a - step <= high), a - step, (low + high) / 2)
            if (np.abs(step) <= 1e-7 * np.minimum(b, 1)).all():
                break
        return self.mean * np.exp(2 * np.arcsinh(a / (2 * np.sqrt(ratio))))
