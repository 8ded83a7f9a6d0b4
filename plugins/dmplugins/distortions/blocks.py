"""Regions that are blocks of quantile levels."""

from functools import cached_property
from itertools import accumulate, pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Default, Distortion, InputError

Width = Annotated[float, Field(ge=1e-6, lt=1)]


class Blocks(Distortion):
    """Adjacent blocks of quantile levels.

    These are the distortions of section 4 of Kim and Weber. All risks fall in the same block at once,
    which is strong dependence in itself.
    """

    default_for = (Default("regions", order=10),)

    tails: tuple[Width, ...] = Field(
        (), description="The probability of each block above the centre, going up."
    )
    lower: tuple[Width, ...] = Field((), description="The probability of each block below it, going up.")

    @model_validator(mode="after")
    def _leaves_a_center(self) -> Self:
        if not self.tails and not self.lower:
            raise InputError("is empty. Give at least one block, such as [0.05].", "tails")
        if (total := sum(self.tails) + sum(self.lower)) > 1 - 1e-6:
            way_out = "but must leave some for the centre (equation 1 of Kim and Weber). Use smaller blocks."
            raise InputError(
                f"is {list(self.tails)}, so the blocks take probability {total:g}, {way_out}", "tails"
            )
        return self

    def probabilities(self) -> tuple[float, ...]:
        return (1 - sum(self.lower) - sum(self.tails), *self.lower, *self.tails)

    def names(self) -> tuple[str, ...]:
        sides = (("lower", self.lower), ("tail", self.tails))
        return tuple(f"{side}_{i}" for side, widths in sides for i in range(1, len(widths) + 1))

    @property
    def alike(self) -> bool:
        return True

    def distort(self, u: Array, region: int, risk: int) -> Array:
        start, end = self._ends[region]
        return np.clip((u - start) / (end - start), 0, 1)

    def inverse(self, v: Array, region: int, risk: int) -> Array:
        start, end = self._ends[region]
        return start + (end - start) * v

    def derivative(self, u: Array, region: int, risk: int) -> Array:
        start, end = self._ends[region]
        return ((start <= u) & ((u < end) | (end == 1))) / (end - start)

    @cached_property
    def _ends(self) -> list[tuple[float, float]]:
        """The first and last level of each region, the centre first."""
        edges = [
            *accumulate(self.lower, initial=0.0),
            *(1 - w for w in accumulate(self.tails[::-1], initial=0.0)),
        ]
        spans = list(pairwise(sorted(edges)))
        return [spans.pop(len(self.lower)), *spans]
