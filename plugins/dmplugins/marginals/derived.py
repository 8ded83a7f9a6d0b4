"""A family whose law is worked out from its parameters on first use."""

from abc import abstractmethod
from functools import cached_property
from typing import Protocol

from dmcore import Array, Marginal


class Law(Protocol):
    """What a `Derived` marginal hands its questions to."""

    def cdf(self, x: Array, /) -> Array: ...
    def sf(self, x: Array, /) -> Array: ...
    def quantile(self, u: Array, /) -> Array: ...
    def isf(self, s: Array, /) -> Array: ...
    def stop_loss(self, t: Array, /) -> Array: ...
    @property
    def accuracy(self) -> float: ...


class Derived(Marginal):
    """A law with atoms, from `_derive`, and moved up by `_shift`."""

    @abstractmethod
    def _derive(self) -> Law: ...

    def cdf(self, x: Array) -> Array:
        return self._law.cdf(self._unshifted(x))

    def sf(self, x: Array) -> Array:
        return self._law.sf(self._unshifted(x))

    def quantile(self, u: Array) -> Array:
        return self._law.quantile(u) + self._shift

    def isf(self, s: Array) -> Array:
        return self._law.isf(s) + self._shift

    def stop_loss(self, t: Array) -> Array:
        return self._law.stop_loss(t - self._shift)

    @property
    def continuous(self) -> bool:
        return False

    @property
    def span(self) -> float | None:
        return None

    @property
    def accuracy(self) -> float:
        return self._law.accuracy

    @property
    def _shift(self) -> float:
        return 0.0

    def _unshifted(self, x: Array) -> Array:
        """Rounding must not take an atom below itself."""
        return x - self._shift + 2.0**-51 * (abs(x) + self._shift) if self._shift else x

    @cached_property
    def _law(self) -> Law:
        return self._derive()
