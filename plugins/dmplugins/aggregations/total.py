"""The total loss."""

import numpy as np
from pydantic import Field

from dmcore import Aggregation, Array, Default, Layer


class Sum(Aggregation):
    """The sum of the risks, each times its weight: a quota share, an exposure, or if negative a hedge."""

    default_for = (Default("aggregation", order=10),)

    weights: float | tuple[float, ...] | None = Field(
        None, description="One for each risk, or one number for all; 1 by default."
    )

    def check(self, dim: int) -> None:
        self.check_lengths(dim, "weights")

    def total(self, x: Array) -> Array:
        return x.sum(axis=1) if self.weights is None else (x * np.asarray(self.weights)).sum(axis=1)

    def parts(self, dim: int) -> list[Layer]:
        return [Layer(float(w)) for w in np.broadcast_to(1.0 if self.weights is None else self.weights, dim)]

    def terms(self, dim: int) -> list[Layer] | None:
        return self.parts(dim) if self.weights is None or np.min(self.weights) >= 0 else None
