"""A law whose survival function is a broken line, as lattices give it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dmcore import Array, Marginal
from dmcore.numerics import Indices

# Rounding several claims spreads an atom over a few steps to each side.
_SPREAD = 6
# How far, in steps, the centre of the mass that is put back on an atom may be from it.
_OFF_CENTRE = 0.01


@dataclass(frozen=True)
class Polyline:
    """P(X > x) at rising knots from 0; a knot occurs twice at an atom. `tail` is the law beyond the last."""

    knots: Array
    survival: Array
    tail: Marginal | None = None
    accuracy: float = 0.0

    @classmethod
    def through(cls, knots: Array, survival: Array) -> Self:
        """Rounding may leave a probability just outside its range, or rising."""
        return cls(knots, np.minimum.accumulate(np.clip(survival, 0, 1)))

    @classmethod
    def of_cells(cls, cells: Array, step: float, atoms: Array) -> Self:
        """From the mean over each step. Any of the possible `atoms` that is found there becomes a jump."""
        knots, kept = step * (np.arange(len(cells)) + 0.5), np.ones(len(cells), dtype=bool)
        added = [(0.0, 1.5 * cells[0] - 0.5 * cells[1])]
        for atom, first, before, after in _jumps(cells, atoms, step):
            if kept[first - 2 : first + 2 * _SPREAD + 2].all():
                kept[first : first + 2 * _SPREAD] = False
                added += [(atom, before), (atom, after)]
        x, survival = np.concatenate([np.transpose(added), [knots[kept], cells[kept]]], axis=1)
        order = np.argsort(x, kind="stable")
        return cls.through(x[order], survival[order])

    def cdf(self, x: Array) -> Array:
        return 1 - self.sf(x)

    def sf(self, x: Array) -> Array:
        last = self.knots[-1]
        beyond = self.survival[-1] * self.tail.sf(np.maximum(x, last)) if self.tail else 0.0
        return np.where(x < 0, 1.0, np.where(x >= last, beyond, self._inside(np.clip(x, 0, last))[1]))

    def quantile(self, u: Array) -> Array:
        return self.isf(1 - u)

    def isf(self, s: Array) -> Array:
        after = np.clip(np.searchsorted(self._rising, -s), 1, len(self.knots) - 1)
        high, low = self.survival[after - 1], self.survival[after]
        share = np.clip(np.divide(high - s, high - low, out=1.0 * (s < high), where=high > low), 0, 1)
        x = self.knots[after - 1] + share * (self.knots[after] - self.knots[after - 1])
        if self.tail and (beyond := s < self.survival[-1]).any():
            x[beyond] = self.tail.isf(s[beyond] / self.survival[-1])
        return x

    def stop_loss(self, t: Array) -> Array:
        last = self.knots[-1]
        inside = np.clip(t, 0, last)
        after, height = self._inside(inside)
        body = self._areas[after] + (self.knots[after] - inside) * (height + self.survival[after]) / 2
        beyond = self.survival[-1] * self.tail.stop_loss(np.maximum(t, last)) if self.tail else 0.0
        return np.maximum(-t, 0) + body + beyond

    def _inside(self, x: Array) -> tuple[Indices, Array]:
        """The knot that follows each x, and the survival function at x."""
        after = np.minimum(np.searchsorted(self.knots, x, side="right"), len(self.knots) - 1)
        left, right = self.knots[after - 1], self.knots[after]
        share = np.divide(x - left, right - left, out=np.ones(np.shape(x)), where=right > left)
        return after, self.survival[after - 1] + share * (self.survival[after] - self.survival[after - 1])

    @cached_property
    def _rising(self) -> Array:
        return -self.survival

    @cached_property
    def _areas(self) -> Array:
        """The integral of the survival function from each knot to the last."""
        pieces = np.diff(self.knots) * (self.survival[1:] + self.survival[:-1]) / 2
        return np.append(np.cumsum(pieces[::-1])[::-1], 0)


def _jumps(cells: Array, atoms: Array, step: float) -> list[tuple[float, int, float, float]]:
    """Each atom that is found, the first step of its window, and the survival function on both sides.

    The lines from both sides are continued to the atom. It is there if that keeps the window's mean.
    """
    atoms = atoms[(atoms > (_SPREAD + 3) * step) & (atoms < (len(cells) - _SPREAD - 3) * step)]
    first = np.round(atoms / step).astype(np.intp) - _SPREAD
    end = first + 2 * _SPREAD
    left, right = atoms / step - first, end - atoms / step
    left_slope, right_slope = cells[first - 1] - cells[first - 2], cells[end + 1] - cells[end]
    before, after = cells[first - 1] + left_slope * (left + 0.5), cells[end] - right_slope * (right + 0.5)
    rebuilt = left * (before - left_slope * left / 2) + right * (after + right_slope * right / 2)
    window = cells[first[:, None] + np.arange(2 * _SPREAD)].sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        off_centre = np.where(before > after, np.abs(rebuilt - window) / (before - after), np.inf)
    found = np.argsort(off_centre)[: np.count_nonzero(off_centre < _OFF_CENTRE)]
    return [(atoms[i], first[i], before[i], after[i]) for i in found]
