"""Solves for the worst case of a run's model, or of a variant that shares its risks and regions."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dmcore.analysis.benchmarks import known_comonotone
from dmcore.estimation.controller import Controller
from dmcore.estimation.inference import Inference
from dmcore.estimation.problem import Problem
from dmcore.interfaces.solver import Solution
from dmcore.model.model import Model
from dmcore.results.parts import Estimate
from dmcore.simulation.context import Context
from dmcore.simulation.source import Source


@dataclass(frozen=True)
class Solved:
    """The worst case, the rows, value and error at each look, and the comonotone value if it is known."""

    worst: Inference
    history: list[tuple[int, float, float]]
    comonotone: Estimate | None


def solve(context: Context) -> Solved:
    """Sample and solve until the tolerance is met or the budget spent."""
    comonotone, controller = known_comonotone(context.model), Controller.for_worst_case(context)
    worst = controller.converge(partial(_weights, Problem(controller)), _ceiling(context.model, comonotone))
    return Solved(worst, controller.history, comonotone)


def variant(context: Context, model: Model, stage: str) -> Context:
    """The context for a model with the same marginals and distortion, whose tables it takes over."""
    source, watcher = Source(model.equivalent, context.options.seed), context.watcher
    source.tables.update(context.source.tables)
    return replace(
        context, source=source, watcher=watcher and (lambda state: watcher(replace(state, stage=stage)))
    )


def _weights(problem: Problem) -> Solution:
    if problem.cells.index.size:
        return problem.model.chosen_solver.solve(problem)
    return problem.refine(lambda cells: Solution(cells.uniform()))


def _ceiling(model: Model, comonotone: Estimate | None) -> float:
    """No copula gives a convex measure of a sum of increasing terms more than the comonotone one."""
    if comonotone is None or "convex" not in model.measure.laws:
        return np.inf
    return comonotone.value + 2 * comonotone.stderr
