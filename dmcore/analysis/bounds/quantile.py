"""The best and worst VaR of a sum over all copulas."""

from collections.abc import Callable
from functools import cache

import numpy as np

from dmcore.analysis.bounds.rearrangement import rearrange
from dmcore.base.arrays import Array
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.numerics import logit

_END = 2.0**-52  # the quantile this near 0 or 1 stands for the end of the range


def worst_var(law: ComonotoneSum, level: float, rows: int, rng: np.random.Generator) -> tuple[float, float]:
    """A VaR that some copula reaches, and one that none exceeds."""
    # With a hair more than the tail, an atom that ends at the level cannot pass for the loss beyond it.
    survival = np.maximum(np.linspace(0, (1 - level) * (1 + 1e-12) + _END, rows + 1), _END)
    return _largest_minimum(_table(law, -logit(np.minimum(survival, 1 - _END))), rng)


def best_var(law: ComonotoneSum, level: float, rows: int, rng: np.random.Generator) -> tuple[float, float]:
    """A VaR that some copula gets down to, and one that none falls below."""
    edges = -_table(law, logit(np.maximum(np.linspace(0, level, rows + 1), _END)))
    attained, proved = _largest_minimum(edges, rng)
    # One risk at its own VaR and the others at their least: sharp for a heavy tail, which a grid blurs.
    alone = edges[:, 0].sum() + (edges[:, -1] - edges[:, 0]).min()
    return -attained, -min(proved, float(alone))


def _table(law: ComonotoneSum, z: Array) -> Array:
    at = cache(lambda single: single.at(z))
    return np.array([at(single) for single in law.singles()])


def _largest_minimum(edges: Array, rng: np.random.Generator) -> tuple[float, float]:
    """Bounds on the largest that the least sum can be, given each risk's descending quantiles."""
    lower = edges[:, 1:]
    proved = _convolution_bound(edges[:, :-1])
    # No row needs more from one risk than this, and larger values would drown the others in rounding.
    order = rearrange(np.minimum(lower - lower[:, -1:], proved - lower[:, -1].sum()), rng)
    attained = np.take_along_axis(lower, order, axis=1).sum(axis=0).min()
    return float(attained), proved


def _convolution_bound(upper: Array) -> float:
    """The bound of Blanchet, Lam, Liu and Wang (2020), on descending values that lie above the risks.

    Set aside the rows that hold the b_k largest values of any risk k. At least m = rows - sum b_k remain,
    and on any m of them risk k averages at most its next m values. The least sum is at most the average.
    """
    risks, rows = upper.shape
    suffix = np.concatenate([np.cumsum(upper[:, ::-1], axis=1)[:, ::-1], np.zeros((risks, 1))], axis=1)

    def bound(m: int) -> float:
        spare = rows - m
        averages = (suffix[:, : spare + 1] - suffix[:, m:]) / m
        # The spare rows go where they lower the average most, or else all to one risk.
        gains = upper[:, :spare] - upper[:, m:]
        cutoff = np.partition(gains, -spare, axis=None)[-spare] if spare else np.inf
        counts, level = (gains > cutoff).sum(axis=1), (gains == cutoff).sum(axis=1)
        counts += np.diff(np.minimum(np.cumsum(level), spare - counts.sum()), prepend=0)
        choices = counts, spare * (np.arange(risks) == (averages[:, 0] - averages[:, -1]).argmax())
        return min(float(averages[np.arange(risks), b].sum()) for b in choices)

    return _least(bound, rows)


def _least(function: Callable[[int], float], most: int) -> float:
    """The least value found from 1 to `most`, on a grid that is fine at both ends and then closes in."""
    function, steps = cache(function), np.geomspace(1, most / 2, 12)
    grid = np.unique(np.concatenate([steps, most + 1 - steps]).astype(int))
    for _ in range(3):
        best = int(np.argmin([function(int(m)) for m in grid]))
        around = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 7)
        found, grid = int(grid[best]), np.unique(np.append(around, grid[best]).astype(int))
    return function(found)
