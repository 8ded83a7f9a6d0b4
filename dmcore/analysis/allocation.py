"""Euler contributions under the worst-case copula, from a pass of their own over its cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from dmcore.analysis.benchmarks import comonotone_value
from dmcore.base.arrays import Array, Indices
from dmcore.base.errors import InputError
from dmcore.estimation.controller import doubling_passes
from dmcore.estimation.evaluation import Evaluation, standard_error
from dmcore.estimation.inference import Inference
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.aggregation import Term
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.model.model import Model
from dmcore.numerics import weighted_quantile
from dmcore.results.parts import Contribution, Region
from dmcore.simulation.context import Context
from dmcore.simulation.sample import Sample
from dmcore.simulation.source import REPLICATES, Draws

_REACH = 16.0  # of the bins on each side, in the inverse hyperbolic sine of the scaled loss
_SIDE, _NARROW_SIDE, _MANY_RISKS = 512, 128, 500  # bins on each side; fewer keep memory small with many risks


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
    if not model.measure.offers("scenario_weights"):
        raise InputError(
            f"needs the measure's scenario_weights, which {model.measure.title()} lacks. Use another.",
            "allocate",
        )


def tie_notes(regions: Sequence[Region]) -> list[str]:
    """A warning if other weights are as bad in total, since they need not split it alike."""
    if not any(region.tied and region.matters for region in regions):
        return []
    return [
        "The allocation is for the weights in the result. A tied candidate may split the total differently."
    ]


def allocation(context: Context, worst: Inference, regions: Sequence[Region]) -> dict[str, Contribution]:
    """Each risk's contribution under the regions' weights. They add up to the worst case."""
    model, cells = context.model, worst.evaluation.cells
    parts = model.aggregation.parts(model.dim)
    assert parts is not None
    singles = ComonotoneSum.of_parts(model.marginals, parts).singles()
    weights = np.reshape([list(region.weights.values()) for region in regions], cells.index.shape)
    values, errors = _sampled(context, worst, weights, parts, singles)
    # The two passes differ by their sampling errors, and the least certain contributions take that up.
    shares = errors if errors.any() else np.abs(values) if values.any() else np.ones(model.dim)
    shares, rest = shares / shares.sum(), worst.value - values.sum()
    values, errors = values + shares * rest, np.hypot(errors, shares * worst.stderr)
    alone = cache(lambda law: comonotone_value(model.measure, law))
    return {
        risk.name: Contribution(value=value, stderr=error, standalone=alone(law))
        for risk, value, error, law in zip(model.risks, values, errors, singles, strict=True)
    }


@dataclass(frozen=True, eq=False)
class _PartsTally:
    """Each part of the loss, by bin of the loss. `thresholds` are those of each part's control variate."""

    parts: Sequence[Term]
    thresholds: Array | None
    center: float
    scale: float
    side: int

    def __call__(self, draws: Draws) -> tuple[Array, Array]:
        """The mass and each part's sum, (replicates, 1 + dim, bins), and each control's sum."""
        parts = np.array([part(column) for part, column in zip(self.parts, draws.risks.T, strict=True)])
        count, bins = draws.replicates, 2 * self.side + 1
        # The centre is the middle of a bin, so that rounding cannot split an atom at VaR.
        y = np.clip(np.arcsinh((parts.sum(axis=0) - self.center) / self.scale) / _REACH, -1, 1)
        index = np.rint((y + 1) * self.side).astype(np.intp) + np.repeat(np.arange(count), draws.size) * bins
        columns = (draws.weighted(np.ones(len(y))), *draws.weighted(parts))
        binned: Array = np.stack(
            [np.bincount(index, c, count * bins).reshape(count, bins) for c in columns], axis=1, dtype=float
        )
        if self.thresholds is None:
            return binned, np.zeros((count, len(parts)))
        return binned, draws.sums(np.maximum(parts - self.thresholds[:, None], 0))


def _sampled(
    context: Context, worst: Inference, weights: Array, parts: Sequence[Term], singles: list[ComonotoneSum]
) -> tuple[Array, Array]:
    """Contributions and their errors, sampling until each is within the target or the work is spent."""
    sample, measure = worst.evaluation.sample, context.model.measure
    thresholds, exact_means = _controls(sample, singles)
    center = weighted_quantile(*sample.cells.mixture(weights), measure.focus)
    side = _SIDE if len(parts) <= _MANY_RISKS else _NARROW_SIDE
    tally = _PartsTally(parts, thresholds, center, sample.tally.grid.scale, side)
    shares = sample.cells.shares(weights)
    first = sample.plan.resized(_sizes(worst.evaluation, shares))
    done, binned, controls = None, np.zeros(1), np.zeros(1)
    for plan, advance in doubling_passes(context, sample, first, "allocation"):
        new_binned, new_controls = plan.mixture_sums(tally, context.executor, shares, done, advance)
        # Each pass doubles the rows, which halves the mass of the earlier ones.
        done, binned, controls = plan.sizes, binned / 2 + new_binned, controls / 2 + new_controls
        values, errors = _estimate(measure, binned, None if exact_means is None else exact_means - controls)
        if errors.max() <= worst.target:
            break
    return values, errors


def _controls(sample: Sample, singles: list[ComonotoneSum]) -> tuple[Array | None, Array | None]:
    """Each part's threshold, and its exact mean excess over that; None without a control variate."""
    if sample.tally.control is None:
        return None, None
    level = sample.tally.control.level
    known = {law: (law.quantile(np.array([level]))[0], law.excess(level)) for law in set(singles)}
    thresholds, means = np.array([known[law] for law in singles]).T
    return thresholds, means


def _estimate(measure: RiskMeasure, binned: Array, missed: Array | None) -> tuple[Array, Array]:
    """The contributions of all replicates together, and their errors."""
    values = _contributions(measure, binned.mean(axis=0), None if missed is None else missed.mean(axis=0))
    each = [
        _contributions(measure, binned[r], None if missed is None else missed[r]) for r in range(REPLICATES)
    ]
    scatter = np.array(each).T
    bias = (scatter.mean(axis=1) - values) / (np.sqrt(REPLICATES) - 1)
    return values, np.hypot(standard_error(scatter), bias)


def _sizes(worst: Evaluation, shares: Array) -> Indices:
    """Each region gets the rows that the worst case needed there, shared among its cells by their weights."""
    layout, sizes = worst.sample.layout, worst.sample.plan.sizes
    by_region = np.zeros(len(layout.probabilities))
    np.maximum.at(by_region, layout.regions, sizes * (worst.cells.shares(worst.solution.weights) > 0))
    needed = by_region[layout.regions]
    wanted = np.maximum(needed * shares / layout.probabilities[layout.regions], 1)
    powers = 2 ** np.ceil(np.log2(wanted) - 1e-9)
    return np.minimum(np.maximum(powers, sizes.min()), needed).astype(np.intp) * (shares > 0)


def _contributions(measure: RiskMeasure, sums: Array, missed: Array | None) -> Array:
    """Each part's mean under the scenario weights, with what its control variate says the sample missed."""
    sums = sums[:, sums[0] > 0]
    means = sums[1:] / sums[0]
    # Likelihood ratios add up to 1 only on average. The smallest losses absorb the difference.
    above = np.minimum(np.cumsum(sums[0, ::-1])[::-1], 1)
    masses = -np.diff(np.concatenate([[1], above[1:], [0]]))
    means, masses = means[:, masses > 0], masses[masses > 0]
    weights = measure.scenario_weights(means.sum(axis=0), masses)
    if np.shape(weights) != masses.shape or not abs(weights.sum() - 1) < 1e-6:
        raise measure.fault("returned scenario weights of a wrong shape, or that do not add up to 1")
    if missed is None:
        return means @ weights
    # Mean that is added far out counts as much as the largest losses do.
    top = masses[::-1].cumsum()[::-1] <= max((1 - measure.focus) / 100, masses[-1])
    return means @ weights + missed * weights[top].sum() / masses[top].sum()
