"""The law of a node's total, sampled until its error is small beside the tolerance of the run."""

from dataclasses import dataclass
from functools import lru_cache, partial
from math import hypot

import numpy as np

from dmcore.analysis import findings
from dmcore.analysis.allocation.bins import Bins
from dmcore.analysis.tree.leaves import Leaves, branches, leaf_values
from dmcore.analysis.tree.pieces import Pieces
from dmcore.analysis.tree.sums import Sums
from dmcore.analysis.worst import solve
from dmcore.estimation import policy
from dmcore.model.dependence import Dependence
from dmcore.model.model import Model
from dmcore.model.subtree import Purpose, Subtree
from dmcore.numerics import weighted_quantile
from dmcore.plugins.registry import registry
from dmcore.results.parts import Region
from dmcore.simulation.context import Context, open_context
from dmcore.simulation.options import DEFAULT_RTOL, DEFAULT_SEED, Options
from dmcore.simulation.source import REPLICATES

_SHARE = 1 / 3  # of the run's tolerance that a node may use; that adds 5% to an error at the tolerance
_FIRST_SIZE, _MOST_GROWTH = 2**13, 16  # rows in a replicate, and the most by which one step multiplies them
_BUDGET = policy.BUDGET / 200  # at the default tolerance: a few seconds


@dataclass(frozen=True, eq=False)
class Tabulation:
    """A node's `law`, the `error` that it leaves in a measure of its weighted total, and its worst case."""

    law: Pieces
    leaves: Leaves
    error: float
    rows: int
    regions: tuple[Region, ...]
    certified: bool
    notes: list[str]


@lru_cache(maxsize=64)
def tabulate(model: Model, purpose: Purpose) -> Tabulation:
    """The table of an inner model's total, under the weights that are worst for that model's measure."""
    sequence = np.random.SeedSequence(
        DEFAULT_SEED if purpose.seed is None else purpose.seed, spawn_key=(15, *purpose.path)
    )
    # The run's own number of workers is not known here, and a third party's code may need to be alone.
    workers = None if all(registry().bundled(type(part)) for part in model.components()) else 1
    options = Options(seed=int(sequence.generate_state(1)[0]), rtol=purpose.rtol, workers=workers)
    regions, certified, notes = _worst_weights(model, options)
    copula = model.copula([list(region.weights.values()) for region in regions] or None)
    fixed = model.equivalent.varied(dependence=Dependence(center=copula), sampler=None)
    with open_context(fixed, options.replace(rtol=None, max_samples=_FIRST_SIZE * REPLICATES)) as context:
        sums = _sampled(context, purpose, options.tolerance)
    law = sums.law()
    below = [marginal.table.error for marginal in model.marginals if isinstance(marginal, Subtree)]
    error = hypot(sums.error(purpose)[0], sums.mismatch(law, purpose), abs(purpose.weight) * sum(below))
    return Tabulation(law, sums.leaves(), error, sums.rows, regions, certified, notes)


def _worst_weights(model: Model, options: Options) -> tuple[tuple[Region, ...], bool, list[str]]:
    if not model.dependence.candidates:
        return (), True, []
    with open_context(model.equivalent, options) as context:
        worst = solve(context).worst
    notes = [note for note in findings.notes(worst, options) if note not in model.notes()]
    return findings.regions(worst.evaluation, options.tolerance), worst.evaluation.gap is not None, notes


def _sampled(context: Context, purpose: Purpose, tolerance: float) -> Sums:
    """Solving the node under its one copula gives a plan whose draws reach the measure's tail."""
    sample, model = solve(context).worst.evaluation.sample, context.model
    leaves = {risk: node.table.leaves for risk, (_, node) in branches(model).items()}
    plan = sample.plan.resized(np.maximum(sample.plan.sizes, _FIRST_SIZE))
    columns = partial(leaf_values, model, leaves=leaves)
    center = weighted_quantile(*sample.cells.mixture(sample.cells.uniform()), model.measure.focus)
    bins = Bins.place(plan, np.ones(1), columns, center, sample.tally.grid.scale)
    budget = min(_BUDGET * max(DEFAULT_RTOL / tolerance, 1) ** 2, policy.BUDGET)
    while True:
        sums = Sums.drawn(context, plan, bins.edges, columns)
        excess = sums.error(purpose)[1] / (_SHARE * tolerance)
        # Errors fall at best as 1 / n, and a step draws all its rows anew, so a small one is not worth it.
        growth = 2 ** int(np.log2(np.clip(min(2 * max(excess, 2), budget / plan.work), 1, _MOST_GROWTH)))
        if excess <= 1 or growth < 2:
            return sums
        plan = plan.resized(growth * plan.sizes)
