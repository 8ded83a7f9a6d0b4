"""A loss that follows one of several laws, each with its probability."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, model_validator
from scipy.special import logsumexp

from dmcore import Array, InputError, Marginal
from dmcore.numerics import expit
from dmplugins.marginals.empirical import Empirical, check_weights
from dmplugins.marginals.steps import lowered, raised

# Each part's quantiles at these survival levels, and at as many from below, bracket the mixture's.
_BRACKETS = expit(np.linspace(-36, 0, 145))
_FAR = 1e300


class Mixture(Marginal):
    """One of several laws, drawn at random: an ordinary year or a bad one, or the views of several models.

    It is no sum: exactly one part gives the loss.
    """

    of: tuple[Marginal, ...] = Field(min_length=1, max_length=100, description="The laws.")
    weights: tuple[NonNegativeFloat, ...] | None = Field(
        None, description="The probability of each; they add up to 1, and are equal by default."
    )

    @model_validator(mode="after")
    def _matching(self) -> Self:
        check_weights(self.weights, len(self.of), "law")
        if self.weights is not None and abs(sum(self.weights) - 1) > 1e-6:
            raise InputError(f"add up to {sum(self.weights):.7g}, but probabilities add up to 1.", "weights")
        return self

    def cdf(self, x: Array) -> Array:
        return np.minimum(self._mixed(lambda part: part.cdf(x)), 1)

    def sf(self, x: Array) -> Array:
        return np.minimum(self._mixed(lambda part: part.sf(x)), 1)

    def quantile(self, u: Array) -> Array:
        return self._inverse(u, 1 - u)

    def isf(self, s: Array) -> Array:
        return self._inverse(1 - s, s)

    def pdf(self, x: Array) -> Array:
        return self._mixed(lambda part: part.pdf(x))

    def expectation(self) -> float:
        return float(sum(weight * part.expectation() for weight, part in self._parts))

    def stop_loss(self, t: Array) -> Array:
        return self._mixed(lambda part: part.stop_loss(t))

    def tail_shape(self) -> float:
        return max(part.tail_shape() for _, part in self._parts)

    def log_mgf(self, w: float) -> float:
        return float(logsumexp(self._log_terms(w)))

    def tilt(self, w: float) -> "Mixture":
        parts = [part.tilt(w) for _, part in self._parts]
        return Mixture(of=parts, weights=np.exp(self._log_terms(w) - self.log_mgf(w)))

    def offers(self, method: str) -> bool:
        if method in ("isf", "pdf", "log_mgf", "tilt"):
            return all(part.offers(method) for _, part in self._parts)
        return super().offers(method)

    @property
    def continuous(self) -> bool:
        return all(part.continuous for _, part in self._parts)

    @cached_property
    def span(self) -> float | None:
        spans = {part.span for _, part in self._parts}
        return spans.pop() if len(spans) == 1 else None

    @property
    def accuracy(self) -> float:
        return max(part.accuracy for _, part in self._parts)

    def _mixed(self, value: Callable[[Marginal], Array]) -> Array:
        return np.asarray(sum(weight * value(part) for weight, part in self._parts))

    def _log_terms(self, w: float) -> Array:
        return np.array([np.log(weight) + part.log_mgf(w) for weight, part in self._parts])

    def _inverse(self, u: Array, s: Array) -> Array:
        """Each half from its own end, where its probabilities have their digits."""
        x, lower = np.empty(np.shape(u)), u <= 0.5
        knots, below, above = self._knots
        x[lower] = self._least(self.cdf, lowered(u[lower]), knots, below)
        x[~lower] = self._least(lambda at: -self.sf(at), -raised(s[~lower]), knots, -above)
        return x

    def _least(self, rising: Callable[[Array], Array], levels: Array, knots: Array, known: Array) -> Array:
        """The least number at which `rising` reaches each level, to the last digit, so that atoms are hit."""
        # In order, the parts' searches through their own lists stay in the processor's cache.
        levels, places = np.unique(levels, return_inverse=True)
        after = np.clip(np.searchsorted(known, levels), 1, len(knots) - 1)
        low, high = _ranks(knots[after - 1]), _ranks(knots[after])
        while (open_ := np.flatnonzero(low + 1 < high)).size:
            middle = (low[open_] >> 1) + (high[open_] >> 1) + (low[open_] & high[open_] & 1)
            with np.errstate(all="ignore"):
                reached = rising(_numbers(middle)) >= levels[open_]
            high[open_[reached]], low[open_[~reached]] = middle[reached], middle[~reached]
        x = _numbers(high)[places]
        return np.round(x / self.span) * self.span if self.span else x

    @cached_property
    def _parts(self) -> list[tuple[float, Marginal]]:
        weights = self.weights or (1.0,) * len(self.of)
        return [
            (weight / sum(weights), part) for weight, part in zip(weights, self.of, strict=True) if weight
        ]

    @cached_property
    def _knots(self) -> tuple[Array, Array, Array]:
        """Losses with the cdf and sf there. Each has the number before it too, so an atom needs no search."""
        with np.errstate(all="ignore"):
            found = np.concatenate([_landmarks(part) for _, part in self._parts])
            found = found[np.abs(found) < _FAR]
            knots = np.unique(np.concatenate([found, np.nextafter(found, -np.inf), [-_FAR, _FAR]]))
            return knots, np.maximum.accumulate(self.cdf(knots)), np.minimum.accumulate(self.sf(knots))


def _landmarks(part: Marginal) -> Array:
    if isinstance(part, Empirical):
        return part.atoms()[0]
    return np.concatenate([part.quantile(_BRACKETS), part.isf(_BRACKETS)])


def _ranks(x: Array) -> NDArray[np.int64]:
    """The place of each number among all floating point numbers, with 0 at zero."""
    return np.where(x < 0, -1, 1) * np.abs(x).view(np.int64)


def _numbers(ranks: NDArray[np.int64]) -> Array:
    return np.copysign(np.abs(ranks).view(np.float64), ranks)
