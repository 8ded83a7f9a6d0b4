"""Tables of v -> F_k^-1(D_ik^-1(v)) on an even logit grid."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.interfaces import Distortion, Marginal
from dmcore.interfaces.marginal import checked_quantile
from dmcore.numerics import expit, logit, open_unit
from dmcore.numerics.table import Grid, horner
from dmcore.numerics.unit import EDGE

_GRID = Grid(reach=30.0, pieces=960)  # as far out as importance sampling goes
_TOLERANCE = 1e-7
# Next to 1 a level is rounded by up to this much. A piece's check magnifies that about five times.
_ROUNDING = 6 * EDGE
_MOSTLY_EXACT = 0.4  # the share of draws from which picking them out takes longer than the table saves


def locate(v: Array) -> tuple[Indices, Array]:
    """Where copula values fall in the tables. All regions share the grid, so this is done once a draw."""
    return _GRID.locate(logit(v))


class QuantileTable:
    """The risks of one region as functions of copula values.

    A piece that holds a jump or fails its check takes the exact route, as do points beyond the grid.
    `errors` bounds each risk's error relative to its size and spread, the marginal's own included.
    Beside that, a level may be off by a few floats, which shows only within about 1e-9 of 1.
    """

    def __init__(self, marginals: Sequence[Marginal], distortion: Distortion | None, region: int) -> None:
        self._distortion, self._region = distortion, region
        self._alike = distortion is None or distortion.alike
        keys = [(marginal, 0 if self._alike else risk) for risk, marginal in enumerate(marginals)]
        slots = {key: slot for slot, key in enumerate(dict.fromkeys(keys))}
        self._distinct = list(slots)
        self._slots = np.array([slots[key] for key in keys], dtype=np.int16)  # which NumPy sorts fastest
        v = expit(_GRID.points())
        levels = {risk: self._level(v, risk) for risk in {risk for _, risk in slots}}
        fitted = [_fit(marginal, levels[risk], v) for marginal, risk in slots]
        self._coefficients = np.concatenate([coefficients for coefficients, _ in fitted], axis=1)
        self._offsets = self._slots[:, None].astype(np.intp) * (_GRID.pieces + 2)
        self.errors: Array = np.array([error for _, error in fitted])[self._slots]
        failing = np.array([np.isnan(coefficients[0, 1:-1]) @ np.diff(v[::4]) for coefficients, _ in fitted])
        self._untabled = failing[self._slots] > _MOSTLY_EXACT

    def __call__(self, v: Array, piece: Indices, position: Array) -> Array:
        """The risks (dim, n) for copula values (dim, n), located by `locate`."""
        if self._untabled.all():
            x: Array = np.empty(v.shape)
        else:
            x = horner(
                self._coefficients, piece + self._offsets if len(self._distinct) > 1 else piece, position
            )
        for row in np.flatnonzero(self._untabled):
            x[row] = self._exact(self._slots[row], v[row])
        if np.isnan(x.min()):
            self._fill(x, v)
        return x

    def _fill(self, x: Array, v: Array) -> None:
        """Put exact values where the table has none. They are few, so it is the calls that take the time."""
        missing = np.flatnonzero(np.isnan(x))
        slots = self._slots[missing // x.shape[1]]
        order = np.argsort(slots, kind="stable")
        missing, (slots, starts) = missing[order], np.unique(slots[order], return_index=True)
        levels = self._level(v.take(missing), 0) if self._alike else v.take(missing)
        found = []
        for slot, own in zip(slots, np.split(levels, starts[1:]), strict=True):
            found.append(
                checked_quantile(self._distinct[slot][0], own) if self._alike else self._exact(slot, own)
            )
        x.put(missing, np.concatenate(found))

    def _exact(self, slot: int, v: Array) -> Array:
        marginal, risk = self._distinct[slot]
        return checked_quantile(marginal, self._level(v, risk))

    def _level(self, v: Array, risk: int) -> Array:
        if self._distortion is None:
            return open_unit(v)
        u = self._distortion.inverse(v, self._region, risk)
        if np.shape(u) != v.shape or not ((u >= 0) & (u <= 1)).all():
            raise self._distortion.fault("has an inverse that is NaN, of a wrong shape or outside [0, 1]")
        return open_unit(u)


@lru_cache(maxsize=64)
def shared_table(
    marginals: tuple[Marginal, ...], distortion: Distortion | None, region: int
) -> QuantileTable:
    """The table for callers that come back for it often and have nowhere to keep it."""
    return QuantileTable(marginals, distortion, region)


def _fit(marginal: Marginal, u: Array, v: Array) -> tuple[Array, float]:
    x = checked_quantile(marginal, u)
    lower, upper = np.interp([0.1, 0.9], v, x)
    size = np.abs(x) + (upper - lower)
    allowed = max(_TOLERANCE, 10 * marginal.accuracy) * size
    rounding = _rounding(x, np.maximum(u, v))
    # Equal steps can line up by chance and pass for a smooth function.
    coefficients, errors = _GRID.fit(x, np.where((marginal.span or 0) > allowed, 0, allowed + rounding))
    errors -= rounding[2::4]
    relative = np.divide(errors, size[2::4], out=np.zeros_like(errors), where=errors > 0)
    return coefficients, float(relative.max()) + marginal.accuracy


def _rounding(x: Array, levels: Array) -> Array:
    """How far the rounding of levels moves each value. A piece's least rise is used, so no jump counts."""
    rises = np.diff(x).reshape(-1, 4).min(axis=1).clip(0).repeat(4)
    per_logit = np.append(rises, 0) * (2 * _GRID.pieces / _GRID.reach)
    return per_logit * np.minimum(_ROUNDING / (1 - levels), 0.01)
