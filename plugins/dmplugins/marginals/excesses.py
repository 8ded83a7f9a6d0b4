"""The generalised Pareto law of excesses over a threshold: maximum likelihood, and tests of the fit."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from dmcore import Array, InputError

FEWEST_EXCESSES = 10
# Values of log(1 + shape / scale) for excesses up to 1. They cover the shapes from -1 to 10.
_GRID = np.sinh(np.linspace(-4, 5.5, 96))
_ZOOM = np.linspace(0, 1, 13)
_MOST_CELLS = 2**16  # of one array, so that it stays in the processor's cache
_STEP = 0.2  # the midpoint rule errs by the chance of a statistic beyond 4 pi / _STEP


def fit_excesses(excesses: Array, limit: float = np.inf) -> tuple[float, float]:
    """Shape and scale by maximum likelihood, from the profile in shape / scale (Grimshaw 1993).

    Excesses at the `limit` are censored.
    """
    exact = excesses[excesses < limit]
    if (distinct := len(np.unique(exact))) < FEWEST_EXCESSES:
        ties = f" with {distinct} different values" if distinct < len(exact) else ""
        raise InputError(
            f"There are {len(exact)} excesses{ties}, but a GPD fit needs at least {FEWEST_EXCESSES}. "
            "Move the threshold towards the middle, or choose another family."
        )
    largest = min(excesses.max(), limit)
    profile = partial(_profile, exact / largest, (len(excesses) - len(exact)) / len(exact))
    # The likelihood has no bound below shape -1, so only a local maximum above it is an estimate.
    heights, shapes, _ = profile(_GRID)
    dips = 1 + np.flatnonzero((heights[1:-1] <= heights[:-2]) & (heights[1:-1] <= heights[2:]))
    for dip in dips[np.argsort(heights[dips])]:
        best = _lowest(lambda grid: profile(grid)[0], _GRID[dip - 1], _GRID[dip + 1])
        _, (shape,), (scale,) = profile(np.array([best]))
        if -1 < shape <= 10:
            return float(shape), float(scale * largest)
    cause = (
        "the excesses end abruptly, as under a cap" if shapes[heights.argmin()] < 0 else "a tail this heavy"
    )
    raise InputError(
        f"The GPD likelihood is unbounded or has no maximum with a shape from -1 to 10 ({cause}). "
        "Choose another threshold or family, such as empirical."
    )


def _profile(z: Array, censored: float, log_ratios: Array) -> tuple[Array, Array, Array]:
    """The mean deviance, shape and scale of the best law with each value of log(1 + shape / scale).

    For each exact excess in `z`, there are `censored` more at 1.
    """
    ratios = np.where(log_ratios == 0, 1e-100, np.expm1(log_ratios))
    rows = max(_MOST_CELLS // len(z), 1)
    parts = [np.log1p(ratios[k : k + rows, None] * z).sum(axis=1) for k in range(0, len(ratios), rows)]
    logs = np.concatenate(parts) / len(z)
    shapes = logs + censored * np.log1p(ratios)
    return np.log(shapes / ratios) + logs, shapes, shapes / ratios


def _lowest(function: Callable[[Array], Array], low: float, high: float) -> float:
    """The minimum between two points: three ever finer grids, and a parabola through the last."""
    for _ in range(3):
        grid = low + (high - low) * _ZOOM
        heights = function(grid)
        best = 1 + heights[1:-1].argmin()
        low, high = grid[best - 1], grid[best + 1]
    left, middle, right = heights[best - 1 : best + 2]
    bend = max(left - 2 * middle + right, abs(left - right), 1e-300)
    return float(grid[best] + (high - low) / 4 * (left - right) / bend)


def goodness(
    hazards: Array, shape: float, limit: float = np.inf
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The Anderson-Darling and Cramér-von Mises statistics, each with its p-value.

    `hazards` are -log P(Y > y) of the excesses under the law that was fitted to them. Those at the `limit`
    are censored, and the statistics' integrals end there.
    """
    edges = np.clip(np.concatenate([[0], np.sort(hazards[hazards < limit]), [limit]]), 1e-300, 700)
    n, u = len(hazards), -np.expm1(-edges)
    steps = np.arange(len(edges) - 1) / n  # the empirical cdf between the edges
    anderson = float(n * (steps**2 @ np.diff(np.log(u)) + (1 - steps) ** 2 @ np.diff(edges) - u[-1]))
    cramer = float(n * ((u[1:] - steps) ** 3 - (u[:-1] - steps) ** 3).sum() / 3)
    censored = float(np.exp(-limit))
    return (
        (anderson, p_value(anderson, shape, weighted=True, censored=censored)),
        (cramer, p_value(cramer, shape, weighted=False, censored=censored)),
    )


def p_value(statistic: float, shape: float, *, weighted: bool, censored: float = 0.0) -> float:
    """The large-sample p-value with both parameters estimated (Choulakian and Stephens 2001).

    The statistic tends to a weighted sum of chi-squares, whose tail is Imhof's (1961) integral.
    """
    # Below shape -0.5 the estimates are not asymptotically normal, and the limit at -0.5 stands in.
    weights = _eigenvalues(round(max(shape, -0.5), 2), weighted, round(censored, 3))
    x = statistic / weights[0]
    if x > 40:  # p < 1e-8, where the integrand swings too fast for the grid
        return 0.0
    t = _STEP * (np.arange(800) + 0.5)
    leading, rest = np.outer(t, weights[:30] / weights[0]), weights[30:].sum() / weights[0]
    angle = (np.arctan(leading).sum(axis=1) + (rest - x) * t) / 2
    damping = np.exp(-np.log1p(leading**2).sum(axis=1) / 4)
    return float(np.clip(0.5 + _STEP * (np.sin(angle) * damping / t).sum() / np.pi, 0, 1))


@lru_cache(maxsize=512)
def _eigenvalues(shape: float, weighted: bool, censored: float) -> Array:
    """Those of the empirical process's covariance, less what the estimates absorb; largest first."""
    shape = shape or 1e-4
    angles = np.pi * (np.arange(160) + 0.5) / 160
    s = censored + (1 - censored) * np.sin(angles / 2) ** 2
    widths = (1 - censored) * np.sin(angles) * np.pi / 320
    by_scale = -np.expm1(shape * np.log(s)) / shape
    slopes = s * np.array([-(np.log(s) + by_scale) / shape, by_scale])
    inverse_information = (1 + shape) * np.array([[1 + shape, -1], [-1, 2]])
    if censored:
        rates = np.array([by_scale, s**shape])  # slopes of the log hazard rate
        inverse_information = np.linalg.inv(rates * widths @ rates.T)
    covariance = np.minimum.outer(s, s) - np.outer(s, s) - slopes.T @ inverse_information @ slopes
    root = np.sqrt(widths / (s * (1 - s)) if weighted else widths)
    return np.linalg.eigvalsh(covariance * np.outer(root, root))[::-1]
