"""How far an approximate solver's weights fall short of the exact ones."""

from dataclasses import replace

from dmcore import Cells, CertaintyEquivalent, RiskMeasure, ShortfallRisk, Solution
from dmplugins.solvers.frank_wolfe import FrankWolfe
from dmplugins.solvers.minimax import saddle_point

_RTOL = 1e-6


def with_gap(solution: Solution, cells: Cells, measure: RiskMeasure) -> Solution:
    """The solution with its gap on this sample, if the measure has an exact route.

    The engine's own bound from the gradient is loose at a kink or an edge, and needs a concave measure.
    """
    if isinstance(measure, CertaintyEquivalent):
        best = saddle_point(cells, measure)
    elif isinstance(measure, ShortfallRisk):
        best = Solution(measure.extreme(cells))
    elif FrankWolfe.suits(measure):
        best = FrankWolfe().climb(cells, measure, _RTOL)
    else:
        return solution
    bound = measure.estimate(cells, best.weights) + (best.gap or 0.0)
    return replace(solution, gap=max(bound - measure.estimate(cells, solution.weights), 0.0))
