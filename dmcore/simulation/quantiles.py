"""Tables of v -> F_k^-1(D_ik^-1(v)) on an even logit grid."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.interfaces import Distortion, Marginal
from dmcore.interfaces.marginal import checked_quantile
from dmcore.numerics import expit, logit, open_unit
from dmcore.numerics.table import Grid, horner

_GRID = Grid(reach=20.0, pieces=640)
_TOLERANCE = 1e-7


def locate(v: Array) -> tuple[Indices, Array]:
    """Where copula values fall in the tables. All regions share the grid, so this is done once a draw."""
    return _GRID.locate(logit(v))


class QuantileTable:
    """The risks of one region as functions of copula values.

    A piece that holds a jump or fails its check takes the exact route, as do points beyond the grid.
    `errors` bounds each risk's error relative to its size and spread, the marginal's own included.
    """

    def __init__(self, marginals: Sequence[Marginal], distortion: Distortion | None, region: int) -> None:
        self._distortion, self._region = distortion, region
        alike = distortion is None or distortion.alike
        keys = [(marginal, 0 if alike else risk) for risk, marginal in enumerate(marginals)]
        slots = {key: slot for slot, key in enumerate(dict.fromkeys(keys))}
        self._distinct = list(slots)
        self._slots = np.array([slots[key] for key in keys])
        v = expit(_GRID.points())
        levels = {risk: self._level(v, risk) for risk in {risk for _, risk in slots}}
        fitted = [_fit(marginal, levels[risk], v) for marginal, risk in slots]
        self._coefficients = np.concatenate([coefficients for coefficients, _ in fitted], axis=1)
        self._offsets = self._slots[:, None] * (_GRID.pieces + 2)
        self.errors: Array = np.array([error for _, error in fitted])[self._slots]

    def __call__(self, v: Array, piece: Indices, position: Array) -> Array:
        """The risks (dim, n) for copula values (dim, n), located by `locate`."""
        x = horner(self._coefficients, piece + self._offsets if len(self._distinct) > 1 else piece, position)
        if np.isnan(x.min()):
            risks, rows = np.divmod(np.flatnonzero(np.isnan(x)), x.shape[1])
            slots = self._slots[risks]
            for slot in np.unique(slots):
                marginal, risk = self._distinct[slot]
                where = risks[slots == slot], rows[slots == slot]
                x[where] = checked_quantile(marginal, self._level(v[where], risk))
        return x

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
    # Equal steps can line up by chance and pass for a smooth function.
    coefficients, errors = _GRID.fit(x, np.where((marginal.span or 0) > allowed, 0, allowed))
    relative = np.divide(errors, size[2::4], out=np.zeros_like(errors), where=errors > 0)
    return coefficients, float(relative.max()) + marginal.accuracy
