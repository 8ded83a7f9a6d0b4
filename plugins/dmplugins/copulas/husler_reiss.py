"""The Hüsler-Reiss copula."""

from typing import Any

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from dmcore import ExtremeValue


class HuslerReiss(ExtremeValue):
    """The extreme-value copula of two risks that maxima of normal pairs tend to.

    Its upper tail coefficient is 2 Phi(-1 / theta).
    """

    theta: float = Field(ge=0, le=1e4, description="0 is independence.")

    def pickands(self, t: Any) -> Any:
        # Below 0.01 the copula is independence to the last digit.
        middle, tilt = 1 / max(self.theta, 0.01), self.theta / 2 * (np.log(t) - np.log1p(-t))
        return t * ndtr(middle + tilt) + (1 - t) * ndtr(middle - tilt)
