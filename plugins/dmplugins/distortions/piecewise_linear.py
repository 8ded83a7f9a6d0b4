"""Regions drawn with straight lines."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Distortion, InputError, Record

Unit = Annotated[float, Field(ge=0, le=1)]

_ROUNDING = 1e-10


class Region(Record):
    """One region and its function."""

    probability: float = Field(ge=1e-6, le=1, description="The probability a_i.")
    knots: tuple[tuple[Unit, Unit], ...] = Field(
        description="Points [u, D(u)] from left to right; [0, 0] and [1, 1] may be left out."
    )
    name: str | None = Field(None, min_length=1, description="The name that results use.")

    @model_validator(mode="after")
    def _rising(self) -> Self:
        for (u, v), (next_u, next_v) in pairwise(self.points()):
            if next_u <= u or next_v < v:
                raise InputError(
                    f"go from [{u:g}, {v:g}] to [{next_u:g}, {next_v:g}], but the function must rise from "
                    "[0, 0] to [1, 1] with no jump. List them from left to right.",
                    "knots",
                )
        return self

    def points(self) -> list[tuple[float, float]]:
        """The knots with both ends."""
        first, last = (0.0, 0.0), (1.0, 1.0)
        return [first, *(knot for knot in self.knots if knot not in (first, last)), last]


class PiecewiseLinear(Distortion):
    """Regions with knots of your own, which may overlap.

    The centre takes what they leave: a_0 D_0(u) = u - sum_i a_i D_i(u), by equation 1 of Kim and Weber.
    If their probabilities add up to 1 there is no centre.
    """

    regions: tuple[Region, ...] = Field(
        min_length=1, description="For each, a table of its probability, its knots and, if wanted, a name."
    )

    @model_validator(mode="after")
    def _leaves_a_center(self) -> Self:
        if (total := sum(region.probability for region in self.regions)) > 1 + _ROUNDING:
            raise InputError(
                f"have probability {total:.10g} in all, but 1 is the most. Lower some.", "regions"
            )
        names = self.names()
        for i, name in enumerate(names):
            if name in names[:i]:
                raise InputError(f"is {name!r} again. Give each region its own.", "regions", i, "name")
        levels, left = self._leftover()
        if left.min() < -_ROUNDING:
            start, end = levels[left.argmin() :][:2]
            raise InputError(
                f"put probability {end - start - left.min():.10g} between the levels {start:.10g} and "
                f"{end:.10g}, but there is only {end - start:.10g} (equation 1 of Kim and Weber). "
                "Lower a probability, or spread the knots.",
                "regions",
            )
        return self

    def probabilities(self) -> tuple[float, ...]:
        shares = [region.probability for region in self.regions]
        center = 1 - sum(shares)
        return (center if center > _ROUNDING else 0.0, *shares)

    def names(self) -> tuple[str, ...]:
        return tuple(region.name or name for region, name in zip(self.regions, super().names(), strict=True))

    @property
    def alike(self) -> bool:
        return True

    def distort(self, u: Array, region: int, risk: int) -> Array:
        return np.interp(u, *self._curves[region])

    def inverse(self, v: Array, region: int, risk: int) -> Array:
        x, y = self._curves[region]
        # Searching among the rising pieces steps over the flat ones.
        rising = np.flatnonzero(np.diff(y))
        piece = rising[np.searchsorted(y[rising + 1][:-1], v)]
        return x[piece] + (v - y[piece]) / np.diff(y)[piece] * np.diff(x)[piece]

    def derivative(self, u: Array, region: int, risk: int) -> Array:
        x, y = self._curves[region]
        piece = np.searchsorted(x[1:-1], u, side="right")
        return np.diff(y)[piece] / np.diff(x)[piece]

    def _leftover(self) -> tuple[Array, Array]:
        """All the levels with a knot, and the probability that the regions leave between them."""
        levels = np.unique([u for region in self.regions for u, _ in region.points()])
        taken = sum(r.probability * np.interp(levels, *np.array(r.points()).T) for r in self.regions)
        return levels, np.diff(levels - taken)

    @cached_property
    def _curves(self) -> list[Array]:
        """The levels and values (2, knots) of each function, the centre first."""
        levels, left = self._leftover()
        # Rounding must not leave the centre a sliver of an interval that the regions fill.
        rise = np.append(0, np.cumsum(np.where(left > 1e-14, left, 0)))
        center = np.array([levels, rise / rise[-1] if rise[-1] else levels])
        return [center, *(np.array(region.points()).T for region in self.regions)]
