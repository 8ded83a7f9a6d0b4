"""The largest loss."""

from dmcore import Aggregation, Array
from dmplugins.aggregations.total import Sum


class Max(Aggregation):
    """The largest of the risks."""

    def total(self, x: Array) -> Array:
        return x.max(axis=1)

    def increasing(self, dim: int) -> bool:
        return True

    def control(self, dim: int) -> Sum | None:
        # The sum overshoots by all risks but the largest. If many are large at once, that adds to the error.
        return Sum() if dim <= 3 else None
