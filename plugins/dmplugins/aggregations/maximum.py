"""The largest loss."""

from dmcore import Aggregation, Array
from dmplugins.aggregations.total import Sum


class Max(Aggregation):
    """The largest of the risks."""

    def total(self, x: Array) -> Array:
        return x.max(axis=1)

    def increasing(self, dim: int) -> bool:
        return True

    def control(self, dim: int) -> Sum:
        # Far out, one risk at a time makes both the maximum and the sum.
        return Sum()
