"""The empirical copula of each pair of risks, on a grid that respects the data's ties."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from dmcore.base.arrays import Array, Indices
from dmcore.calibration.validation.evidence import PLAINLY_OFF, Evidence, cramer_von_mises, standardized

MOST_PAIRS = 200  # all those of 20 risks
_LEVELS = np.array([0.01, 0.025, 0.05, *np.arange(1, 10) / 10, 0.95, 0.975, 0.99])
_CLASSES = len(_LEVELS) + 1


class Pairs:
    """Tables that count the rows of each pair of risks by the classes of their ranks.

    A class never splits tied values. A simulated history is classed by the same ranks, and so gets the ties
    of the data.

    Args:
        values: The observations, with a column for each risk.
        names: The name of each risk.
    """

    def __init__(self, values: Array, names: Sequence[str]) -> None:
        self.rows, dim = values.shape
        self.names = names
        # Neighbours come first, so that a list that is cut short still has every risk in it.
        pairs = [(i, i + gap) for gap in range(1, dim) for i in range(dim - gap)]
        self.pairs = pairs[: max(MOST_PAIRS, dim - 1)]
        self._classes = np.array([_classes(column) for column in np.sort(values, axis=0).T], dtype=np.uint8)
        self._scores = np.array([_normal_scores(classes) for classes in self._classes])
        self.observed = self.tables(values.T[:, None])

    def tables(self, histories: Array) -> Array:
        """Pairs by histories by classes by classes, from values that are risks by histories by rows."""
        classes = np.empty(
            histories.shape, dtype=np.uint8
        )  # a byte holds the classes of both risks of a pair
        np.put_along_axis(classes, histories.argsort(axis=2), self._classes[:, None], axis=2)
        size = histories.shape[1] * _CLASSES**2
        starts = np.arange(0, size, _CLASSES**2)[:, None]
        cells = ((starts + (classes[i] * _CLASSES + classes[j])).ravel() for i, j in self.pairs)
        counts = np.array([np.bincount(cell, minlength=size) for cell in cells], dtype=np.float32)
        return counts.reshape(len(self.pairs), histories.shape[1], _CLASSES, _CLASSES)

    def test(self, simulated: Array) -> Evidence:
        """The Cramér-von Mises test of the data against the `tables` of simulated histories."""
        tables = np.concatenate([self.observed, simulated], axis=1)
        products = np.array([np.outer(self._scores[i], self._scores[j]) for i, j in self.pairs])
        correlations = np.einsum("phab,pab->ph", tables, products)
        return cramer_von_mises(
            cumulated(tables), correlations[..., None], self.rows, self._fault(correlations.T)
        )

    def _fault(self, correlations: Array) -> str:
        """Too much or too little correlation, overall or in one pair; or else the wrong shape."""
        overall, each = standardized(correlations.sum(axis=1))[0], standardized(correlations)[0]
        worst = int(np.abs(each).argmax())
        if abs(overall) > max(PLAINLY_OFF, 0.9 * abs(each[worst])):  # one pair is named only if it stands out
            return f"correlation too {'low' if overall > 0 else 'high'}"
        # The largest of many normal variables grows with the root of twice the logarithm of their number.
        if each[worst] ** 2 > PLAINLY_OFF**2 + 2 * np.log(len(each)):
            first, second = (self.names[k] for k in self.pairs[worst])
            return f"correlation of {first} and {second} too {'low' if each[worst] > 0 else 'high'}"
        return "wrong shape"


def cumulated(tables: Array) -> Array:
    """The rows at or below each inner point of the grid, with the grid as one axis."""
    below = tables[..., :-1, :-1].cumsum(axis=-1).cumsum(axis=-2)
    return below.reshape(*tables.shape[:-2], -1)


def _classes(ordered: Array) -> Indices:
    """The class of each rank. A class ends where a group of tied values does."""
    ends = np.unique(ordered[np.ceil(_LEVELS * len(ordered)).astype(int) - 1])
    return np.searchsorted(ends, ordered)


def _normal_scores(classes: Indices) -> Array:
    shares = np.bincount(classes, minlength=_CLASSES) / len(classes)
    return ndtri(np.where(shares > 0, shares.cumsum() - shares / 2, 0.5))
