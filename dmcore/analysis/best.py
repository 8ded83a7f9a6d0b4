"""The best case: the least risk over the same candidates."""

import heapq
from itertools import product

import numpy as np

from dmcore.analysis import findings
from dmcore.base.arrays import Array
from dmcore.estimation.controller import Controller
from dmcore.estimation.inference import infer
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.measure import CertaintyEquivalent, ShortfallRisk
from dmcore.interfaces.solver import Solution
from dmcore.results.parts import Best
from dmcore.simulation.context import Context
from dmcore.simulation.sample import Sample

_MOST_VERTICES = 1_000
_MOST_SPLITS = 2_000


def best_case(context: Context, worst: Sample) -> Best:
    """Solve for the least risk, from the worst case's sample and more rows for the mild candidates."""
    controller, tolerance = Controller.for_best_case(context, worst), context.options.tolerance
    solution = controller.refine(lambda cells: least(cells, context.model.measure), sign=-1)
    best = infer(controller.evaluate(solution, sign=-1), tolerance)
    return Best(
        value=best.value,
        stderr=best.stderr,
        interval=best.interval,
        certified=best.evaluation.gap is not None,
        weights={region.name: region.weights for region in findings.regions(best.evaluation, tolerance)},
    )


def least(cells: Cells, measure: RiskMeasure) -> Solution:
    """The weights with the least measure, and a gap if the measure's structure proves one."""
    if isinstance(measure, ShortfallRisk):
        return Solution(measure.extreme(cells, -1), gap=0.0)
    if isinstance(measure, CertaintyEquivalent):
        return _branch_and_bound(cells, measure)
    choices = [np.unique(row, return_index=True)[1] for row in cells.index]
    if np.prod([float(len(row)) for row in choices]) > _MOST_VERTICES:
        return Solution(_descend(cells, measure))
    vertices = (cells.vertex(np.array(choice)) for choice in product(*choices))
    weights = min(vertices, key=lambda vertex: measure.estimate(cells, vertex))
    # A concave function is least at a vertex.
    return Solution(weights, gap=0.0 if "mixture_concave" in measure.laws else None)


def _descend(cells: Cells, measure: RiskMeasure) -> Array:
    """Give one region at a time to its mildest candidate, until none changes."""
    weights, value = cells.uniform(), np.inf
    while True:
        for region, count in enumerate(map(len, cells.index)):
            trials = np.repeat(weights[None], count, axis=0)
            trials[:, region] = np.eye(count)
            weights = min(trials, key=lambda trial: measure.estimate(cells, trial))
        before, value = value, measure.estimate(cells, weights)
        if value >= before:
            return weights


def _branch_and_bound(cells: Cells, measure: CertaintyEquivalent) -> Solution:
    """Minimise u + the least mean penalty at u, which may have several local minima.

    Each cell's penalty lies above its tangent, and the least of the tangents is concave. So on an interval
    the objective is at least what the tangents at the middle give at one of the ends.
    """

    def mildest(penalties: Array) -> Array:
        return cells.vertex(penalties[cells.index].argmin(axis=1))

    def objective(u: float, penalties: Array) -> float:
        return u + float(cells.shares(mildest(penalties)) @ penalties)

    value, where = np.inf, 0.0
    queue = [(-np.inf, float(cells.losses.min()), float(cells.losses.max()))]
    for _ in range(_MOST_SPLITS):
        if not queue or (value < np.inf and queue[0][0] >= value - 1e-9 * abs(value)):
            break
        _, low, high = heapq.heappop(queue)
        u = (low + high) / 2
        penalties, slopes = measure.penalties(cells, u), cells.expect(measure.slope(cells.losses - u))
        value, where = min((value, where), (objective(u, penalties), u))
        for end in (low, high) if high - low > 1e-15 * (abs(value) + abs(u)) else ():
            bound = min(objective(end, penalties - slopes * (end - u)), objective(u, penalties))
            heapq.heappush(queue, (bound, min(u, end), max(u, end)))
    weights = mildest(measure.penalties(cells, where))
    value = measure.estimate(cells, weights)
    return Solution(weights, gap=max(value - queue[0][0], 0.0) if queue else 0.0)
