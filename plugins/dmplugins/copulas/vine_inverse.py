"""Inverts a pair copula's conditional distribution with about one call of it, where bisection takes 35.

With x, y and p the logits of the given value, the wanted value and its conditional probability, a bicubic
table guesses y(x, p). The pair copula itself then says how far off each guess is, and one step along the
table's slope corrects it. So the table's error is checked at every point that is drawn.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dmcore import Array
from dmcore.numerics import expit, logit

TOLERANCE = 2e-7  # in y and in p, which makes it the relative error of a small probability
_FACE = 1e-10  # pyvinecopulib takes a point nearer than this to 0 or 1 at this distance
_REACH = 9.0  # 1 uniform in 4,000 lies further out, and takes Newton's method
_ROUGH_CELLS = 10
_MOST_STEPS, _LONGEST_STEP = 8, 3.0
# A step leaves its own square times the curvature, which the strongest pairs take to about this.
_CURVATURE = 40.0
_SETTLED = (TOLERANCE / _CURVATURE) ** 0.5
# From the values at -1, 0, 1 and 2 to the coefficients of the cubic through them.
_CUBIC = np.linalg.inv(np.vander([-1.0, 0, 1, 2], increasing=True))


def pairs(first: Array, second: Array) -> Array:
    """Two columns, laid out as pyvinecopulib takes them without a copy."""
    return np.array([first, second]).T


def frank_inverse(theta: float, given: Array, chance: Array) -> Array:
    """Frank's `hinv1`, which pyvinecopulib bisects, in a closed form in which nothing cancels."""
    if abs(theta) < np.finfo(float).eps:
        return chance
    size, given = abs(theta), given if theta > 0 else 1 - given
    rest = (1 - chance) * np.exp(-size * given) + chance * np.exp(-size)
    return np.minimum(np.log1p(-np.expm1(-size) * chance / rest) / size, 1)


class TabledInverse:
    """A stand-in for the `hinv1` of a pyvinecopulib pair copula, with a table of `cells` by `cells`."""

    def __init__(self, bicop: Any, cells: int) -> None:
        self._bicop = bicop
        x, p = _nodes(_ROUGH_CELLS)
        rough = _Bicubic(*self._solve(expit(x), p, start=p))
        x, p = _nodes(cells)
        self._table = _Bicubic(*self._solve(expit(x), p, start=rough(x, p)[0]))

    def __call__(self, given: Array, chance: Array) -> Array:
        """The values whose conditional probability is `chance`."""
        p = _logit(chance)
        y, slope, doubt = self._table(_logit(given), p)
        miss = p - _logit(self._bicop.hfunc1(pairs(given, expit(y))))
        y += np.clip(miss * slope, -_LONGEST_STEP, _LONGEST_STEP)
        # What the step leaves comes from the slope's own error, and from the curvature.
        size = np.abs(miss) * np.maximum(slope, 1)
        unsure = np.flatnonzero(~(size * (doubt + _CURVATURE * size) <= TOLERANCE))
        if len(unsure):
            y[unsure] = self._solve(given[unsure], p[unsure], y[unsure])[0]
        return expit(y)

    def _solve(self, given: Array, p: Array, start: Array) -> tuple[Array, Array]:
        """y and dy/dp by Newton's method. Where that does not settle, y is the library's and dy/dp is NaN."""
        y, slopes, rows = start.copy(), np.full(len(p), np.nan), np.arange(len(p))
        for _ in range(_MOST_STEPS):
            u = _inside(expit(y[rows]))
            points = pairs(given[rows], u)
            h = _inside(self._bicop.hfunc1(points))
            miss = p[rows] - logit(h)
            with np.errstate(all="ignore"):
                slope = h * (1 - h) / (u * (1 - u) * self._bicop.pdf(points))
                y[rows] += np.clip(miss * slope, -_LONGEST_STEP, _LONGEST_STEP)
                settled = (np.abs(miss) * np.maximum(slope, 1) < _SETTLED) & (slope > 0)
            # At a face the function is flat, so a small miss says nothing.
            settled &= (np.minimum(u, h) > _FACE) & (np.maximum(u, h) < 1 - _FACE)
            slopes[rows[settled]] = slope[settled]
            rows = rows[~settled]
            if not len(rows):
                return y, slopes
        y[rows] = _logit(self._bicop.hinv1(pairs(given[rows], expit(p[rows]))))
        return y, slopes


class _Bicubic:
    """Cubics in x and p through the values at `_nodes`. Single precision is enough for a guess."""

    def __init__(self, values: Array, slopes: Array) -> None:
        side = round(np.sqrt(len(values)))
        self._cells = side - 3
        self._density = self._cells / (2 * _REACH)
        around = sliding_window_view(values.reshape(side, side), (4, 4))
        terms = np.einsum("ai,xpij,bj->baxp", _CUBIC, around, _CUBIC, optimize=True)
        self._terms = np.ascontiguousarray(terms.reshape(4, 4, -1), dtype=np.float32)
        # The slope errs most at the nodes, where the true one is known. Twice that covers the cell.
        corners = sliding_window_view(slopes.reshape(side, side)[1:-1, 1:-1], (2, 2))
        own = np.einsum("ia,jb,baxp->xpij", [[1, 0, 0, 0], [1] * 4], [[0, 1, 0, 0], range(4)], terms)
        self._doubt = 2 * np.abs(own * self._density / corners - 1).max(axis=(2, 3)).ravel()

    def __call__(self, x: Array, p: Array) -> tuple[Array, Array, Array]:
        """y, dy/dp, and a bound on the relative error of dy/dp, which is NaN where there is none."""
        (row, s), (column, t) = self._locate(x), self._locate(p)
        cell = row * self._cells + column
        c0, c1, c2, c3 = (_cubic([term.take(cell) for term in terms], s) for terms in self._terms)
        slope = (c1 + t * (2 * c2 + 3 * t * c3)) * self._density
        y, doubt = _cubic([c0, c1, c2, c3], t).astype(float), self._doubt.take(cell)
        outside = np.flatnonzero(np.maximum(np.abs(x), np.abs(p)) > _REACH)
        y[outside] += slope[outside] * (p[outside] - np.clip(p[outside], -_REACH, _REACH))
        doubt[outside] = np.nan
        return y, slope, doubt

    def _locate(self, z: Array) -> tuple[Any, Any]:
        position = np.clip((z.astype(np.float32) + _REACH) * self._density, 0, self._cells - 1e-5)
        whole = np.floor(position)
        return whole.astype(np.intp), position - whole


def _nodes(cells: int) -> tuple[Array, Array]:
    """The x and p of each node of a square grid, which has one more row on every side."""
    z = _REACH * (2 * np.arange(-1, cells + 2) / cells - 1)
    return np.repeat(z, len(z)), np.tile(z, len(z))


def _cubic(terms: list[Any], at: Any) -> Any:
    total = terms[3] * at
    for term in terms[2:0:-1]:
        total += term
        total *= at
    total += terms[0]
    return total


def _inside(u: Array) -> Array:
    return np.clip(u, _FACE, 1 - _FACE)


def _logit(u: Array) -> Array:
    return logit(_inside(u))
