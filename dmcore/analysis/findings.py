"""Turns an assessment into statements: which regions matter, and what the reader should be warned of."""

import numpy as np

from dmcore.estimation.evaluation import Assessment
from dmcore.estimation.inference import Reading
from dmcore.estimation.problem import Problem
from dmcore.model.finiteness import finiteness_notes
from dmcore.results.parts import Estimate, Region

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
    spans = [float(np.ptp([0, *each.shortfalls])) for each in assessment.comparisons]
    span = spans[region]
    if span <= assessment.stderr:
        return "no choice there moves the result by more than its error"
    # A run is often far more precise than was asked, and then resolves effects that nobody cares about.
    if span <= min(problem.context.options.tolerance * abs(assessment.value), max(spans) / 100):
        return "no choice there moves the result by more than the tolerance"
    if comparison.tied.all():
        return f"far as this sample can tell (any is under {span + 2 * comparison.errors.max():.2g})"
    return None


def notes(problem: Problem, worst: Reading) -> list[str]:
    """Warnings about the result."""
    options, level, assessment = problem.context.options, problem.measure.focus, worst.assessment
    found = finiteness_notes(problem.model)
    if options.samples is None and not worst.converged:
        found.append(_missed(worst, options.tolerance))
    if worst.doubt:
        found.append(worst.doubt)
    if level < 0.5:
        found.append(
            f"The level is {level:g}. Losses are positive and the upper tail is the bad one, "
            f"so for the worst {level * 100:g}% of outcomes use {1 - level:.12g}."
        )
    reaching = assessment.rows * (1 - level)
    if reaching < _FEW_TAIL_ROWS and not problem.layout.inert and not _weighted(problem):
        found.append(
            f"Only about {reaching:.0f} samples reach the tail, so the error itself is uncertain. Use more."
        )
    if assessment.gap is None:
        found.append("The weights are not certified: other weights may give a larger value.")
    found += [note for component in problem.model.components() for note in component.notes()]
    return list(dict.fromkeys(found))


def _weighted(problem: Problem) -> bool:
    """Whether importance sampling was asked for the usual amount of rows, and so fills the tail."""
    options, sample = problem.context.options, problem.sample
    return sample.effective_rows < 0.9 * sample.rows and not (options.samples or options.max_samples)


def _missed(worst: Reading, tolerance: float) -> str:
    assessment, target = worst.assessment, tolerance * abs(worst.assessment.value)
    if worst.doubt and worst.hidden > assessment.stderr:
        cause = " More samples would reduce it only slowly."
    elif assessment.near_zero:
        cause = " The value cannot be told from 0, where a relative tolerance has no meaning; use --samples."
    elif assessment.irreducible < 0.95 * target or assessment.reducible > assessment.irreducible:
        cause = " The sample budget ran out; raise --max-samples or loosen --rtol."
    elif (assessment.gap or 0) > assessment.numerical:
        cause = " The solver stopped short of the optimum; give it more steps or use the default solver."
    else:
        cause = " Tables and grids limit the accuracy here, so more samples would not help."
    wanted = f"the {target:.2g} that rtol {tolerance:g} asks for"
    return f"The standard error is {worst.stderr:.2g}, above {wanted}.{cause}"
