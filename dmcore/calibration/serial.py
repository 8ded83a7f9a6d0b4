"""Rows that overlap or cluster in time: how to tell, and how to resample them."""

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.calibration.ranks import pseudo_observations

# Overlap shows at once in the first lag, and clustering only in the sum of several.
_LAGS = np.array([1, 10])
# In standard errors. Independent rows pass one of the four comparisons a few times in a thousand.
_SIGNIFICANT = 3.5
_BAD_SHARE = 0.1
FEWEST_BLOCKS = 10


def block_length(values: Array, totals: Array) -> int:
    """How many adjacent rows to resample together; 1 if the rows look independent, or are sorted by size.

    It looks at the rank of each total, and at whether the total is in the worst tenth.
    """
    if is_sorted(values, totals):
        return 1
    ranks = pseudo_observations(totals)
    longest = max(_best_block(series) for series in (ranks, (ranks > 1 - _BAD_SHARE).astype(float)))
    # A slow trend asks for ever longer blocks, of which too few would be left to resample.
    return max(min(longest, int(3 * np.sqrt(len(totals))), len(totals) // FEWEST_BLOCKS), 1)


def is_sorted(values: Array, totals: Array) -> bool:
    """Whether the rows are in order of one risk or of the total, and so not in order of time."""
    steps = np.diff(np.column_stack([values, totals]), axis=0)
    # A column that is zero but for its first or last few rows never changes direction either.
    moving = np.count_nonzero(steps, axis=0) >= 5
    return bool((moving & ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0))).any())


def variance_inflation(series: Array) -> float:
    """The variance of the series' mean, over what it would be if the rows were independent; at least 1."""
    return float(1 + 2 * _while_positive(_autocorrelations(series)).sum())


def resampled_rows(rows: int, block: int, rng: np.random.Generator) -> Indices:
    """The rows of one circular block bootstrap (Politis and Romano 1992); with blocks of 1, Efron's."""
    starts = rng.integers(rows, size=-(-rows // block))
    return (starts[:, None] + np.arange(block)).ravel()[:rows] % rows


def _best_block(series: Array) -> int:
    """The length that estimates a mean's variance best (Politis and White 2004)."""
    correlations = _autocorrelations(series)
    lags = _LAGS[len(correlations) >= _LAGS]
    if not (np.cumsum(correlations)[lags - 1] > _SIGNIFICANT * np.sqrt(lags / len(series))).any():
        return 1
    kept = _while_positive(correlations)
    reach = 2 * np.arange(1, len(kept) + 1) @ kept / (1 + 2 * kept.sum())
    return int(np.ceil((1.5 * reach**2 * len(series)) ** (1 / 3)))


def _autocorrelations(series: Array) -> Array:
    """From lag 1 up to the longest block."""
    power = np.abs(np.fft.rfft(series - series.mean(), 2 * len(series))) ** 2
    covariances = np.fft.irfft(power)[: max(len(series) // FEWEST_BLOCKS, 2) + 1]
    return covariances[1:] / (covariances[0] or 1)


def _while_positive(correlations: Array) -> Array:
    """Those before the first pair of lags whose sum is not positive, beyond which all is noise."""
    pairs = correlations[: len(correlations) // 2 * 2].reshape(-1, 2)
    return pairs[np.logical_and.accumulate(pairs.sum(axis=1) > 0)].ravel()
