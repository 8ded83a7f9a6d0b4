"""The laws of a solver."""

import json
from functools import lru_cache

import numpy as np

from dmcore.estimation.problem import Problem
from dmcore.interfaces import Solver
from dmcore.interfaces.solver import Solution
from dmcore.testing.laws import Case, Inapplicable, Suite, require, returned
from dmcore.testing.problems import RISKS, Known, accepted, mixture, regions

# Of the gain from equal weights to the best ones, this share may be left.
_SHORTFALL = 0.25
_OTHER_MEASURES = ("var(0.8)", "expectile(0.9)", "entropic(0.1)", "spectral(wang, 0.8)")


def _problems(solver: Solver) -> list[Known]:
    """AV@R, and the other measures for which this solver puts itself forward or which it alone takes."""
    others = [regions(measure) for measure in _OTHER_MEASURES]
    wanted = [regions(), mixture(), *(known for known in others if solver.suits(known.model.measure) > 0)]
    taken = accepted(solver, [*wanted, *others])
    return [known for known in taken if known in wanted] or taken


suite = Suite(admit=lambda solver, dim: _problems(solver), dims=(RISKS,), method=True)


def _solve(case: Case[Solver], known: Known) -> tuple[Known, Problem, Solution]:
    problem = known.problem(case.seed, solver=case.component)
    return known, problem, case.component.solve(problem)


@lru_cache(maxsize=1)
def _solved(case: Case[Solver]) -> list[tuple[Known, Problem, Solution]]:
    return [_solve(case, known) for known in _problems(case.component)]


@suite.law("feasible")
def _(case: Case[Solver]) -> None:
    for known, _, solution in _solved(case):
        require(
            isinstance(solution, Solution),
            f"solve returned a {type(solution).__name__} in place of a Solution.",
        )
        for weights in (solution.weights, *(step for step, _ in solution.trace)):
            returned("solve", weights, known.cells.index.shape)
            require(
                (weights >= 0).all() and np.allclose(weights.sum(axis=1), 1, rtol=0, atol=1e-9),
                f"The weights {weights.round(9).tolist()} are negative, or a row does not add up to 1.",
            )
        json.dumps(solution.details, allow_nan=False)


@suite.law("same seed, same weights")
def _(case: Case[Solver]) -> None:
    known, _, solution = _solved(case)[0]
    again = _solve(case, known)[2]
    require(
        np.array_equal(again.weights, solution.weights),
        "Two runs with one seed differ. Draw only from `problem.rng`, never from the global random state.",
    )


@suite.law("near the known optimum")
def _(case: Case[Solver]) -> None:
    for known, _, solution in _solved(case):
        found, best, start = map(known.value, (solution.weights, known.optimum, known.cells.uniform()))
        require(
            best - found <= _SHORTFALL * (best - start),
            f"On {known.name}, its weights {solution.weights.round(3).tolist()} give {found:.5g}. Equal "
            f"weights give {start:.5g}, and {known.optimum.round(3).tolist()} give {best:.5g}.",
        )


@suite.law("honest gap")
def _(case: Case[Solver]) -> None:
    certified = [entry for entry in _solved(case) if entry[2].gap is not None]
    if not certified:
        raise Inapplicable
    for known, problem, solution in certified:
        value, gap = problem.value(solution.weights), solution.gap or 0.0
        require(0 <= gap < np.inf, f"The gap is {gap}.")
        gain = problem.value(known.optimum) - value
        require(
            gain <= gap + 1e-7 * abs(value),
            f"On {known.name}, it claims a gap of {gap:.3g}, but its sample allows a gain of {gain:.3g}.",
        )
