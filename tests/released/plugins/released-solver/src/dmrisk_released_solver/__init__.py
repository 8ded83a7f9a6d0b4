import numpy as np
from pydantic import Field

from dmcore import Cells, Component, Problem, RiskMeasure, Solution, Solver, hookimpl

DMCORE_API = 1


class ReleasedSolver(Solver):
    """Moves weight to one candidate at a time, in halving steps."""

    name = "released_solver"
    rounds: int = Field(8, ge=5, le=40, description="How many step sizes to try.")

    def solve(self, problem: Problem) -> Solution:
        # `refine` calls the search on ever larger samples, until the error is small enough.
        return problem.refine(lambda cells: self._search(cells, problem.measure))

    def _search(self, cells: Cells, measure: RiskMeasure) -> Solution:
        weights = cells.uniform()
        best = measure.estimate(cells, weights)
        for step in 0.5 ** np.arange(self.rounds):
            for region, candidate in np.ndindex(weights.shape):
                moved = weights.copy()
                moved[region] *= 1 - step
                moved[region, candidate] += step
                if (value := measure.estimate(cells, moved)) > best:
                    weights, best = moved, value
        return Solution(weights)


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [ReleasedSolver]
