"""Each part of the loss over its whole range, far beyond what a sample meets.

That gives the control variates, and the error from what the draws miss although all replicates agree.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.numerics import expit

_LOGITS = np.arange(-25, 25.1, 0.25)
_MIDDLE, _LOWEST_CONTROL = (int(np.searchsorted(_LOGITS, z)) for z in (0, -8))
_BEYOND = expit(-_LOGITS[_MIDDLE:])  # the probability beyond each level, on either side of the median
_FEW = 4  # an event that is due so many times may still be missed, and then shows no error


class Weighting(NamedTuple):
    """How an estimate weighs the bins, which are in the order of their losses.

    `densities` is the weight of a unit of probability, and `squares` the sum of each row's squared mass.
    """

    densities: Array
    masses: Array
    squares: Array


@dataclass(frozen=True, eq=False)
class Ranges:
    """The parts' `laws`, their `values` (dim, levels), and the loss around which the measure looks."""

    laws: list[ComonotoneSum]
    values: Array
    center: float

    @classmethod
    def of(cls, laws: list[ComonotoneSum], center: float) -> Self:
        """Equal parts are evaluated once."""
        known = {law: law.at(_LOGITS) for law in set(laws)}
        return cls(laws, np.array([known[law] for law in laws]), center)

    @property
    def medians(self) -> Array:
        """The median of each part."""
        return self.values[:, _MIDDLE]

    def controls(self) -> tuple[Array, Array]:
        """Two thresholds for each part, (2, dim), and its exact mean excess over each.

        At the first, all parts together reach the centre, which suits those that move with the loss. At the
        second the part reaches it alone, which suits one that seldom drives the loss.
        """
        count = int(np.searchsorted(self.values.sum(axis=0), self.center, side="right"))
        together = max(count - 1, _LOWEST_CONTROL)
        alone = (self.values - self.medians[:, None] <= self.center - self.medians.sum()).sum(axis=1) - 1
        steps = np.array([np.full(len(self.laws), together), np.maximum(alone, together)])
        keys = [list(zip(self.laws, row.tolist(), strict=True)) for row in steps]
        excess = {(law, step): law.excess(float(expit(_LOGITS[step]))) for law, step in {*keys[0], *keys[1]}}
        thresholds = self.values[np.arange(len(self.laws)), steps]
        return thresholds, np.array([[excess[key] for key in row] for row in keys])

    def unseen(self, weighting: Weighting, *, controlled: bool) -> Array:
        """The error in each part's weighted mean from events that the draws meet less than once.

        With `controlled`, the values so far out that they decide the loss alone are accounted for already.
        """
        densities, masses, squares = weighting
        row_weight = float(densities**2 @ squares)
        if row_weight == 0:
            return np.zeros(len(self.laws))
        row_mass = float(np.abs(densities) @ squares / (np.abs(densities) @ masses))
        # By chance a rare value gets the weight of its probability. Dependence can give it the largest.
        by_chance = _BEYOND[:-1] * _missing(row_weight)
        by_dependence = _weight_of(np.argsort(-np.abs(densities)), weighting) * _missing(row_mass) / 2
        errors = []
        for side, end in ((1, -1), (-1, 0)):
            near = self._steps(side, self._reach)
            errors += [near @ by_chance, near @ by_dependence]
            if not controlled:
                outermost = _weight_of(np.arange(len(masses))[::-side], weighting)
                errors.append(
                    (self._steps(side, np.inf) - near) @ (outermost * _missing(squares[end] / masses[end]))
                )
        return np.hypot.reduce(errors, axis=0)

    @cached_property
    def _reach(self) -> float:
        """How far a part can be from its median before it decides the loss alone: the width of the loss."""
        low, high = self.values[:, np.searchsorted(_LOGITS, [-3, 3])].sum(axis=0)
        return float(abs(self.center - self.medians.sum()) + high - low) or 1e-300

    def _steps(self, side: int, cap: float) -> Array:
        """How each part's distance from its median, capped, grows from level to level on one side."""
        outward = self.values[:, _MIDDLE::side]
        return np.diff(np.minimum(side * (outward - outward[:, :1]), cap), axis=1)


def _missing(rarity: float) -> Array:
    """How likely each step is to go unseen, if an event of probability `rarity` is drawn once on average."""
    return np.exp(-_BEYOND[1:] / max(_FEW * rarity, 1e-300))


def _weight_of(order: Indices, weighting: Weighting) -> Array:
    """The weight that the first bins in this order have together, up to the probability of each step."""
    masses = np.append(0, weighting.masses[order])
    weights = masses * np.append(0, np.abs(weighting.densities[order]))
    return np.interp(_BEYOND[:-1], np.cumsum(masses), np.cumsum(weights))
