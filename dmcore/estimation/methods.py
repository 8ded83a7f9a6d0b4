"""Which way of drawing rows a run starts with, and which it may turn to. The controller draws and decides."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dmcore.estimation import policy
from dmcore.estimation.evaluation import Evaluation
from dmcore.estimation.growth import Growth
from dmcore.estimation.inference import is_settled
from dmcore.estimation.rare import FEW_ROWS
from dmcore.estimation.regrid import better_grid
from dmcore.simulation import adaptation
from dmcore.simulation.context import Context
from dmcore.simulation.executor import Threads
from dmcore.simulation.layout import Layout
from dmcore.simulation.pilot import pilot
from dmcore.simulation.plan import Plan
from dmcore.simulation.proposal import PROPOSAL_COST
from dmcore.simulation.sample import Sample
from dmcore.simulation.source import REPLICATES


class Methods:
    """Offers empty samples for one layout. It remembers what it has offered, so that a run cannot circle."""

    def __init__(self, context: Context, layout: Layout) -> None:
        self._context, self._layout = context, layout
        self._plain, self._threads = Plan.empty(context.source, layout), Threads(context.options.threads)
        self.can_adapt = adaptation.can_adapt(context.source, layout)
        self._adapted: Sample | None = None
        self._aligned, self._rematch_from = False, 0.0
        self._regrids = 0

    def first(self) -> tuple[Sample, float]:
        """The sample to start with, and the variance ratio that its pilot promises."""
        source, options = self._context.source, self._context.options
        growth = Growth(self._plain, options.max_samples)
        tail_is_far = growth.work(growth.first(1, np.inf)) > PROPOSAL_COST * self._slow_work
        if tail_is_far and self.can_adapt and not options.samples:
            return self._fitted(1), 1.0
        empty, gain = pilot(source, self._layout, growth.pilot(), self._bins, self._threads)
        if empty.plan.source.strength and self._has_shared_inputs:
            return adaptation.adapted_in_front(source, self._layout, self._bins, self._threads), 1.0
        return empty, gain

    def safer(self, latest: Evaluation, target: float, *, stopping: bool) -> Sample | None:
        """A sample that draws the rare values, if the latest misses some that matter, or will in the end."""
        source = latest.sample.plan.source
        if source.reaches_extremes or not self.can_adapt:
            return None
        if not (any(latest.rare.unreached) or _misses_rare_values(latest, target, stopping=stopping)):
            return None
        return adaptation.with_scouts(latest.sample) if source.proposals else self._fitted(latest.sign)

    def rivals(self, latest: Evaluation, work: float) -> Iterator[Sample]:
        """Samples that may be faster than the latest, which would take this work."""
        plan, is_quantile = latest.sample.plan, self._context.model.measure.is_quantile
        in_front = bool(plan.source.proposals) and not plan.source.reaches_extremes
        if is_quantile and in_front and not self._aligned and work > policy.ALIGNMENT_COST * plan.work:
            self._aligned = True
            yield from filter(None, [adaptation.aligned(latest.sample)])
        is_fitted = plan.source.reaches_extremes and (
            self._adapted is not None or not self._has_shared_inputs
        )
        comparable = plan.sizes.max() >= policy.ADAPTED_ROWS  # a smaller sample's error may yet fall fast
        if (
            self.can_adapt
            and comparable
            and not is_fitted
            and work > max(self._slow_work, self._rematch_from)
        ):
            self._rematch_from = policy.REMATCH * work
            yield self._fitted(latest.sign)

    def regridded(self, latest: Evaluation, target: float) -> Sample | None:
        """The latest sample's kind on a better grid, if its own costs too much of the error."""
        # Tallying a large sample again pays only once the grid is what limits it.
        share = policy.GRID_SHARE if latest.sample.plan.work < policy.SLOW_WORK else 1
        fine_enough = latest.grid_error <= max(policy.GRID_SHARE * target, share * latest.reducible)
        if fine_enough or self._regrids == policy.MOST_REGRIDS or is_settled(latest):
            return None
        if (grid := better_grid(latest, policy.FINE_BINS, target)) is None:
            return None
        self._regrids += 1
        plan = latest.sample.plan
        return Sample.empty(plan.resized(0 * plan.sizes), replace(latest.sample.tally, grid=grid))

    def _fitted(self, sign: int) -> Sample:
        if self._adapted is None:
            self._adapted = adaptation.adapted(
                self._context.source, self._layout, self._bins, sign, self._threads
            )
        return self._adapted

    @property
    def _has_shared_inputs(self) -> bool:
        """Whether there are many risks and one cell. Candidates would lose their common random numbers."""
        source, (cell, *others) = self._context.source, self._layout.cells
        return not others and policy.MANY_RISKS <= source.model.dim <= source.uniforms(cell.copula)

    @property
    def _bins(self) -> int:
        fine = (
            self._context.options.tolerance < policy.FINE_TOLERANCE or self._context.model.measure.is_quantile
        )
        return policy.FINE_BINS if fine else policy.BINS

    @property
    def _slow_work(self) -> float:
        """The work of a plain sample from which it pays to fit a proposal."""
        rows = adaptation.ROUNDS * adaptation.ROUND_ROWS // REPLICATES
        return max(policy.SLOW_WORK, policy.FIT_COST * rows * float(self._plain.costs.sum()))


def work_needed(evaluation: Evaluation, target: float) -> float:
    """A guess at the work with which this kind of sample reaches an error."""
    shortfall = evaluation.reducible / (target or np.inf)
    return evaluation.sample.plan.work * min(shortfall, 1e9) ** policy.WORK_EXPONENT


def _misses_rare_values(evaluation: Evaluation, target: float, *, stopping: bool) -> bool:
    """Whether values that few rows meet, or none, may weigh more than the replicates' scatter shows.

    A sample that goes on is judged by the rows and the error with which it would end, so as to waste none.
    """
    rare, plan, error = evaluation.rare, evaluation.sample.plan, evaluation.stderr if stopping else target
    growth = 1 if stopping else np.clip(work_needed(evaluation, target) / plan.work, 1, policy.MOST_FORESIGHT)
    level = FEW_ROWS / rare.rows / growth
    least = error * (policy.RARE_EFFECT_IN_FRONT if plan.source.proposals else policy.RARE_EFFECT)
    if evaluation.sample.model.measure.is_quantile:
        return not is_settled(evaluation) and rare.single_risks(level) > least
    if not stopping:
        return growth > policy.LEAST_FORESIGHT and rare.surprise(level, least) > 0
    unseen = not (plan.source.proposals or is_settled(evaluation)) and evaluation.has_unseen_values
    miscounted = evaluation.replicates_agree or rare.one_row_at_a_jump > error
    return unseen or miscounted or rare.surprise(level, least) > 0
