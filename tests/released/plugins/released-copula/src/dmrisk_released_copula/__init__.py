import numpy as np
from pydantic import Field

from dmcore import Array, Component, Copula, hookimpl

DMCORE_API = 1


class ReleasedCopula(Copula):
    """Risks that move as one in a crisis, else independently."""

    name = "released_copula"
    crisis: float = Field(0.3, ge=0, le=1, description="The probability of a crisis.")

    def sample(self, size: int, dim: int, rng: np.random.Generator) -> Array:
        in_crisis = rng.random((size, 1)) < self.crisis
        return np.where(in_crisis, rng.random((size, 1)), rng.random((size, dim)))


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [ReleasedCopula]
