"""What the distributions of claim counts share."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dmcore import Array, Marginal
from dmcore.numerics import invert

Complex = NDArray[np.complex128]

_LARGEST = 2.0**53
_LOOKUP = 2**16


class Count(Marginal):
    """A law on 0, 1, 2, ..."""

    @abstractmethod
    def at_least_one(self, w: Complex) -> Complex:
        """1 - E (1 - w)^N, accurate for small w: the chance of a hit if each claim hits with chance w."""

    @abstractmethod
    def scaled(self, factor: float) -> "Count":
        """The count with `factor` times the mean, of which this one is a random share, or the reverse."""

    @property
    def continuous(self) -> bool:
        return False

    @property
    def span(self) -> float:
        return 1.0

    def tail_shape(self) -> float:
        return 0.0

    def quantile(self, u: Array) -> Array:
        if self._lookup is None:
            return self._search(u)
        first, steps = self._lookup
        return first + np.searchsorted(steps, u)

    def _search(self, u: Array) -> Array:
        return np.maximum(np.floor(invert(self.cdf, u, 0, _LARGEST) + 0.25), 0)

    @cached_property
    def _lookup(self) -> tuple[float, Array] | None:
        """The first count that can occur, and the cdf from there on, if that is a short list."""
        first, last = self._search(np.array([1e-300, 1 - 2.0**-53]))
        return (first, self.cdf(np.arange(first, last + 1))) if last - first < _LOOKUP else None
