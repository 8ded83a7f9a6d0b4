"""Each risk from one end of its range to the other, far beyond what a sample meets."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.interfaces import Marginal
from dmcore.interfaces.marginal import checked_quantile
from dmcore.numerics import expit, logit
from dmcore.numerics.quadrature import tail_shape

if TYPE_CHECKING:
    from dmcore.model.model import Model

_TRUSTED = 25.0  # the logit up to which a quantile function that goes through 1 - s keeps five digits
_UPPER = np.concatenate([np.arange(0.5, _TRUSTED + 0.25, 0.5), np.geomspace(26, 200, 24)])
LOGITS = np.concatenate([-_UPPER[::-1], [0], _UPPER])
"""The logits of the levels at which the risks are known."""

MASSES = expit(-np.abs(LOGITS)) * np.where(np.abs(LOGITS) <= _TRUSTED, np.expm1(0.5), np.gradient(LOGITS))
"""The probability that each far level stands for. A trusted one takes all from the level before it on, so
that no atom is passed over; the others have the trapezoid rule."""

_HEAVY = 0.4  # a lighter tail adds nothing beyond the trusted levels, and steps can feign a shape below it
_MOST_RISKS = 100  # trying each risk alone takes time quadratic in their number
_SETTLED = 1e-6  # a tail that moves by less, of its whole range, over the last five logits has an end
_ENDLESS = 1e200


@dataclass(frozen=True, eq=False)
class Extremes:
    """The model's risks at `LOGITS`, as (levels, risks)."""

    model: "Model"
    values: Array

    @classmethod
    def of(cls, model: "Model") -> Self:
        """Beyond the trusted levels, each tail goes on as it did before."""
        known = {marginal: _whole_range(marginal) for marginal in set(model.marginals)}
        return cls(model, np.column_stack([known[marginal] for marginal in model.marginals]))

    def at(self, z: float) -> Array:
        """The risks at the first known level from this logit outward."""
        outward = int(np.searchsorted(_UPPER, abs(z))) + 1 if z else 0
        return self.values[len(_UPPER) + outward * (-1 if z < 0 else 1)]

    @cached_property
    def widest(self) -> Indices:
        """The risks that are tried alone: all, or of very many those with the widest range."""
        return np.sort(np.argsort(self.at(-_TRUSTED) - self.at(_TRUSTED), kind="stable")[:_MOST_RISKS])

    @cached_property
    def upper_only(self) -> bool:
        """Whether no risk's lower tail can matter to the measure."""
        return self.model.aggregation.increasing(self.model.dim) and self.model.measure.interface_member(
            "tail_only"
        )

    @cached_property
    def spread(self) -> float:
        """The size of the smallest risk: its range within the measure's tail, or else its whole range."""
        usual, whole = (self.at(z) - self.at(-z) for z in (self._tail_logit, _TRUSTED))
        ranges = np.where(usual > 0, usual, whole)
        return float(ranges[ranges > 0].min()) if ranges.any() else 0.0

    @cached_property
    def bad_sides(self) -> Array:
        """By how much each of the `widest` risks raises the loss from its lower tail to its upper one."""
        model, z = self.model, self._tail_logit
        if (parts := model.aggregation.parts(model.dim)) is not None:
            ends = np.array([self.at(-z), self.at(z)])
            return np.array([np.diff(parts[risk](ends[:, risk]))[0] or 1e-300 for risk in self.widest])
        spreads = (self.at(z) - self.at(-z))[self.widest]
        if model.aggregation.increasing(model.dim):
            return spreads
        upper, lower = (model.aggregation.total(self.alone(self.at(0), self.at(end))) for end in (z, -z))
        return np.where(upper < lower, -spreads, spreads)

    @cached_property
    def stressed(self) -> Array:
        """The scenario in which each risk is halfway into the measure's tail, on its bad side."""
        return self.corner(self._tail_logit)

    def corner(self, z: float) -> Array:
        """The scenario in which each risk is at this logit on its bad side."""
        scenario = self.at(z).copy()
        gains = self.widest[self.bad_sides < 0]
        scenario[gains] = self.at(-z)[gains]
        return scenario

    def alone(self, others: Array, values: Array) -> Array:
        """Scenarios (..., widest, risks) in which one risk has its `values` and the rest are `others`."""
        scenarios = np.empty((*values.shape[:-1], len(self.widest), len(others)))
        scenarios[...] = others
        scenarios[..., np.arange(len(self.widest)), self.widest] = values[..., self.widest]
        return scenarios

    @cached_property
    def loss_range(self) -> tuple[float, float]:
        """The least and the most that the loss can be; infinite where that is unknown or has no end."""
        model = self.model
        low, high = self._end(-1), self._end(1)
        if model.aggregation.increasing(model.dim):
            corners = np.array([low, high])
        elif (parts := model.aggregation.parts(model.dim)) is not None:
            rising = [
                np.diff(part(np.array([a, b])))[0] >= 0 for part, a, b in zip(parts, low, high, strict=True)
            ]
            corners = np.where(rising, [low, high], [high, low])
        else:
            return -np.inf, np.inf
        with np.errstate(all="ignore"):
            least, most = model.aggregation.total(corners)
        return float(least if abs(least) < 1e150 else -np.inf), float(most if abs(most) < 1e150 else np.inf)

    def _end(self, side: int) -> Array:
        """Where each risk ends on one side. One that stays on a side of 0 is taken to end there."""
        last, before = self.at(side * _TRUSTED), self.at(side * (_TRUSTED - 5))
        settled = np.abs(last - before) <= _SETTLED * np.abs(last - self.at(-side * _TRUSTED / 5))
        fading = (side * last < 0) & (np.abs(last) < np.abs(before) / 1.2)
        return np.where(fading, 0.0, np.where(settled, last + (last - before), side * _ENDLESS))

    @property
    def _tail_logit(self) -> float:
        return float(logit(np.array((1 + self.model.measure.focus) / 2)))


def _whole_range(marginal: Marginal) -> Array:
    trusted = _UPPER[_UPPER <= _TRUSTED]
    inner = checked_quantile(marginal, expit(np.concatenate([-trusted[::-1], [0], trusted])))
    return np.concatenate([-_continued(-inner[::-1])[::-1], inner, _continued(inner)])


def _continued(ascending: Array) -> Array:
    """The values beyond the trusted levels, from the last few of those up to them."""
    logits = LOGITS[np.abs(LOGITS) <= _TRUSTED]
    shape, scale = tail_shape(lambda s: np.interp(-logit(s), logits, ascending), float(np.exp(-_TRUSTED)))
    further = _UPPER[_UPPER > _TRUSTED] - _TRUSTED
    if shape > _HEAVY:
        with np.errstate(over="ignore"):
            return np.minimum(ascending[-1] + scale * np.expm1(shape * further) / shape, _ENDLESS)
    # A lighter tail goes on as a power of the logit: 1 / 2 for a normal one, and at most 1.
    inner, outer = np.diff(np.interp(_TRUSTED * np.array([0.25, 0.5, 1]), logits, ascending))
    if inner == 0 or ascending[-1] == np.interp(0.75 * _TRUSTED, logits, ascending):  # a last atom
        return np.full(len(further), ascending[-1])
    power = float(np.clip(np.log2(outer / inner), 0.25, 1))
    return ascending[-1] + outer / (1 - 0.5**power) * ((1 + further / _TRUSTED) ** power - 1)
