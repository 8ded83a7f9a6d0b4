"""A loss that is often zero."""

from functools import cached_property

import numpy as np
from pydantic import Field

from dmcore import Array, Default, Marginal, Recording, TailFit

_TINY = np.array([-5e-324])


class ZeroInflated(Marginal):
    """Zero with some probability, and otherwise another law."""

    default_for = (Default("zeros", order=10),)

    probability: float = Field(ge=0, lt=1, description="The chance of the extra atom at 0.")
    of: Marginal = Field(description="The law of the loss otherwise.")

    def cdf(self, x: Array) -> Array:
        return self.probability * (x >= 0) + self._rest * self.of.cdf(x)

    def sf(self, x: Array) -> Array:
        return self.probability * (x < 0) + self._rest * self.of.sf(x)

    def quantile(self, u: Array) -> Array:
        negative, x = u <= self._negative, np.zeros(np.shape(u))
        other = negative | (u > self._negative + self.probability)
        # Rounding must not lift a level that falls exactly on a step of the other law.
        slack = 0.0 if self._smooth else 2.0**-51
        levels = np.where(negative, u, u - self.probability)[other] - slack * u[other]
        x[other] = self.of.quantile(np.clip(levels / self._rest, 1e-300, 1 - 2.0**-53))
        return x

    def isf(self, s: Array) -> Array:
        positive = s < self._rest * self.of.sf(np.zeros(1))[0]
        x = np.empty(np.shape(s))
        x[positive], x[~positive] = self.of.isf(s[positive] / self._rest), self.quantile(1 - s[~positive])
        return np.where(positive, x, np.minimum(x, 0))

    def pdf(self, x: Array) -> Array:
        return self.of.pdf(x) if self.probability == 0 else super().pdf(x)

    def expectation(self) -> float:
        return self._rest * self.of.expectation()

    def stop_loss(self, t: Array) -> Array:
        return self.probability * np.maximum(-t, 0) + self._rest * self.of.stop_loss(t)

    def tail_shape(self) -> float:
        return self.of.tail_shape()

    def log_mgf(self, w: float) -> float:
        with np.errstate(divide="ignore"):
            return float(np.logaddexp(np.log(self.probability), np.log(self._rest) + self.of.log_mgf(w)))

    def tilt(self, w: float) -> "ZeroInflated":
        return self.replace(of=self.of.tilt(w), probability=self.probability * np.exp(-self.log_mgf(w)))

    def offers(self, method: str) -> bool:
        if method == "pdf":
            return self.probability == 0 and self.of.offers(method)
        return self.of.offers(method) if method in ("isf", "log_mgf", "tilt") else super().offers(method)

    def log_likelihood(self, values: Array) -> float:
        others = values[values != 0]
        with np.errstate(divide="ignore"):
            atom = np.log(self.probability + self._rest * (self.of.cdf(np.zeros(1)) - self.of.cdf(_TINY))[0])
        zeros = (len(values) - len(others)) * atom if len(others) < len(values) else 0.0
        return float(zeros + len(others) * np.log(self._rest) + self.of.log_likelihood(others))

    def tail_fits(self, values: Array) -> list[TailFit]:
        return self.of.tail_fits(values[values != 0])

    def recorded_tail_fits(self, values: Array, recording: Recording) -> list[TailFit]:
        return self.of.interface_member("recorded_tail_fits")(values[values != 0], recording)

    @property
    def free_parameters(self) -> int:
        return 1 + self.of.free_parameters

    @property
    def continuous(self) -> bool:
        return self.probability == 0 and self._smooth

    @property
    def span(self) -> float | None:
        return self.of.span

    @property
    def accuracy(self) -> float:
        return self.of.accuracy

    @property
    def _rest(self) -> float:
        return 1 - self.probability

    @cached_property
    def _smooth(self) -> bool:
        return self.of.continuous

    @cached_property
    def _negative(self) -> float:
        """P(X < 0)."""
        return self._rest * float(self.of.cdf(_TINY)[0])
