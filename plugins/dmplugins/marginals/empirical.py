"""The distribution of a list of values."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator
from scipy.special import logsumexp

from dmcore import Array, Default, InputError, Marginal
from dmplugins.marginals.observations import observed
from dmplugins.marginals.scipy_stats import unfrozen

MOST_VALUES = 2_000_000
# Keeps rounding in a running sum from moving a level that falls exactly on a step.
_SLACK = 1e-14


def check_weights(weights: tuple[float, ...] | None, needed: int, each: str) -> None:
    """Refuse weights that are not one for each value or gap, or that cannot be scaled to add up to 1."""
    if weights is not None and len(weights) != needed:
        raise InputError(f"has {len(weights)} entries, but needs {needed}, one for each {each}.", "weights")
    if weights is not None and not 0 < sum(weights) < np.inf:
        raise InputError(f"add up to {sum(weights):g}, but the total must be positive and finite.", "weights")


class Empirical(Marginal):
    """Observed or simulated values, each an atom.

    No loss exceeds the largest value; `spliced` adds a tail beyond it.
    """

    default_for = (Default("last_resort", order=10),)

    values: tuple[float, ...] = Field(
        min_length=1, max_length=MOST_VALUES, description="The losses, in any order."
    )
    weights: tuple[NonNegativeFloat, ...] | None = Field(
        None, description="How often each value occurs, on any scale; equally often by default."
    )

    @model_validator(mode="after")
    def _matching(self) -> Self:
        check_weights(self.weights, len(self.values), "value")
        return self

    @classmethod
    def adopt(cls, foreign: Any) -> Self | None:
        if (found := unfrozen(foreign, "rv_discrete")) is None or not hasattr(found[0], "xk"):
            return None
        law, loc, _ = found
        return cls(values=law.xk + loc, weights=law.pk)

    @classmethod
    def fit(cls, values: Array) -> Self:
        atoms, counts = np.unique(observed(cls, values, distinct=1), return_counts=True)
        return cls(values=atoms, weights=counts if counts.max() > 1 else None)

    def cdf(self, x: Array) -> Array:
        return self._below[np.searchsorted(self._atoms[0], x, side="right")]

    def sf(self, x: Array) -> Array:
        return self._above[np.searchsorted(self._atoms[0], x, side="right")]

    def quantile(self, u: Array) -> Array:
        if self.weights is None:
            ranks = np.ceil(u * (len(self.values) * (1 - _SLACK))).astype(np.intp)
            return self._sorted.take(ranks - 1, mode="clip")
        return self._atoms[0].take(np.searchsorted(self._below[1:], u * (1 - _SLACK)), mode="clip")

    def isf(self, s: Array) -> Array:
        return self._atoms[0].take(np.searchsorted(-self._above[1:], -s * (1 + _SLACK)), mode="clip")

    def expectation(self) -> float:
        atoms, masses = self._atoms
        return float(atoms @ masses / masses.sum())

    def stop_loss(self, t: Array) -> Array:
        atoms = self._atoms[0]
        following = np.minimum(np.searchsorted(atoms, t, side="right"), len(atoms) - 1)
        return self._stop_losses[following] + np.maximum(atoms[following] - t, 0) * self._above[following]

    def tail_shape(self) -> float:
        return 0.0

    def log_mgf(self, w: float) -> float:
        atoms, masses = self._atoms
        return float(logsumexp(w * atoms + np.log(masses / masses.sum())))

    def tilt(self, w: float) -> "Empirical":
        atoms, masses = self._atoms
        return self.replace(values=atoms, weights=masses * np.exp(w * atoms - (w * atoms).max()))

    @property
    def continuous(self) -> bool:
        return False

    @cached_property
    def span(self) -> float | None:
        return None if (self._atoms[0] % 1).any() else 1.0

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self.values)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        """The different values that can occur, rising, and their weights."""
        atoms, which = np.unique(self.values, return_inverse=True)
        masses = np.bincount(which, self.weights).astype(float)
        return atoms[masses > 0], masses[masses > 0]

    @cached_property
    def _below(self) -> Array:
        """The probability of the first 0, 1, 2, ... atoms."""
        running = np.append(0, np.cumsum(self._atoms[1]))
        return running / running[-1]

    @cached_property
    def _above(self) -> Array:
        """1 - `_below`, added up from the top so that rare values keep their digits."""
        running = np.append(np.cumsum(self._atoms[1][::-1])[::-1], 0)
        return running / running[0]

    @cached_property
    def _stop_losses(self) -> Array:
        layers = np.diff(self._atoms[0]) * self._above[1:-1]
        return np.append(np.cumsum(layers[::-1])[::-1], 0)
