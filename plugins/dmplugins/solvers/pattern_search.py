"""A search that needs nothing but the measure's value."""

from itertools import product

import numpy as np

from dmcore import Array, Cells, Problem, RiskMeasure, Solution, Solver

_STEPS = 2.0 ** -np.arange(11)
_SWEEPS = 20


class PatternSearch(Solver):
    """A local search for any measure. Nothing bounds what other weights give, so it is not certified.

    From the worst of the single candidates and equal weights, it moves weight towards each candidate in
    turn, in ever smaller steps.
    """

    @classmethod
    def suits(cls, measure: RiskMeasure) -> int:
        return 1

    def solve(self, problem: Problem) -> Solution:
        return problem.refine(lambda cells: search(cells, problem.measure))


def search(cells: Cells, measure: RiskMeasure) -> Solution:
    """A local maximum of the measure."""
    regions, candidates = cells.index.shape
    starts = [*(cells.vertex(np.full(regions, j)) for j in range(candidates)), cells.uniform()]
    trace = [max(((w, measure.estimate(cells, w)) for w in starts), key=lambda start: start[1])]
    open_ = [i for i in range(regions) if len(set(cells.index[i])) > 1]
    for step in _STEPS:
        for _ in range(_SWEEPS):
            before = len(trace)
            for region, candidate in product(open_, range(candidates)):
                weights, value = trace[-1]
                if weights[region, candidate] < 1:
                    moved = _toward(weights, region, candidate, step)
                    if (found := measure.estimate(cells, moved)) > value + 1e-12 * abs(value):
                        trace.append((moved, found))
            if len(trace) == before:
                break
    return Solution(trace[-1][0], trace=tuple(trace))


def _toward(weights: Array, region: int, candidate: int, step: float) -> Array:
    moved = weights.copy()
    moved[region] *= 1 - step
    moved[region, candidate] += step
    return moved
