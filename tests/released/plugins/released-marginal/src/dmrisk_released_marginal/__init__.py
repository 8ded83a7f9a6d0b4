import numpy as np
from pydantic import Field

from dmcore import Array, Component, Marginal, hookimpl

DMCORE_API = 1


class ReleasedMarginal(Marginal):
    """The Weibull distribution."""

    name = "released_marginal"
    shape: float = Field(1.5, ge=0.2, le=50, description="Below 1, the tail is heavier than exponential.")
    scale: float = Field(1.0, gt=0, description="The scale.")

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-((np.maximum(x, 0) / self.scale) ** self.shape))

    def quantile(self, u: Array) -> Array:
        return self.scale * (-np.log1p(-u)) ** (1 / self.shape)


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [ReleasedMarginal]
