"""A stop-loss treaty."""

from typing import Any

import numpy as np
from pydantic import Field, model_validator

from dmcore import Aggregation, Array
from dmplugins.aggregations.total import Sum
from dmplugins.aggregations.treaty_terms import point_to_reinsured


class StopLoss(Aggregation):
    """What the sum of the risks exceeds the retention by, up to the limit."""

    retention: float = Field(description="The part of the total that is kept.")
    limit: float | None = Field(None, gt=0, description="The most that is paid; none by default.")

    @model_validator(mode="before")
    @classmethod
    def _no_treaty(cls, fields: Any) -> Any:
        return point_to_reinsured(cls.title(), fields)

    def total(self, x: Array) -> Array:
        return np.clip(x.sum(axis=1) - self.retention, 0, self.limit)

    def increasing(self, dim: int) -> bool:
        return True

    def control(self, dim: int) -> Sum | None:
        return Sum() if self.limit is None else None
