"""The pass over the worst case's cells that estimates the contributions."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dmcore.analysis.allocation.bins import Bins, PartsTally
from dmcore.analysis.allocation.conditional import Conditional
from dmcore.analysis.allocation.euler import controls, weighted_means
from dmcore.analysis.allocation.shares import Shares
from dmcore.analysis.tree.leaves import Leaves, branches
from dmcore.base.arrays import Array, Indices
from dmcore.estimation import policy
from dmcore.estimation.controller import doubling_passes
from dmcore.estimation.evaluation import Evaluation
from dmcore.estimation.inference import Inference
from dmcore.interfaces.aggregation import Term
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.numerics import weighted_quantile
from dmcore.simulation.context import Context

_OWN_TOLERANCE = 10  # times rtol, relative to a part's own size: what a small part gets while that is cheap


def sampled(context: Context, worst: Inference, weights: Array, singles: list[ComonotoneSum]) -> Shares:
    """The contributions under these weights, sampled until each is within the target or the work is spent.

    Those of the risks are followed by the residuals of each total's leaves, which add up to 0.
    """
    sample, model = worst.evaluation.sample, context.model
    leaves = {risk: (weight, node.table.leaves) for risk, (weight, node) in branches(model).items()}
    measure, parts = model.measure, partial(_columns, model.aggregation.parts(model.dim) or (), leaves)
    shares = sample.cells.shares(weights)
    first = sample.plan.resized(_sizes(worst.evaluation, shares))
    center = weighted_quantile(*sample.cells.mixture(weights), measure.focus)
    bins = Bins.place(first, shares, parts, center, sample.tally.grid.scale)
    thresholds, excesses = controls(singles, center) if measure.tail_slope else np.zeros((2, 0, model.dim))
    tally = PartsTally(parts, bins.edges, thresholds)
    done, binned, seen = None, np.zeros(1), np.zeros(1)
    for plan, advance in doubling_passes(context, sample, first, "allocation"):
        new_binned, new_seen = plan.mixture_sums(tally, context.executor, shares, done, advance)
        # Each pass doubles the rows, which halves the mass of the earlier ones.
        done, binned, seen = plan.sizes, binned / 2 + new_binned, seen / 2 + new_seen
        if measure.is_quantile:
            tail = min(measure.focus, 1 - measure.focus)
            found = Conditional(binned, bins.atoms, tail).contributions(worst.value, worst.interval)
        else:
            found = weighted_means(
                measure,
                binned,
                np.pad(excesses - seen, [(0, 0), (0, 0), (0, binned.shape[1] - 1 - model.dim)]),
            )
        if _enough(found.take(slice(model.dim)), worst.target, context.options.tolerance, plan.work):
            break
    return found


def _columns(parts: Sequence[Term], leaves: dict[int, tuple[float, Leaves]], risks: Array) -> Array:
    own = [part(column) for part, column in zip(parts, risks.T, strict=True)]
    inner = [
        weight * each.at(risks[:, risk]).reshape(-1, len(risks)) for risk, (weight, each) in leaves.items()
    ]
    return np.vstack([own, *inner])


def _enough(found: Shares, target: float, tolerance: float, work: float) -> bool:
    if found.sampling.max() > target:
        return False
    fine = (found.sampling <= _OWN_TOLERANCE * tolerance * np.abs(found.values)).all()
    return bool(fine) or 2 * work > policy.CONTEXT_BUDGET


def _sizes(worst: Evaluation, shares: Array) -> Indices:
    """Each region gets the rows that the worst case needed there, shared among its cells by their weights."""
    layout, sizes = worst.sample.layout, worst.sample.plan.sizes
    by_region = np.zeros(len(layout.probabilities))
    np.maximum.at(by_region, layout.regions, sizes * (worst.cells.shares(worst.solution.weights) > 0))
    needed = by_region[layout.regions]
    wanted = np.maximum(needed * shares / layout.probabilities[layout.regions], 1)
    powers = 2 ** np.ceil(np.log2(wanted) - 1e-9)
    return np.minimum(np.maximum(powers, sizes.min()), needed).astype(np.intp) * (shares > 0)
