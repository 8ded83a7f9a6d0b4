"""From rows of losses to copula data: ranks, regions and groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dmcore.base.arrays import Array, Indices


def pseudo_observations(values: Any) -> Array:
    """Each column's ranks over one more than their number. Ties share their mean rank; NaN stays NaN.

    Args:
        values: The observations, with a column for each risk.
    """
    x = np.asarray(values, dtype=float)
    u = np.full(x.shape, np.nan)
    for column, ranks in zip(np.atleast_2d(x.T), np.atleast_2d(u.T), strict=True):
        known = ~np.isnan(column)
        _, which, counts = np.unique(column[known], return_inverse=True, return_counts=True)
        ranks[known] = (np.cumsum(counts) - (counts - 1) / 2)[which] / (known.sum() + 1)
    return u


def tie_widths(u: Array) -> Array:
    """The length of the interval of levels that each pseudo-observation stands for.

    Args:
        u: The pseudo-observations of a whole sample.
    """
    widths = np.empty(u.shape)
    for column, width in zip(u.T, widths.T, strict=True):
        _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
        width[:] = counts[which] / (len(u) + 1)
    return widths


def split(values: Array, totals: Array, probabilities: Sequence[float]) -> list[Indices]:
    """The rows of each region, from the lowest aggregate loss up. The order of the rows has no effect.

    Args:
        values: The observations, with a column for each risk.
        totals: The aggregate loss of each row.
        probabilities: Those of the centre and of each region.
    """
    order = np.lexsort((*values.T, totals))
    sizes = np.round(np.multiply(probabilities[1:], len(order))).astype(int)
    return np.split(order, np.maximum(len(order) - np.cumsum(sizes[::-1])[::-1], 0))


def clusters(u: Array, number: int) -> list[list[int]]:
    """Groups of risks, counted from 1, by Ward's clustering of the rank correlations.

    Args:
        u: The pseudo-observations.
        number: The number of groups.
    """
    from scipy.cluster.hierarchy import cut_tree, linkage

    distances = np.sqrt(np.maximum(1 - np.corrcoef(u.T), 0))[np.triu_indices(u.shape[1], 1)]
    labels = cut_tree(linkage(distances, "ward"), number).ravel()
    return [(np.flatnonzero(labels == label) + 1).tolist() for label in dict.fromkeys(labels)]
