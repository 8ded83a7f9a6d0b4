"""The gradient that needs only the measure's value."""

import numpy as np
from pydantic import Field

from dmcore import Array, GradientEstimator, Problem
from dmcore.draws import draw_cells


class FiniteDifference(GradientEstimator):
    """The change in the risk as a region's weights move a little towards each candidate. For any measure.

    Both values come from the same draws, and neither leaves the simplex.
    """

    step: float = Field(0.01, ge=1e-6, le=1, description="The share of the way to the candidate.")

    def gradient(self, problem: Problem, weights: Array, size: int, rng: np.random.Generator) -> Array:
        cells = draw_cells(problem, size, rng)
        base, changes = problem.measure.estimate(cells, weights), np.zeros(weights.shape)
        for region, row in enumerate(cells.index):
            distinct, first = np.unique(row, return_index=True)
            for candidate in first if len(distinct) > 1 else ():
                moved = weights.copy()
                moved[region] *= 1 - self.step
                moved[region, candidate] += self.step
                changes[region, row == row[candidate]] = problem.measure.estimate(cells, moved) - base
        return changes / self.step
