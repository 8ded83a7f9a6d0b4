"""How far an approximate solver's weights fall short of the exact ones."""

from dataclasses import replace

from dmcore import Cells, CertaintyEquivalent, RiskMeasure, Solution
from dmcore.interfaces.measure import ShortfallRisk
from dmplugins.solvers.minimax import saddle_point


def with_gap(solution: Solution, cells: Cells, measure: RiskMeasure) -> Solution:
    """The solution with its gap on this sample, if the measure has an exact route.

    The engine's own bound from the gradient is loose at a kink, and needs a measure concave in the weights.
    """
    if isinstance(measure, CertaintyEquivalent):
        exact = saddle_point(cells, measure).weights
    elif isinstance(measure, ShortfallRisk):
        exact = measure.extreme(cells)
    else:
        return solution
    gap = measure.estimate(cells, exact) - measure.estimate(cells, solution.weights)
    return replace(solution, gap=max(gap, 0.0))
