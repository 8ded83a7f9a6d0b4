"""One test's outcome, and p-values from simulated histories.

An array of statistics holds the data's own first, and then those of the histories. All are treated alike,
so under the model the data's rank among them is uniform, and no large-sample law is needed.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dmcore.base.arrays import Array

SIGNIFICANCE = 0.05
CRAMER_VON_MISES = "Cramér-von Mises"
# A summary this many standard deviations from the model's is named as the cause of a poor fit.
PLAINLY_OFF = 2.5
# A fit keeps six digits, so an atom may lie this share of its size from the values that it was fitted to.
FILE_DIGITS = 1e-5
# Statistics that agree to this share of their size are tied, and differ by rounding alone.
_ROUNDING = 1e-9

Part = Literal["marginals", "dependence", "backtest"]
Verdict = Literal["passed", "doubtful", "rejected"]


@dataclass(frozen=True)
class Evidence:
    """What one test found, before the number of tests is allowed for.

    Args:
        kind: The name of the test.
        p_value: The chance, under the model, of a statistic at least as extreme.
        observed: The statistic of the data.
        expected: Its typical value under the model.
        fault: What is wrong with the model, if the p-value is small.
        usual: For a tail test, the range that holds the statistic of 95% of the histories.
    """

    kind: str
    p_value: float
    observed: float
    expected: float
    fault: str
    usual: tuple[float, float] | None = None


def share_at_least(statistics: Array) -> float:
    """The one-sided p-value: the share of all statistics that reach the first."""
    return float(np.mean(statistics >= statistics[0] - _ROUNDING * abs(statistics[0])))


def two_sided(too_large: float, too_small: float) -> float:
    """Twice the smaller of two one-sided p-values."""
    return min(1.0, 2 * min(too_large, too_small))


def tail_evidence(kind: str, observed: float, simulated: Array, p_values: dict[str, float]) -> Evidence:
    """A test in both directions, from the one-sided p-value of each of the model's two possible faults."""
    low, typical, high = np.quantile(simulated, [SIGNIFICANCE / 2, 0.5, 1 - SIGNIFICANCE / 2]).tolist()
    fault = min(p_values, key=p_values.__getitem__)
    return Evidence(kind, two_sided(*p_values.values()), observed, typical, fault, (low, high))


def cramer_von_mises(counts: Array, summaries: Array, rows: int, fault: str) -> Evidence:
    """The squared distance between empirical distribution functions and the model's, read in three ways.

    The plain sum finds wrong parameters, and the largest term finds one wrong curve among many. Parameters
    that were fitted to the data draw the model towards them, so that these two seldom reject. The third
    reading is therefore what is left after a regression on the `summaries`, which such a fit matches. To
    first order that equals a new fit to each history, and it needs no fitting method. The p-value is that
    of the most extreme of the three.

    Args:
        counts: The rows at or below each point of a grid: curves by histories by points.
        summaries: What a fit would estimate: curves by histories by summaries.
        rows: The rows of a history.
        fault: What is wrong with the model, if the p-value is small.
    """
    plain, left = np.empty((2, *counts.shape[:2]))
    for k, (curves, fitted) in enumerate(zip(counts, summaries, strict=True)):
        gaps, regressors = curves - curves.mean(axis=0, dtype=float), standardized(fitted)
        residuals = gaps - regressors @ (np.linalg.pinv(regressors, rcond=1e-8) @ gaps)
        plain[k], left[k] = (gaps**2).mean(axis=1) / rows, (residuals**2).mean(axis=1) / rows
    distances = plain.mean(axis=0)
    # Where the summaries explain everything, as with two values, only rounding is left.
    shapes = np.maximum(left.mean(axis=0), _ROUNDING * distances.max())
    extremes = np.min([_counts_at_least(x) for x in (distances, plain.max(axis=0), shapes)], axis=0)
    typical = float(np.median(distances[1:]))
    return Evidence(CRAMER_VON_MISES, share_at_least(-extremes), float(distances[0]), typical, fault)


def standardized(statistics: Array) -> Array:
    """Each column in standard deviations from its mean; 0 where it does not vary."""
    spread = statistics.std(axis=0)
    varies = spread > _ROUNDING * np.abs(statistics).max(axis=0)
    return (statistics - statistics.mean(axis=0)) / np.where(varies, spread, np.inf)


def _counts_at_least(statistics: Array) -> Array:
    below = np.searchsorted(np.sort(statistics), statistics * (1 - _ROUNDING))
    return (len(statistics) - below).astype(float)
