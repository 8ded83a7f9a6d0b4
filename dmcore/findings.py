"""Turns an assessment into statements: which regions matter, and what the reader should be warned of."""

import numpy as np

from dmcore.assessment import Assessment
from dmcore.problem import Problem
from dmcore.result import Estimate, Region
from dmcore.simulation.source import REPLICATES

_FEW_TAIL_ROWS = 100


def regions(problem: Problem, assessment: Assessment) -> tuple[Region, ...]:
    """Each region's weights, ties and shortfalls."""
    names, found = list(problem.model.dependence.candidates), []
    for i, (name, comparison) in enumerate(
        zip(problem.model.dependence.regions, assessment.comparisons, strict=True)
    ):
        reason = _irrelevance(problem, assessment, i)
        weights = assessment.cells.uniform()[i] if reason else _shared(problem, assessment, i)
        tied = [n for n, is_tied in zip(names, comparison.tied, strict=True) if is_tied or reason]
        shortfalls = zip(names, comparison.shortfalls, comparison.errors, strict=True)
        found.append(
            Region(
                name=name,
                probability=float(problem.layout.probabilities[i + 1]),
                weights=dict(zip(names, weights.tolist(), strict=True)),
                matters=reason is None,
                reason=reason,
                tied=tied if len(tied) > 1 else (),
                shortfalls={n: Estimate(value=value + 0.0, stderr=error) for n, value, error in shortfalls},
            )
        )
    return tuple(found)


def _shared(problem: Problem, assessment: Assessment, region: int) -> np.ndarray:
    """The weights, split evenly among candidates that are the same copula."""
    cells = problem.layout.index[region]
    return np.bincount(cells, assessment.solution.weights[region])[cells] / np.bincount(cells)[cells]


def _irrelevance(problem: Problem, assessment: Assessment, region: int) -> str | None:
    """Why the choice of copula in a region makes no difference, or None if it does."""
    cells, comparison = problem.layout.index[region], assessment.comparisons[region]
    if region + 1 in problem.layout.inert:
        return problem.layout.inert[region + 1]
    if (cells == cells[0]).all():
        return "there is only one candidate" if len(cells) == 1 else "all candidates are the same copula"
    span = max(comparison.shortfalls.max(), 0) - min(comparison.shortfalls.min(), 0)
    if span <= assessment.stderr:
        return "no choice there moves the result by more than its error"
    if comparison.tied.all():
        return f"far as this sample can tell (any is under {span + 2 * comparison.errors.max():.2g})"
    return None


def converged(problem: Problem, assessment: Assessment) -> bool:
    """Whether the error is within the tolerance."""
    exact = assessment.stderr <= 1e-11 * problem.sample.plan.grid.scale
    return bool(exact or assessment.stderr <= problem.context.options.tolerance * abs(assessment.value))


def notes(problem: Problem, assessment: Assessment) -> list[str]:
    """Warnings about the result."""
    options, level, found = problem.context.options, problem.measure.focus, []
    if options.samples is None and not converged(problem, assessment):
        found.append(_missed(assessment, options.tolerance))
    if level < 0.5:
        found.append(
            f"The level is {level:g}. Losses are positive and the upper tail is the bad one, "
            f"so for the worst {level * 100:g}% of outcomes use {1 - level:.12g}."
        )
    shares = assessment.cells.shares(assessment.solution.weights)
    rows = (problem.sample.sizes[shares > 0] * REPLICATES / shares[shares > 0]).min()
    if rows * (1 - level) < _FEW_TAIL_ROWS and not problem.layout.inert:
        found.append(
            f"Only about {rows * (1 - level):.0f} samples reach the tail, "
            "so the error itself is uncertain. Use more."
        )
    if assessment.gap is None:
        found.append("The weights are not certified: other weights may give a larger value.")
    return found


def _missed(assessment: Assessment, tolerance: float) -> str:
    target = tolerance * abs(assessment.value)
    if assessment.irreducible < 0.95 * target or assessment.reducible > assessment.irreducible:
        cause = "The sample budget ran out; raise --max-samples or loosen --rtol."
    elif (assessment.gap or 0) > assessment.numerical:
        cause = "The solver stopped short of the optimum; give it more steps or use the default solver."
    else:
        cause = "Tables and grids limit the accuracy here, so more samples would not help."
    wanted = f"the {target:.2g} that rtol {tolerance:g} asks for"
    return f"The standard error is {assessment.stderr:.2g}, above {wanted}. {cause}"
