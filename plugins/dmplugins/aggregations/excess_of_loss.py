"""An excess of loss treaty."""

from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from dmcore import Aggregation, Array, Layer
from dmplugins.aggregations.treaty_terms import point_to_reinsured

_Limit = Annotated[float, Field(gt=0)]


class ExcessOfLoss(Aggregation):
    """The sum of what each risk exceeds its retention by, up to its limit.

    It acts on a risk's yearly total. The marginal `reinsured` has a layer on each claim, and reinstatements.
    """

    retentions: float | tuple[float, ...] = Field(description="One for each risk, or one number for all.")
    limits: _Limit | tuple[_Limit | Literal["unlimited"], ...] | None = Field(
        None, description="The most that is paid for each risk, or one number for all; none by default."
    )

    @model_validator(mode="before")
    @classmethod
    def _no_treaty(cls, fields: Any) -> Any:
        return point_to_reinsured(cls.title(), fields)

    def check(self, dim: int) -> None:
        self.check_lengths(dim, "retentions", "limits")

    def total(self, x: Array) -> Array:
        excess = np.maximum(x - np.asarray(self.retentions), 0)
        return (excess if self.limits is None else np.minimum(excess, self._caps)).sum(axis=1)

    def terms(self, dim: int) -> list[Layer]:
        pairs = zip(np.broadcast_to(self.retentions, dim), np.broadcast_to(self._caps, dim), strict=True)
        return [Layer(retention=float(retention), limit=float(limit)) for retention, limit in pairs]

    @cached_property
    def _caps(self) -> Array:
        limits = self.limits if isinstance(self.limits, tuple) else (self.limits,)
        return np.array([limit if isinstance(limit, float) else np.inf for limit in limits])
