import numpy as np
from pydantic import Field

from dmcore import Array, CertaintyEquivalent, Component, Level, hookimpl
from dmcore.numerics import weighted_quantile

DMCORE_API = 1


# A penalty lets the exact solver work. For any other measure, subclass RiskMeasure and give `value`.
class ReleasedMeasure(CertaintyEquivalent):
    """A blend of the mean and a tail mean."""

    name = "released_measure"
    laws = CertaintyEquivalent.laws | {"homogeneous", "comonotone_additive"}
    level: Level = 0.95
    weight: float = Field(0.5, gt=0, le=1, description="The weight of AV@R; the mean has the rest.")

    @property
    def focus(self) -> float:
        return self.level

    def penalty(self, excess: Array) -> Array:
        return excess * self.slope(excess)

    def slope(self, excess: Array) -> Array:
        return 1 - self.weight + np.where(excess > 0, self.weight / (1 - self.level), 0.0)

    # Optional. Without it, the u that minimises u + E penalty(S - u) is found by bisection.
    def threshold(self, losses: Array, probabilities: Array) -> float:
        return weighted_quantile(losses, probabilities, self.level)


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [ReleasedMeasure]
