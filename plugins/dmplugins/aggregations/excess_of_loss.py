"""An excess of loss treaty."""

import numpy as np
from pydantic import Field

from dmcore import Aggregation, Array, InputError, Layer


class ExcessOfLoss(Aggregation):
    """The sum of what each risk exceeds its retention by."""

    retentions: float | tuple[float, ...] = Field(description="One for each risk, or one number for all.")

    def check(self, dim: int) -> None:
        if isinstance(self.retentions, tuple) and len(self.retentions) != dim:
            way_out = "Give one for each, or one number for all."
            raise InputError(
                f"has {len(self.retentions)} entries, but there are {dim} risks. {way_out}", "retentions"
            )

    def total(self, x: Array) -> Array:
        return np.maximum(x - np.asarray(self.retentions), 0).sum(axis=1)

    def terms(self, dim: int) -> list[Layer]:
        return [Layer(retention=float(retention)) for retention in np.broadcast_to(self.retentions, dim)]
