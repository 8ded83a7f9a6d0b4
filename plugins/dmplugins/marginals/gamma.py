"""The gamma distribution."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import digamma, gammainc, gammaincc, gammainccinv, gammaincinv, gammaln, xlogy

from dmcore import Array, InputError, Marginal
from dmplugins.marginals.forms import BY_MOMENTS, check_form, variation
from dmplugins.marginals.observations import observed

# Beyond these shapes SciPy's incomplete gamma functions lose their digits in the tails.
_LEAST_SHAPE, _MOST_SHAPE = 1e-4, 1e6


class Gamma(Marginal):
    """The gamma distribution, by `shape` and `scale`, or by its `mean` with `cv` or `sd`.

    The mean is shape * scale, and the coefficient of variation 1 / sqrt(shape).
    """

    shape: float | None = Field(None, ge=_LEAST_SHAPE, le=_MOST_SHAPE, description="The shape.")
    scale: float | None = Field(None, gt=0, description="The scale, which is 1 over the rate.")
    mean: float | None = Field(None, gt=0, description="The mean, in place of shape and scale.")
    cv: float | None = Field(None, gt=0, description="With `mean`: the standard deviation over the mean.")
    sd: float | None = Field(None, gt=0, description="With `mean`: the standard deviation.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        check_form(self, ("shape", "scale"), *BY_MOMENTS)
        if self.mean is not None and not 1e-3 <= (cv := variation(self.mean, self.cv, self.sd)) <= 100:
            raise InputError(
                f"The cv is {cv:g}, but {self.title()} needs one from 0.001 to 100. Try lognormal."
            )
        return self

    @classmethod
    def fit(cls, values: Array) -> Self:
        """By maximum likelihood."""
        from scipy.optimize import brentq

        x = observed(cls, values, above=0)
        spread = -np.log(x / x.mean()).mean()
        # log(shape) - digamma(shape) lies between 1 / (2 shape) and 1 / shape.
        shape = brentq(lambda a: np.log(a) - digamma(a) - spread, 0.4 / spread, 1.1 / spread)
        return cls(shape=shape, scale=x.mean() / shape)

    @property
    def free_parameters(self) -> int:
        return 2

    def cdf(self, x: Array) -> Array:
        return gammainc(self._shape, self._standard(x))

    def sf(self, x: Array) -> Array:
        return gammaincc(self._shape, self._standard(x))

    def quantile(self, u: Array) -> Array:
        return self._scale * gammaincinv(self._shape, u)

    def isf(self, s: Array) -> Array:
        return self._scale * gammainccinv(self._shape, s)

    def pdf(self, x: Array) -> Array:
        z = np.minimum(self._standard(x), 1e300)
        with np.errstate(over="ignore"):
            height = np.exp(xlogy(self._shape - 1, z) - z - gammaln(self._shape)) / self._scale
        return np.where(x < 0, 0, height)

    def expectation(self) -> float:
        return self._shape * self._scale if self.mean is None else self.mean

    def stop_loss(self, t: Array) -> Array:
        above = self.expectation() * gammaincc(self._shape + 1, self._standard(t))
        return np.maximum(above - t * self.sf(t), 0)

    def tail_shape(self) -> float:
        return 0.0

    def log_mgf(self, w: float) -> float:
        return -self._shape * np.log1p(-w * self._scale) if w * self._scale < 1 else np.inf

    def tilt(self, w: float) -> "Gamma":
        if w * self._scale >= 1:
            raise InputError(f"A tilt of {w:g} is too large for {self}. Keep it below {1 / self._scale:.6g}.")
        return Gamma(shape=self._shape, scale=self._scale / (1 - w * self._scale))

    def _standard(self, x: Array) -> Array:
        return np.maximum(x, 0) / self._scale

    @cached_property
    def _shape(self) -> float:
        return self.shape or variation(self.expectation(), self.cv, self.sd) ** -2

    @cached_property
    def _scale(self) -> float:
        return self.scale or self.expectation() / self._shape
