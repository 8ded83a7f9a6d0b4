"""A law from a table of percentiles or return periods."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import exprel

from dmcore import Array, DataFile, InputError
from dmplugins.marginals.columns import file_first
from dmplugins.marginals.forms import check_form
from dmplugins.marginals.gpd import Gpd
from dmplugins.marginals.hazard import FromHazard
from dmplugins.marginals.quantile_points import MOST_POINTS, Points, given_points, read_points

_ROUNDING = 1e-12  # relative, of the hazard at a level such as 1 - 1e-5
_HEAVIEST = 5
_Shape = Annotated[float, Field(ge=-1, le=_HEAVIEST)]

# The hazard of level 0.6. A table that starts higher says nothing of most years.
_FIRST_POINT_BY = -np.log(0.4)


class Quantiles(FromHazard):
    """A law through a table of percentiles or return periods, given as lists or in a file.

    Between two points the loss is a straight line in the logarithm of the return period, 1 / (1 - level).
    The first such line continues down to level 0, but stops at 0 if no value is negative. Beyond the last
    point `tail` applies. If that point has level 1, the loss is uniform between the last two values.
    """

    also_called = ("percentiles", "ep_curve", "return_periods")

    values: tuple[float, ...] | None = Field(
        None, min_length=2, max_length=MOST_POINTS, description="The losses at the levels or return periods."
    )
    levels: tuple[float, ...] | None = Field(
        None, description="For each value, the probability that it is not exceeded, such as 0.995."
    )
    return_periods: tuple[float, ...] | None = Field(
        None, description="In place of levels: 200 stands for the level 1 - 1 / 200."
    )
    tail: Literal["exponential", "pareto", "capped"] | _Shape | None = Field(
        None,
        description="Beyond the last point: an exponential tail (the default) or a Pareto tail through the "
        "last two points, no larger loss, or a number: the shape of a generalised Pareto tail through them.",
    )
    file: DataFile | None = Field(
        None, description="A table with a column `level`, `percentile`, `return period` or `exceedance`."
    )
    column: str | int | None = Field(None, description="The file's column of losses, if it has several.")

    @model_validator(mode="before")
    @classmethod
    def _by_position(cls, fields: Any) -> Any:
        return file_first(fields, "values", "levels")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        check_form(self, ("values", "levels"), ("values", "return_periods"), ("file",), ("file", "column"))
        if self._points.bounded and self.tail not in (None, "capped"):
            raise InputError("has no use, as the last point has level 1. Leave it out.", "tail")
        _ = self._tail
        return self

    def notes(self) -> list[str]:
        points, found = self._points, list(self._points.notes)
        if self.tail is None and not points.bounded:
            found.append(
                f"A table of quantiles ends at the return period {np.exp(points.hazards[-1]):,.6g}. "
                "Beyond it the tail is exponential through the last two points, which understates a heavier "
                'one. Choose the rule with `tail`: "exponential", "pareto", "capped" or a shape.'
            )
        if points.hazards[0] > _FIRST_POINT_BY:
            found.append(
                f"A table of quantiles starts at the return period {np.exp(points.hazards[0]):,.6g}. The "
                "ordinary years below it are extrapolated, and set much of the mean. Add a point at the "
                "median or lower."
            )
        return found

    def expectation(self) -> float:
        least = self._knots[1][:1]
        return float((least + self.stop_loss(least))[0])

    def stop_loss(self, t: Array) -> Array:
        hazards, values = self._knots
        inside = np.clip(t, values[0], values[-1])
        piece = np.searchsorted(values, inside, side="right") - 1
        following = np.minimum(piece + 1, len(values) - 1)
        start, end = self._body_hazard(inside), hazards[following]
        body = self._slopes[piece] * np.exp(-start) * -np.expm1(start - end) + self._areas[following]
        beyond = np.exp(-hazards[-1]) * self._tail.stop_loss(np.maximum(t, values[-1])) if self._tail else 0
        return np.maximum(values[0] - t, 0) + body + beyond

    def tail_shape(self) -> float:
        return self._tail.shape if self._tail else 0.0

    @property
    def continuous(self) -> bool:
        return self._tail is not None and bool((np.diff(self._knots[1]) > 0).all())

    @property
    def span(self) -> None:
        return None

    def _at_hazard(self, hazard: Array) -> Array:
        hazards, values = self._knots
        # A level that is a point's but for rounding gives that point's loss, and does not leave its atom.
        near = hazards[np.searchsorted(hazards, hazard * (1 + _ROUNDING), side="right") - 1]
        hazard = np.where(hazard * (1 - _ROUNDING) <= near, near, hazard)
        x = np.interp(hazard, hazards, values)
        if self._tail and (beyond := hazard > hazards[-1]).any():
            x[beyond] = self._tail.isf(np.exp(hazards[-1] - hazard[beyond]))
        return x

    def _hazard(self, x: Array) -> Array:
        """-log P(X > x)."""
        values = self._knots[1]
        with np.errstate(divide="ignore"):
            beyond = -np.log(self._tail.sf(x) if self._tail else x < values[-1])
        return np.where(x < values[0], 0, self._body_hazard(np.clip(x, values[0], values[-1]))) + beyond

    def _body_hazard(self, x: Array) -> Array:
        """Of equal values the last counts, so that the atom there does."""
        hazards, values = self._knots
        piece = np.searchsorted(values, x, side="right") - 1
        slopes = self._slopes[piece]
        return hazards[piece] + (x - values[piece]) / np.where(slopes > 0, slopes, 1)

    @cached_property
    def _points(self) -> Points:
        if self.file is not None:
            return read_points(self.file, self.column)
        return given_points(self.values or (), self.levels, self.return_periods)

    @cached_property
    def _knots(self) -> tuple[Array, Array]:
        """The finite hazards from 0 on, and the loss at each."""
        points = self._points
        hazards, values = points.hazards, points.values
        if hazards[0] > 0:
            hazards, values = np.concatenate([_lower_end(points), [hazards, values]], axis=1)
        return (hazards[:-1], values[:-1]) if points.bounded else (hazards, values)

    @cached_property
    def _slopes(self) -> Array:
        """Of the loss against the hazard, from each knot on."""
        hazards, values = self._knots
        rises = np.diff(values)
        return np.append(np.divide(rises, np.diff(hazards), out=np.zeros_like(rises), where=rises > 0), 0)

    @cached_property
    def _areas(self) -> Array:
        """The integral of the survival function from each knot to the last."""
        hazards = self._knots[0]
        pieces = self._slopes[:-1] * np.exp(-hazards[:-1]) * -np.expm1(-np.diff(hazards))
        return np.append(np.cumsum(pieces[::-1])[::-1], 0)

    @cached_property
    def _tail(self) -> Gpd | None:
        """The law beyond the last knot, or None if the rest of the probability lies on it."""
        (before, last), step = self._points.values[-2:], np.diff(self._points.hazards[-2:])[0]
        if (self.tail == "capped" and not self._points.bounded) or before == last:
            return None
        if self._points.bounded:
            return Gpd(shape=-1, scale=last - before, location=before)
        shape = self.tail if isinstance(self.tail, float) else 0.0
        if self.tail == "pareto":
            shape = np.log(last / before) / step if before > 0 else np.inf
        if shape > _HEAVIEST:
            found = f"is 'pareto', but no such tail goes through {before:g} and {last:g}"
            raise InputError(f"{found}. Give a shape, such as 0.3.", "tail")
        return Gpd(shape=shape, scale=(last - before) / (step * exprel(-shape * step)), location=last)


def _lower_end(points: Points) -> list[list[float]]:
    """The hazards and losses of the knots that continue the first line down to level 0."""
    (start, end), (first, second) = points.hazards[:2], points.values[:2]
    # Before a last point of level 1 the loss is uniform, and this is its slope at the start.
    slope = (second - first) / (end - start if np.isfinite(end) else 1)
    least = first - slope * start
    if least < 0 < first:
        return [[0, start - first / slope], [0, 0]]
    return [[0], [least if first != 0 else 0]]
