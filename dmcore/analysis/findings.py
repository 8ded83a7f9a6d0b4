"""Turns an evaluation into statements: which regions matter, and what the reader should be warned of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dmcore.base.spelling import option
from dmcore.estimation import policy
from dmcore.estimation.evaluation import Evaluation
from dmcore.estimation.inference import Inference, infer_quantile
from dmcore.interfaces.solver import Solution
from dmcore.model.finiteness import finiteness_notes
from dmcore.results.parts import Estimate, Region
from dmcore.simulation.options import Options
from dmcore.simulation.sample import Sample

_FEW_TAIL_ROWS = 100
_TABLES = " Tables and grids limit the accuracy here, so more samples would not help."


def quantile(worst: Inference, found_regions: Sequence[Region]) -> dict[str, Any]:
    """The fields of a result that give VaR under the weights that it reports."""
    evaluation, found = worst.evaluation, worst
    if not evaluation.sample.model.measure.is_quantile:
        # A region that does not matter to the measure is reported with equal weights, and may matter to VaR.
        weights = np.reshape(
            [list(region.weights.values()) for region in found_regions], evaluation.cells.index.shape
        )
        if not evaluation.is_of(weights, evaluation.sign):
            evaluation = Evaluation(evaluation.sample, Solution(weights), sign=0)
        found = infer_quantile(evaluation)
    return {"quantile": found.value, "quantile_stderr": found.stderr, "quantile_interval": found.interval}


def regions(evaluation: Evaluation, tolerance: float) -> tuple[Region, ...]:
    """Each region's weights, ties and shortfalls."""
    names, found = list(evaluation.sample.model.dependence.candidates), []
    for i, (name, comparison) in enumerate(
        zip(evaluation.sample.model.dependence.regions, evaluation.comparisons, strict=True)
    ):
        reason = _irrelevance(evaluation, i, tolerance)
        weights = evaluation.cells.uniform()[i] if reason else _shared(evaluation, i)
        tied = [n for n, is_tied in zip(names, comparison.tied, strict=True) if is_tied or reason]
        shortfalls = zip(names, comparison.shortfalls, comparison.errors, strict=True)
        found.append(
            Region(
                name=name,
                probability=float(evaluation.sample.layout.probabilities[i + 1]),
                weights=dict(zip(names, weights.tolist(), strict=True)),
                matters=reason is None,
                reason=reason,
                tied=tied if len(tied) > 1 else (),
                shortfalls={n: Estimate(value=value + 0.0, stderr=error) for n, value, error in shortfalls},
            )
        )
    return tuple(found)


def _shared(evaluation: Evaluation, region: int) -> np.ndarray:
    """The weights, split evenly among candidates that are the same copula."""
    cells = evaluation.sample.layout.index[region]
    return np.bincount(cells, evaluation.solution.weights[region])[cells] / np.bincount(cells)[cells]


def _irrelevance(evaluation: Evaluation, region: int, tolerance: float) -> str | None:
    """Why the choice of copula in a region makes no difference, or None if it does."""
    cells, comparison = evaluation.sample.layout.index[region], evaluation.comparisons[region]
    if region + 1 in evaluation.sample.layout.inert:
        return evaluation.sample.layout.inert[region + 1]
    if (cells == cells[0]).all():
        return "there is only one candidate" if len(cells) == 1 else "all candidates are the same copula"
    spans = [float(np.ptp([0, *each.shortfalls])) for each in evaluation.comparisons]
    span = spans[region]
    if span <= evaluation.stderr:
        return "no choice there moves the result by more than its error"
    # A run is often far more precise than was asked, and then resolves effects that nobody cares about.
    if span <= min(tolerance * evaluation.size, max(spans) / 100):
        return "no choice there moves the result by more than the tolerance"
    if comparison.tied.all():
        return f"far as this sample can tell (any is under {span + 2 * comparison.errors.max():.2g})"
    return None


def notes(worst: Inference, options: Options) -> list[str]:
    """Warnings about the result."""
    evaluation, model = worst.evaluation, worst.evaluation.sample.model
    level, found = model.measure.focus, finiteness_notes(model)
    if options.samples is None and not worst.converged:
        found.append(_missed(worst, options.tolerance))
    if worst.warning:
        found.append(worst.warning)
    if level < 0.5:
        found.append(
            f"The level is {level:g}. Losses are positive and the upper tail is the bad one, "
            f"so for the worst {level * 100:g}% of outcomes use {1 - level:.12g}."
        )
    reaching = evaluation.rows * (1 - level)
    if (
        reaching < _FEW_TAIL_ROWS
        and not (worst.is_exact or evaluation.sample.layout.inert)
        and not _weighted(evaluation.sample, options)
    ):
        found.append(
            f"Only about {reaching:.0f} samples reach the tail, so the error itself is uncertain. Use more."
        )
    if evaluation.gap is None:
        found.append("The weights are not certified: other weights may give a larger value.")
    found += [note for component in model.components() for note in component.notes()]
    return list(dict.fromkeys(found))


def _weighted(sample: Sample, options: Options) -> bool:
    """Whether importance sampling was asked for the usual amount of rows, and so fills the tail."""
    return sample.effective_rows < 0.9 * sample.rows and not (options.samples or options.max_samples)


def _missed(worst: Inference, tolerance: float) -> str:
    evaluation, target = worst.evaluation, tolerance * abs(worst.value - worst.evaluation.sample.model.origin)
    if worst.warning:
        cause = ""  # the warning that follows gives it
    elif worst.is_exact:
        cause = _TABLES
    elif evaluation.near_zero:
        cause = (
            " The value cannot be told from 0, where a relative tolerance has no meaning; "
            f"use {option('samples')}."
        )
    elif evaluation.small_beside_spread:
        cause = (
            " The value is small beside the spread of the loss, so a relative tolerance asks for much. "
            f"Set {option('rtol')} yourself for a longer run."
        )
    elif (
        evaluation.irreducible < policy.FLOOR_SHARE * target or evaluation.reducible > evaluation.irreducible
    ):
        cause = f" The sample budget ran out; raise {option('max_samples')} or loosen {option('rtol')}."
    elif (evaluation.gap or 0) > evaluation.numerical:
        cause = " The solver stopped short of the optimum; give it more steps or use the default solver."
    else:
        cause = _TABLES
    wanted = f"the {target:.2g} that rtol {tolerance:g} asks for"
    return f"The standard error is {worst.stderr:.2g}, above {wanted}.{cause}"
