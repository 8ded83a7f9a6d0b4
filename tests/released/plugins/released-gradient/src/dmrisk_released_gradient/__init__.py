import numpy as np
from pydantic import Field

from dmcore import Array, Component, GradientEstimator, Problem, hookimpl

DMCORE_API = 1


class ReleasedGradient(GradientEstimator):
    """Forward differences on the problem's own sample."""

    name = "released_gradient"
    step: float = Field(0.01, gt=0, le=0.5, description="How far a region's weights move.")

    def gradient(self, problem: Problem, weights: Array, size: int, rng: np.random.Generator) -> Array:
        start, slopes = problem.value(weights), np.empty(weights.shape)
        for region, candidate in np.ndindex(weights.shape):
            moved = weights.copy()
            moved[region] *= 1 - self.step
            moved[region, candidate] += self.step
            slopes[region, candidate] = (problem.value(moved) - start) / self.step
        return slopes


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [ReleasedGradient]
