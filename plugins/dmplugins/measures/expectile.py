"""Expectiles."""

from typing import ClassVar

import numpy as np
from pydantic import field_validator

from dmcore import Array, Cells, InputError, Level, Marginal, ShortfallRisk
from dmplugins.measures.tails import WAY_OUT


class Expectile(ShortfallRisk):
    """The expectile is the capital at which the expected shortage and the expected surplus balance,
    when a shortage counts for more. At the level 99%, it counts 99 times as much as a surplus.

    For the loss S it is the u with level E (S - u)^+ = (1 - level) E (u - S)^+. It is coherent, and the mean
    at level 0.5.
    """

    laws: ClassVar[frozenset[str]] = frozenset({"convex", "homogeneous"})

    level: Level

    @field_validator("level")
    @classmethod
    def _upper(cls, level: float) -> float:
        if level < 0.5:
            error = InputError(
                f"is {level:g}, but the upper tail is the bad one, so an expectile needs level >= 0.5: "
                f"did you mean {1 - level:.12g}?"
            )
            error.continues = True
            raise error
        return level

    @property
    def label(self) -> str:
        return f"expectile {self.level * 100:.10g}%"

    @property
    def focus(self) -> float:
        return self.level

    @property
    def tail_slope(self) -> float:
        return self.level / (1 - self.level)

    def penalty(self, excess: Array) -> Array:
        return excess * self._slopes(excess)

    def root(self, losses: Array, probabilities: Array, offset: float = 0.0) -> float:
        # The mean penalty is convex and piecewise linear, so Newton's steps rise to its root and end there.
        u, above = float(probabilities @ losses), len(losses) + 1
        for step in range(len(losses) + 2):
            excess = losses - u
            before, above = above, int(np.count_nonzero(excess > 0))
            if step > 1 and above >= before:
                break
            tilted = probabilities * self._slopes(excess)
            u += float((tilted @ excess + offset) / tilted.sum())
        return u

    def check(self, marginal: Marginal) -> None:
        if not np.isfinite(marginal.stop_loss(marginal.quantile(np.array([self.level])))).all():
            raise InputError(f"the mean is infinite, and so is the expectile. {WAY_OUT}")

    def check_gain(self, marginal: Marginal) -> None:
        if marginal.tail_shape() > 1 - 1e-6:
            raise InputError(f"the mean gain is infinite, so the expectile is minus infinity. {WAY_OUT}")

    def gradient(self, cells: Cells, weights: Array) -> Array:
        u = self.estimate(cells, weights)
        slope = cells.shares(weights) @ cells.expect(self._slopes(cells.losses - u))
        return cells.by_region(self.penalties(cells, u)) / slope

    def scenario_weights(self, losses: Array, probabilities: Array) -> Array:
        tilted = probabilities * self._slopes(losses - self.value(losses, probabilities))
        return tilted / tilted.sum()

    def _slopes(self, excess: Array) -> Array:
        return np.where(excess > 0, self.tail_slope, 1.0)
