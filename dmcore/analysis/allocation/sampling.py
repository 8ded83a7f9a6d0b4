"""The pass over the worst case's cells that estimates the contributions."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dmcore.analysis.allocation.bins import Bins, PartsTally, Tallied
from dmcore.analysis.allocation.conditional import Conditional
from dmcore.analysis.allocation.euler import Euler
from dmcore.analysis.allocation.ranges import Ranges
from dmcore.analysis.allocation.shares import Shares
from dmcore.analysis.tree.leaves import Leaves, branches
from dmcore.base.arrays import Array, Indices
from dmcore.estimation import policy
from dmcore.estimation.controller import doubling_passes
from dmcore.estimation.evaluation import Evaluation
from dmcore.estimation.inference import Inference
from dmcore.interfaces.aggregation import Term
from dmcore.simulation.context import Context
from dmcore.simulation.options import Options

_OWN_TOLERANCE = 10  # times rtol, relative to a part's own size: what a small part gets while that is cheap
_DEFAULT_BUDGET = policy.ALLOCATION_BUDGET / 4  # if the user has asked for no accuracy
_CHEAP = policy.ALLOCATION_BUDGET / 10  # a fraction of a second


def sampled(context: Context, worst: Inference, weights: Array, ranges: Ranges) -> Shares:
    """The contributions under these weights, sampled until each is within the target or the work is spent.

    Those of the risks are followed by the residuals of each total's leaves, which add up to 0.
    """
    sample, model = worst.evaluation.sample, context.model
    leaves = {k: (weight, node.table.leaves) for k, (weight, node) in branches(model).items()}
    columns = partial(_columns, model.aggregation.parts(model.dim) or (), leaves)
    shares = sample.cells.shares(weights)
    first = sample.plan.resized(_sizes(worst.evaluation, shares))
    bins = Bins.place(first, shares, columns, ranges.center, sample.tally.grid.scale)
    estimator = (Conditional if model.measure.is_quantile else Euler)(worst, ranges, bins)
    tally, tallied = PartsTally(columns, bins.edges, estimator.thresholds), None
    for plan, advance in doubling_passes(context, sample, first, "allocation"):
        tallied = Tallied.of(plan, tally, shares, context.executor, advance, tallied)
        found, fixed = estimator(tallied)
        own = found.take(slice(model.dim))
        if plan.listed[shares > 0].all() or _enough(own, worst, context.options, plan.work):
            break
    return found.widened(fixed)


def _columns(parts: Sequence[Term], leaves: dict[int, tuple[float, Leaves]], risks: Array) -> Array:
    own = [part(column) for part, column in zip(parts, risks.T, strict=True)]
    inner = [weight * each.at(risks[:, k]).reshape(-1, len(risks)) for k, (weight, each) in leaves.items()]
    return np.vstack([own, *inner])


def _enough(found: Shares, worst: Inference, options: Options, work: float) -> bool:
    if found.errors.max() > max(worst.target, worst.stderr):
        asked = options.rtol or options.max_samples
        return not asked and 2 * work > max(worst.evaluation.sample.plan.work, _DEFAULT_BUDGET)
    fine = (found.errors <= _OWN_TOLERANCE * options.tolerance * np.abs(found.values)).all()
    return bool(fine) or 2 * work > _CHEAP


def _sizes(worst: Evaluation, shares: Array) -> Indices:
    """Each region gets the rows that the worst case needed there, shared among its cells by their weights."""
    layout, sizes = worst.sample.layout, worst.sample.plan.sizes
    by_region = np.zeros(len(layout.probabilities))
    np.maximum.at(by_region, layout.regions, sizes * (worst.cells.shares(worst.solution.weights) > 0))
    needed = by_region[layout.regions]
    wanted = np.maximum(needed * shares / layout.probabilities[layout.regions], 1)
    powers = 2 ** np.ceil(np.log2(wanted) - 1e-9)
    # A listed cell needs one row, so another candidate of its region falls back on its own rows.
    most = np.where(needed > 1, needed, sizes)
    return np.minimum(np.maximum(powers, np.minimum(sizes, policy.FEWEST_ROWS)), most).astype(np.intp) * (
        shares > 0
    )
