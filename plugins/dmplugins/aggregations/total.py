"""The total loss."""

from dmcore import Aggregation, Array, Layer


class Sum(Aggregation):
    """The sum of the risks."""

    def total(self, x: Array) -> Array:
        return x.sum(axis=1)

    def terms(self, dim: int) -> list[Layer]:
        return [Layer()] * dim
