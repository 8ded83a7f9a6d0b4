"""A law's cdf and quantiles as a checked table, from a few hundred values of its density.

The support is stretched to the whole line, t. There the log density is smooth and its tails are nearly
straight, so polynomials on a few panels follow it, from the mode outwards. Integrating them costs nothing,
and that the mass comes to 1 checks the density itself.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from dmcore import Array
from dmcore.numerics import expit

_DEGREE = 12
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
# The error allowed in the log density. It loosens as the density falls, as its own noise then grows.
_TOLERANCE, _LOOSEST, _LOOSEN_BELOW = 1e-9, 1e-3, 1e-4
# An error up to this size that halving does not cure is the density's own noise.
_NOISE = 1e-5
_NARROWEST, _WIDEST, _MOST_TRIALS = 1e-7, 4.0, 150
# The steepest fall of the log density on one panel, and the steps in which a panel is integrated.
_MOST_FALL, _STEPS = 25.0, 96
# A tail ends at this log density, well beyond 2^-100; or where its slope has settled to a power law.
_NEGLIGIBLE, _STRAIGHT, _NEARLY_STRAIGHT = -85.0, 1e-9, 1e-3
_ADDED_FALL = 3.0
# `accuracy` covers the levels this far from 0 and 1.
_CHECKED = 1e-9

Function = Callable[[Array], Array]


@dataclass(frozen=True)
class _Stretch:
    """A rising map from the whole line onto the support."""

    low: float
    high: float

    def x(self, t: Array) -> Array:
        if np.isinf(self.low):
            return np.sinh(t) if np.isinf(self.high) else self.high - np.exp(-t)
        if np.isinf(self.high):
            return self.low + np.exp(t)
        return np.minimum(self.low + (self.high - self.low) * expit(t), self.high)

    def t(self, x: Array) -> Array:
        if np.isinf(self.low) and np.isinf(self.high):
            return np.arcsinh(x)
        x = np.clip(x, self.low, self.high)
        above = np.log(x - self.low) if np.isfinite(self.low) else 0.0
        return np.asarray(above - (np.log(self.high - x) if np.isfinite(self.high) else 0.0))

    def log_slope(self, t: Array) -> Array:
        if np.isinf(self.low):
            return np.logaddexp(t, -t) - np.log(2) if np.isinf(self.high) else -t
        if np.isinf(self.high):
            return t
        return np.asarray(np.log(self.high - self.low) - np.logaddexp(0, t) - np.logaddexp(0, -t))


@dataclass(frozen=True)
class _Panel:
    """The log density from `start` outwards to `end`."""

    start: float
    end: float
    curve: Chebyshev
    error: float

    @property
    def rate(self) -> float:
        """How fast it falls on the way out."""
        return float((self.curve(self.start) - self.curve(self.end)) / abs(self.end - self.start))


class DensityTable:
    """The law with this log density on (low, high). Its `accuracy` is infinite if none could be built."""

    def __init__(self, logpdf: Function, low: float, high: float) -> None:
        self._stretch = stretch = _Stretch(low, high)

        def log_density(t: Array) -> Array:
            return np.nan_to_num(
                logpdf(stretch.x(t)) + stretch.log_slope(t), False, -np.inf, -np.inf, -np.inf
            )

        with np.errstate(all="ignore"):
            mode = _mode(log_density)
            left, right = (_side(log_density, mode, direction) for direction in (-1, 1))
            falling = left and right and left[-1].rate > 0 and right[-1].rate > 0
            self.accuracy = self._integrate(_continued(left), _continued(right)) if falling else np.inf

    def cdf(self, x: Array) -> Array:
        return expit(self._log_odds(x))

    def sf(self, x: Array) -> Array:
        return expit(-self._log_odds(x))

    def ppf(self, u: Array) -> Array:
        return self._stretch.x(self._place(np.log(u) - np.log1p(-u)))

    def isf(self, s: Array) -> Array:
        return self._stretch.x(self._place(np.log1p(-s) - np.log(s)))

    def _log_odds(self, x: Array) -> Array:
        return self._odds(self._stretch.t(x))

    def _integrate(self, left: list[_Panel], right: list[_Panel]) -> float:
        """Build the table, and return the error of its quantiles relative to their size and spread."""
        pieces = [_masses(panel) for panel in (*left[::-1], *right)]
        t, density, masses, errors = map(np.concatenate, zip(*pieces, strict=True))
        last = right[-1]
        t, density = np.append(t, last.end), np.append(density, np.exp(last.curve(last.end)))
        ends = density[[0, -1]] / [left[-1].rate, last.rate]
        below, above = _from_each_end(masses, ends)
        total, z = below[-1] + ends[1], np.log(below / above)
        if not (np.diff(z) > 0).all():
            return np.inf
        slopes = density * (1 / below + 1 / above)
        self._odds, self._place = _Curve(t, z, slopes), _Curve(z, t, 1 / slopes)
        tail = np.minimum(below, above)
        misplaced = np.where(z < 0, *_from_each_end(errors, ends)) + abs(total - 1) * tail
        # With every other knot left out a cubic errs 16 times as much. Half of that is kept as a margin.
        coarse = _Curve(z[::2], t[::2], 1 / slopes[::2])
        moved = misplaced / density + np.abs(coarse(z) - t) / 8
        size = np.abs(self._stretch.x(t)) + np.ptp(self.ppf(np.array([0.1, 0.9])))
        relative = moved * np.exp(self._stretch.log_slope(t)) / size
        return float(max(relative[tail > _CHECKED * total].max(), abs(total - 1)))


class _Curve:
    """A cubic through points with known slopes, continued by straight lines."""

    def __init__(self, x: Array, y: Array, slopes: Array) -> None:
        from scipy.interpolate import CubicHermiteSpline

        self._spline, self._ends, self._slopes = CubicHermiteSpline(x, y, slopes), x[[0, -1]], slopes[[0, -1]]

    def __call__(self, x: Array) -> Array:
        inside = np.clip(x, *self._ends)
        return np.asarray(self._spline(inside) + (x - inside) * np.where(x < inside, *self._slopes))


def _mode(log_density: Function) -> float:
    grid = np.sinh(np.linspace(-3.5, 3.5, 28))
    for _ in range(8):
        heights = log_density(grid)
        mode, best = float(grid[heights.argmax()]), int(np.clip(heights.argmax(), 1, len(grid) - 2))
        if np.ptp(heights[best - 1 : best + 2]) < 1:
            break
        grid = np.linspace(grid[best - 1], grid[best + 1], 9)
    return mode


def _side(log_density: Function, start: float, direction: int) -> list[_Panel]:
    """Panels from the mode outwards, each as wide as its error allows, until the tail is known."""
    panels: list[_Panel] = []
    width, failed, noise = 1.0, np.inf, 0.0
    for _ in range(_MOST_TRIALS):
        panel = _panel(log_density, start, start + direction * width)
        height = panel.curve(start)
        allowed = max(noise, np.clip(_TOLERANCE * _LOOSEN_BELOW / np.exp(height), _TOLERANCE, _LOOSEST))
        if failed / 2 < panel.error < _NOISE:
            noise = allowed = max(allowed, 2 * panel.error)
        if panel.error * min(width, 1) > allowed:
            if (width := width / 2) < _NARROWEST:
                break
            failed = panel.error
            continue
        panels.append(panel)
        if panel.curve(panel.end) < _NEGLIGIBLE or _bend(panels) < _STRAIGHT:
            return panels
        start, width, failed = panel.end, min(width * (2 if np.isinf(failed) else 1), _WIDEST), np.inf
    return _to_straightest(panels)


def _panel(log_density: Function, start: float, end: float) -> _Panel:
    t = start + (end - start) * _NODES
    heights = log_density(t)
    if not np.ptp(heights) < _MOST_FALL:
        return _Panel(start, end, Chebyshev([0.0]), np.inf)
    curve = Chebyshev.fit(t, heights, _DEGREE)
    return _Panel(start, end, curve, float(np.abs(curve.coef[-2:]).sum()))


def _bend(panels: list[_Panel]) -> float:
    """The relative change of slope between the last two panels, if both are wide and falling."""
    if len(panels) < 2 or any(panel.rate <= 0 or abs(panel.end - panel.start) < 0.4 for panel in panels[-2:]):
        return np.inf
    return abs(panels[-1].rate / panels[-2].rate - 1)


def _to_straightest(panels: list[_Panel]) -> list[_Panel]:
    """Where a density breaks down far out, a power law continues it from where it was closest to one."""
    bends = [_bend(panels[:count]) for count in range(len(panels) + 1)]
    return panels[: int(np.argmin(bends))] if min(bends) < _NEARLY_STRAIGHT else panels


def _continued(panels: list[_Panel]) -> list[_Panel]:
    """With straight panels added until the density is negligible. Their error is that of the last slope."""
    last, doubt = panels[-1], min(_bend(panels), 1)
    height, direction = last.curve(last.end), np.sign(last.end - last.start)
    falls = np.arange(0, height - _NEGLIGIBLE + _ADDED_FALL, _ADDED_FALL)
    edges = last.end + direction * falls / last.rate
    line = Chebyshev(
        [height, -1], domain=[last.end - direction / last.rate, last.end + direction / last.rate]
    )
    added = zip(edges[:-1], edges[1:], falls[1:], strict=True)
    return [*panels, *(_Panel(start, end, line, last.error + doubt * fall) for start, end, fall in added)]


def _masses(panel: _Panel) -> tuple[Array, Array, Array, Array]:
    """For each of a panel's steps from left to right: its start, the density there, its mass and error."""
    t = np.linspace(min(panel.start, panel.end), max(panel.start, panel.end), _STEPS + 1)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = (t[1] - t[0]) / 2
    masses = half * np.exp(panel.curve(t[:-1, None] + half * (1 + nodes))) @ weights
    return t[:-1], np.exp(panel.curve(t[:-1])), masses, masses * panel.error


def _from_each_end(parts: Array, ends: Array) -> tuple[Array, Array]:
    """Running sums from the left and from the right, so that each tail keeps its digits."""
    return np.cumsum(np.append(ends[0], parts)), np.cumsum(np.append(ends[1], parts[::-1]))[::-1]
