"""A stop-loss treaty."""

import numpy as np
from pydantic import Field

from dmcore import Aggregation, Array
from dmplugins.aggregations.total import Sum


class StopLoss(Aggregation):
    """What the sum of the risks exceeds the retention by, up to the limit."""

    retention: float = Field(description="The part of the total that is kept.")
    limit: float | None = Field(None, gt=0, description="The most that is paid; none by default.")

    def total(self, x: Array) -> Array:
        return np.clip(x.sum(axis=1) - self.retention, 0, self.limit)

    def increasing(self, dim: int) -> bool:
        return True

    def control(self, dim: int) -> Sum | None:
        return Sum() if self.limit is None else None
