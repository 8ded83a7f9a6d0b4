"""Euler contributions under the worst-case copula, from a pass of their own over its cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from dmcore.analysis.allocation.euler import check_weights
from dmcore.analysis.allocation.ranges import Ranges
from dmcore.analysis.allocation.sampling import sampled
from dmcore.analysis.allocation.shares import Shares
from dmcore.analysis.standalone import singles, standalone
from dmcore.analysis.tree.leaves import branches
from dmcore.base.arrays import Array
from dmcore.base.digits import plus_minus
from dmcore.base.errors import InputError
from dmcore.estimation.inference import Inference
from dmcore.estimation.scatter import CONFIDENCE
from dmcore.interfaces.measure import ShortfallRisk
from dmcore.model.model import Model
from dmcore.numerics import weighted_quantile
from dmcore.results.parts import Estimate, Region
from dmcore.simulation.context import Context
from dmcore.simulation.source import REPLICATES

__all__ = ["Allocation", "allocate", "check_allocation", "estimates", "of_mean"]

_WIDEST_GAP = 4  # standard errors; noise alone leaves a wider gap once in a thousand runs
_NEGLIGIBLE = 1e-3  # of the tolerance: a gap that no figure shows
_ROUNDING, _QUADRATURE = 1e-12, 2e-8  # relative errors: of sums, and of the control variates' means
_HALF_WIDTH = float(stdtrit(REPLICATES - 1, CONFIDENCE))


@dataclass(frozen=True, eq=False)
class Allocation:
    """The risks' `shares`, the `least` and `most` that each can be, and their `gap` to the total."""

    shares: Shares
    least: Array
    most: Array
    gap: Estimate
    notes: list[str]
    residuals: Shares | None = None  # of the leaves of each total, if they were sampled

    def of(self, groups: list[list[int]]) -> list[Estimate]:
        """The contribution of each group of risks."""
        least, most = (np.array([end[group].sum() for group in groups]) for end in (self.least, self.most))
        return estimates(self.shares.summed(groups), least, most)


def estimates(shares: Shares, least: Array | float = -np.inf, most: Array | float = np.inf) -> list[Estimate]:
    """Each part with its error, and an interval that stays within what it can be."""
    values, errors = shares.values, shares.errors
    lows = np.minimum(np.maximum(values - _HALF_WIDTH * errors, least), values)
    highs = np.maximum(np.minimum(values + _HALF_WIDTH * errors, most), values)
    return [
        Estimate(value=value, stderr=error, interval=(low, high))
        for value, error, low, high in zip(values, errors, lows, highs, strict=True)
    ]


def check_allocation(model: Model) -> None:
    """Refuse a model whose risk cannot be split."""
    if model.sampler is not None and not model.sampler.joint:
        raise InputError(
            "needs likelihood ratios that hold for each risk, but the sampler's hold for the loss alone. "
            "Use exact ratios.",
            "allocate",
        )
    if model.aggregation.parts(model.dim) is None:
        raise InputError(
            f"needs a sum of one part for each risk, which {model.aggregation.title()} is not. "
            "Use sum or excess_of_loss.",
            "allocate",
        )
    if model.measure.offers("scenario_weights"):
        check_weights(model.measure)
    elif not model.measure.is_quantile:
        raise InputError(
            f"needs the measure's scenario_weights, which {model.measure.title()} lacks. Use another.",
            "allocate",
        )


def allocate(context: Context, worst: Inference, regions: Sequence[Region]) -> Allocation:
    """Each risk's contribution under the regions' weights.

    The contributions and the worst case are separate estimates. A gap between them that their errors explain
    is shared out, and counts as error of the parts that take it. A wider one is left open, with a note.
    """
    model, cells = context.model, worst.evaluation.cells
    if _each_as_alone(worst):
        alone = standalone(model)
        return _known(np.array([each.value for each in alone]), np.array([each.stderr for each in alone]))
    weights = np.reshape([list(region.weights.values()) for region in regions], cells.index.shape)
    # The loss at which the weights of the scenarios change most sharply.
    is_threshold = isinstance(model.measure, ShortfallRisk)
    center = worst.value if is_threshold else weighted_quantile(*cells.mixture(weights), model.measure.focus)
    ranges = Ranges.of(singles(model), center)
    least, median, most = ranges.values[:, 0], ranges.medians, ranges.values[:, -1]
    columns = sampled(context, worst, weights, ranges)
    found, residuals = columns.take(slice(model.dim)), columns.take(slice(model.dim, None))
    found = replace(found, values=np.clip(found.values, least, most))
    numerical = _ROUNDING * np.abs(found.values) + _QUADRATURE * np.abs(found.values - median)
    found = found.widened(numerical + _proportions(most - median) * worst.unsampled)
    gap = _gap(found, worst)
    taken = _takers(found, np.abs(found.values - median), worst.stderr)
    notes = _tie_notes(regions)
    if closed := abs(gap.value) <= _WIDEST_GAP * gap.stderr + _NEGLIGIBLE * worst.target:
        moved = found.values + taken * gap.value
        able = taken * ((least <= moved) & (moved <= most))
        found = found.less(-gap.value * (_proportions(able) if able.any() else taken))
    else:
        taken = np.maximum(taken, _proportions(most - least))
        notes.append(_gap_note(gap))
    found, means = found.widened(taken * max(abs(gap.value), worst.stderr)), context.model.part_origins
    found = found.bounded_by_total(worst.stderr + numerical.sum()) if closed else found
    return Allocation(found.less(means), least - means, most - means, gap, notes, residuals)


def of_mean(model: Model) -> Allocation:
    """The contributions to the mean of a sum, which are the means of its parts."""
    means = np.array(model.part_means)
    return _known(means, np.abs(means) * [marginal.accuracy for marginal in model.marginals])


def _each_as_alone(worst: Inference) -> bool:
    """Whether the parts move together, under a measure that then adds up their stand-alone values."""
    model = worst.evaluation.sample.model
    adds_up = "comonotone_additive" in model.measure.laws and model.aggregation.terms(model.dim) is not None
    return worst.is_exact and adds_up and not branches(model)


def _known(values: Array, errors: Array) -> Allocation:
    shares = Shares(values, np.zeros((len(values), 1)), errors + _ROUNDING * np.abs(values))
    endless = np.full(len(values), np.inf)
    return Allocation(shares, -endless, endless, Estimate(value=0, stderr=0), [])


def _gap(found: Shares, worst: Inference) -> Estimate:
    total = found.summed([list(range(len(found.values)))])
    return Estimate(value=worst.value - total.values[0], stderr=np.hypot(total.errors[0], worst.stderr))


def _takers(found: Shares, sizes: Array, total_error: float) -> Array:
    """Each part's share of the gap, by least squares: its own variance, and by size that of the total."""
    unit = max(total_error, found.errors.max()) or 1.0
    by_size = _proportions(sizes + found.errors)
    return _proportions((found.errors / unit) ** 2 + by_size * (total_error / unit) ** 2)


def _proportions(sizes: Array) -> Array:
    return sizes / sizes.sum() if sizes.any() else np.full(len(sizes), 1 / len(sizes))


def _gap_note(gap: Estimate) -> str:
    amount = f"{plus_minus(abs(gap.value), gap.stderr)} {'less' if gap.value > 0 else 'more'}"
    return (
        f"The contributions add up to {amount} than the total, which sampling does not explain. They are "
        "left as estimated, and their errors allow for the gap. A larger sample may close it."
    )


def _tie_notes(regions: Sequence[Region]) -> list[str]:
    """A warning if other weights are as bad in total, since they need not split it alike."""
    if not any(region.tied and region.matters for region in regions):
        return []
    return [
        "The allocation is for the weights in the result. A tied candidate may split the total differently."
    ]
