"""The generalised Pareto distribution."""

from typing import Self

import numpy as np
from pydantic import Field, FiniteFloat
from scipy.special import exprel

from dmcore import Array, Default, InputError, Recording, TailFit
from dmplugins.marginals.excesses import fit_excesses, goodness
from dmplugins.marginals.exponential_moments import log_integral
from dmplugins.marginals.hazard import FromHazard
from dmplugins.marginals.observations import observed


class Gpd(FromHazard):
    """The generalised Pareto distribution.

    P(X > x) = (1 + shape (x - location) / scale)^(-1 / shape), and shape 0 is the exponential.
    The variance is infinite from shape 0.5, and the mean from 1.
    """

    default_for = (Default("aic_amounts", order=50),)

    shape: float = Field(ge=-10, le=10, description="The tail's shape, xi; negative for a bounded loss.")
    scale: float = Field(gt=0, description="The scale.")
    location: float = Field(0.0, description="The smallest loss.")

    @classmethod
    def fit(cls, values: Array, location: FiniteFloat = 0.0) -> Self:
        """Shape and scale by maximum likelihood, for values above a known location.

        Args:
            values: The observed losses.
            location: The threshold, which is not estimated.
        """
        shape, scale = fit_excesses(observed(cls, values, above=location, distinct=0) - location)
        return cls(shape=shape, scale=scale, location=location)

    def tail_fits(self, values: Array) -> list[TailFit]:
        return self._tested(values, np.inf)

    def recorded_tail_fits(self, values: Array, recording: Recording) -> list[TailFit]:
        """The excesses over a higher threshold have the same shape, so the tail starts where the data do."""
        start = max(recording.low, self.location)
        tail = self.replace(location=start, scale=self.scale + self.shape * (start - self.location))
        return tail._tested(values, recording.high)

    def _tested(self, values: Array, limit: float) -> list[TailFit]:
        beyond = np.minimum(values[values > self.location], limit)
        if not len(beyond):
            return []
        end = float(self._hazard(np.array([limit]))[0]) if limit < np.inf else np.inf
        tests, censored = goodness(self._hazard(beyond), self.shape, end), int((beyond == limit).sum())
        return [TailFit("upper", self.location, len(beyond), self.shape, self.scale, *tests, censored)]

    @property
    def free_parameters(self) -> int:
        return 2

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

    def limited_mean(self, excess: Array) -> Array:
        """E min(X - location, excess), which is finite for any shape."""
        hazard = np.minimum(self._hazard(self.location + excess), 1e4)
        return self.scale * hazard * exprel((self.shape - 1) * hazard)

    def log_mgf(self, w: float) -> float:
        slope = w * self.scale
        if self.shape == 0 or w == 0:
            return w * self.location - np.log1p(-slope) if slope < 1 else np.inf
        if self.shape > 0 and w > 0:
            return np.inf
        peak = np.log(slope) / -self.shape if slope > 1 else 0.0
        steps = np.geomspace(1e-9 / max(-slope, 1), 50 * (1 + peak) + 50 / max(-self.shape, 1e-12), 200)
        edges = np.unique(np.concatenate([[0], np.maximum(peak - steps, 0), peak + steps]))
        return log_integral(lambda hazard: w * self._at_hazard(hazard) - hazard, edges)

    def tilt(self, w: float) -> "Gpd":
        if self.shape != 0:
            raise InputError(f"{self} cannot be tilted, as only shape 0 stays in the family.")
        if w * self.scale >= 1:
            raise InputError(f"A tilt of {w:g} is too large for {self}. Keep it below {1 / self.scale:.6g}.")
        return self.replace(scale=self.scale / (1 - w * self.scale))

    def offers(self, method: str) -> bool:
        return self.shape == 0 if method == "tilt" else super().offers(method)

    def _hazard(self, x: Array) -> Array:
        """-log P(X > x)."""
        z = np.maximum((x - self.location) / self.scale, 0)
        if abs(self.shape) < 1e-100:
            return z
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(self.shape * z, -1)) / self.shape

    def _at_hazard(self, hazard: Array) -> Array:
        return self.location + self.scale * hazard * exprel(self.shape * hazard)
