"""The one place that decides how far a sample grows, within what budget, and when it stops."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dmcore.base.arrays import Indices
from dmcore.estimation import policy
from dmcore.estimation.evaluation import Evaluation
from dmcore.estimation.growth import Growth
from dmcore.estimation.inference import Inference, infer, is_settled, on_block_edge
from dmcore.estimation.rare import FEW_ROWS
from dmcore.estimation.regrid import better_grid
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.solver import Solution
from dmcore.numerics import weighted_quantile
from dmcore.simulation.adaptation import (
    ROUNDS,
    adapted,
    adapted_in_front,
    aligned,
    can_adapt,
    round_rows,
    with_scouts,
)
from dmcore.simulation.context import Context
from dmcore.simulation.executor import Threads
from dmcore.simulation.layout import Layout
from dmcore.simulation.options import DEFAULT_RTOL, Progress
from dmcore.simulation.pilot import pilot
from dmcore.simulation.plan import Advance, Plan
from dmcore.simulation.proposal import PROPOSAL_COST
from dmcore.simulation.sample import Sample
from dmcore.simulation.source import REPLICATES


@dataclass(frozen=True)
class Aim:
    """The relative error to sample for, and the most work that may go into that."""

    rtol: float
    budget: float


class Controller:
    """Owns a growing sample. `history` holds the rows, value and standard error at each look at the error."""

    def __init__(self, context: Context, sample: Sample, stage: str, aim: Aim) -> None:
        self.context, self.sample, self._stage, self._aim = context, sample, stage, aim
        self.history: list[tuple[int, float, float]] = []
        self._latest: Evaluation | None = None
        source = sample.plan.source
        self._may_adapt = not source.reaches_extremes and can_adapt(source, sample.layout)
        self._may_align = context.model.measure.is_quantile and self._may_adapt and bool(source.proposals)
        self._rival: Sample | None = None
        self._regrids = 0

    @classmethod
    def for_worst_case(cls, context: Context) -> Self:
        """With the first sample of the model's own cells."""
        options = context.options
        controller = cls._started(
            context, Layout.of(context.model), "worst case", Aim(options.tolerance, policy.BUDGET)
        )
        if options.rtol is None:
            budget = max(policy.DEFAULT_BUDGET, policy.FIRST_SAMPLES * controller.sample.plan.work)
            controller._aim = Aim(options.tolerance, min(budget, policy.BUDGET))
        return controller

    @classmethod
    def for_benchmark(cls, context: Context, worst: Sample, layout: Layout, stage: str) -> Self:
        """With the first sample of other cells, which are context for the `worst` case and get less work."""
        options = context.options.replace(max_samples=None)
        if not options.samples:
            options = options.replace(rtol=_context_rtol(context))
        aim = Aim(options.tolerance, _context_budget(worst))
        return cls._started(replace(context, options=options), layout, stage, aim)

    @classmethod
    def for_best_case(cls, context: Context, worst: Sample) -> Self:
        """Starting from the sample of the `worst` case, which itself stays as it is."""
        return cls(
            context, worst, "best case", Aim(_context_rtol(context), worst.plan.work + _context_budget(worst))
        )

    @classmethod
    def _started(cls, context: Context, layout: Layout, stage: str, aim: Aim) -> Self:
        options = context.options
        context.report(Progress(stage, 0, 0, None))
        context.source.prepare(layout.cells)
        plan = Plan.empty(context.source, layout)
        growth, threads = Growth(plan, options.max_samples), Threads(options.threads)
        tail_is_far = growth.work(growth.first(1, np.inf)) > PROPOSAL_COST * _slow_work(plan)
        if tail_is_far and not options.samples and can_adapt(context.source, layout):
            empty, gain = adapted(context.source, layout, _bins(context), 1, threads), 1.0
        else:
            empty, gain = pilot(context.source, layout, growth.pilot(), _bins(context), threads)
            if _has_common_factor(empty):
                empty = adapted_in_front(context.source, layout, _bins(context), threads)
        controller = cls(context, empty, stage, aim)
        controller.sample = controller._filled(empty, gain)
        return controller

    def converge(self, solve: Callable[[], Solution], ceiling: float = np.inf) -> Inference:
        """Solve until the whole error, the part that replicates cannot show included, is small enough.

        `ceiling` is a value that the true one is known not to exceed.
        """
        full_budget = self._aim.budget
        if self._may_creep():
            self._aim = replace(self._aim, budget=min(full_budget, policy.TRIAL_BUDGET))
        while True:
            rows_before = self.sample.rows
            found = infer(self.evaluate(solve()), self.context.options.tolerance, ceiling)
            if self._finished(found):
                return found
            if self._aim.budget < full_budget:
                self._aim = replace(self._aim, budget=full_budget)
            elif self._tightening_helps(found, rows_before):
                self._tighten(found.evaluation)
            else:
                return found

    def refine(self, optimise: Callable[[Cells], Solution], sign: int = 1) -> Solution:
        """Solve on ever larger samples until the replicates' error meets the aim, or the budget is spent."""
        while True:
            self._latest = latest = self._solved(self.sample, optimise, sign)
            sizes = self._next_sizes(latest)
            if (better := self._better_sample(latest, optimise, stopping=sizes is None)) is not None:
                self.sample = better
                self.history.clear()
                continue
            if sign > 0:
                self.history.append((self.sample.rows, latest.value, latest.stderr))
            if sizes is None:
                return latest.solution
            self.sample = self._extended(self.sample, sizes)

    def evaluate(self, solution: Solution, sign: int = 1) -> Evaluation:
        """The value and error of a solution, sampling further if its weights need that."""
        self._checked(solution)
        if self._latest is None or not self._latest.is_of(solution.weights, sign):
            solved_on = self.sample.cells
            # A solver's gap holds only for the sample that it saw.
            self.refine(lambda cells: solution if cells is solved_on else replace(solution, gap=None), sign)
        assert self._latest is not None
        self._latest.solution = replace(solution, gap=self._latest.solution.gap)
        return self._latest

    def report(self, done: int, planned: int) -> None:
        """Tell whoever watches the run how far the present step is."""
        latest = self._latest
        error = latest.stderr / latest.size if latest and latest.size else None
        self.context.report(Progress(self._stage, done, planned, error))

    @property
    def _growth(self) -> Growth:
        return Growth(self.sample.plan, self.context.options.max_samples)

    def _may_creep(self) -> bool:
        """Whether nothing accounts for the far tail, so that more rows may only creep towards it."""
        accounted = self.sample.tally.control or self.sample.plan.source.reaches_extremes or self._may_adapt
        return not (accounted or self.context.model.measure.is_quantile or self.context.options.samples)

    def _finished(self, found: Inference) -> bool:
        out_of_reach = found.unsampled > policy.WITHIN_REACH * found.target or found.is_exact
        return found.converged or out_of_reach or self.context.options.samples is not None

    def _tightening_helps(self, found: Inference, rows_before: int) -> bool:
        stuck = self._aim.rtol < self.context.options.tolerance and self.sample.rows == rows_before
        helps = not (self.sample.plan.source.reaches_extremes or self.context.model.measure.is_quantile)
        return helps and not stuck and found.unsampled > 0 and found.evaluation.size > 0

    def _tighten(self, evaluation: Evaluation) -> None:
        """`refine` knows only the error that replicates show, so an unsampled one asks for a tighter aim."""
        reached = min(self._aim.rtol, evaluation.stderr / evaluation.size)
        self._aim = replace(self._aim, rtol=max(reached * policy.TIGHTENING, policy.TIGHTEST))

    def _next_sizes(self, evaluation: Evaluation) -> Indices | None:
        """Larger sizes, or None if the aim is met, the budget spent, or more rows would not help."""
        if self.context.options.samples is not None or is_settled(evaluation):
            return None
        target = self._target(evaluation)
        search_budget = min(self._allowed(self._aim.budget), policy.SEARCH_BUDGET)
        if not self.sample.plan.source.reaches_extremes and max(evaluation.rare.unreached) > 2 * target:
            searching = self._growth.everywhere(self.sample.plan.sizes)
            if self._affordable(searching, search_budget):
                return searching
        wanted = _reducible_target(target, evaluation.irreducible)
        if evaluation.reducible <= wanted:
            return None
        budget = search_budget if evaluation.near_zero else self._allowed(self._aim.budget)
        if _at_jump(evaluation):
            budget = min(budget, self._allowed(policy.JUMP_BUDGET))
        steps = self._growth.steps(evaluation, _doublings(evaluation.reducible, wanted))
        return next((sizes for sizes in steps if self._affordable(sizes, budget)), None)

    def _allowed(self, budget: float) -> float:
        """`max_samples` takes the place of the budget."""
        return budget if self.context.options.max_samples is None else np.inf

    def _affordable(self, sizes: Indices, budget: float) -> bool:
        return bool((sizes > self.sample.plan.sizes).any()) and self._growth.work(sizes) <= budget

    def _target(self, evaluation: Evaluation) -> float:
        negligible = policy.NEGLIGIBLE * self.context.source.extremes.spread
        return max(self._aim.rtol * _size_of_value(evaluation), negligible)

    def _solved(self, sample: Sample, optimise: Callable[[Cells], Solution], sign: int) -> Evaluation:
        return Evaluation(sample, self._checked(optimise(sample.cells)), sign)

    def _better_sample(
        self, latest: Evaluation, optimise: Callable[[Cells], Solution], *, stopping: bool
    ) -> Sample | None:
        """A sample to go on with in place of this one: from a proposal, or on another grid."""
        source = self.sample.plan.source
        blind = self._may_adapt and not source.reaches_extremes
        if blind and (any(latest.rare.unreached) or (stopping and _misses_rare_values(latest))):
            if source.proposals:
                return self._extended(with_scouts(self.sample), self.sample.plan.sizes)
            self._may_adapt = False
            return self._rival or self._adapted(latest.sign)
        faster = self._faster_sample(latest, optimise) if self._may_adapt and not stopping else None
        return faster or self._regridded(latest)

    def _faster_sample(self, latest: Evaluation, optimise: Callable[[Cells], Solution]) -> Sample | None:
        """A sample of another kind, if it promises to meet the aim with less work. Each is tried once."""

        def wins(rival: Sample) -> bool:
            return self._work_needed(self._solved(rival, optimise, latest.sign)) < self._work_needed(latest)

        if self._may_align and self._work_needed(latest) > policy.ALIGNMENT_COST * self.sample.plan.work:
            self._may_align, empty = False, aligned(self.sample)
            if empty is not None and wins(rival := self._extended(empty, self.sample.plan.sizes)):
                return rival
        if self._rival is None and self._is_slow(latest):
            self._rival = self._adapted(latest.sign)
            self._may_adapt = not wins(self._rival)
            return None if self._may_adapt else self._rival
        return None

    def _is_slow(self, evaluation: Evaluation) -> bool:
        return not _at_jump(evaluation) and self._work_needed(evaluation) > _slow_work(self.sample.plan)

    def _work_needed(self, evaluation: Evaluation) -> float:
        """A guess at the work with which this kind of sample meets the aim."""
        shortfall = evaluation.reducible / (self._target(evaluation) or np.inf)
        return evaluation.sample.plan.work * min(shortfall, 1e9) ** policy.WORK_EXPONENT

    def _adapted(self, sign: int) -> Sample:
        context = self.context
        threads = Threads(context.options.threads)
        return self._filled(adapted(context.source, self.sample.layout, _bins(context), sign, threads))

    def _regridded(self, latest: Evaluation) -> Sample | None:
        target = self._target(latest)
        fine_enough = latest.grid_error <= policy.GRID_SHARE * max(target, latest.reducible)
        if fine_enough or self._regrids == policy.MOST_REGRIDS or is_settled(latest):
            return None
        if (grid := better_grid(latest, policy.FINE_BINS, target)) is None:
            return None
        self._regrids += 1
        plan = self.sample.plan
        empty = Sample.empty(plan.resized(0 * plan.sizes), replace(self.sample.tally, grid=grid))
        return self._extended(empty, plan.sizes)

    def _filled(self, empty: Sample, gain: float = 1.0) -> Sample:
        """The first sample. `gain` is the variance ratio that the pilot promises."""
        samples, proposals = self.context.options.samples, empty.plan.source.proposals
        if samples:
            sizes = self._growth.fixed(samples)
        elif proposals:
            sizes = self._growth.first_adapted(max(len(each.shares) for each in proposals.values()))
        else:
            sizes = self._growth.first(gain, self._allowed(self._aim.budget))
        return self._extended(empty, sizes)

    def _extended(self, sample: Sample, sizes: Indices) -> Sample:
        advance = _counting(self.report, sample.rows, int(sizes.sum()) * REPLICATES)
        return sample.extended(sizes, self.context.executor, advance)

    def _checked(self, solution: Solution) -> Solution:
        weights, shape = getattr(solution, "weights", None), self.sample.layout.index.shape
        solver = self.context.model.chosen_solver
        if not isinstance(weights, np.ndarray) or weights.shape != shape:
            raise solver.fault(f"returned no Solution with weights of shape {shape}")
        if not ((weights >= 0).all() and (np.abs(weights.sum(axis=1) - 1) < 1e-9).all()):
            raise solver.fault("returned weights that are NaN, negative or do not add up to 1")
        return solution


def doubling_passes(
    context: Context, worst: Sample, first: Plan, stage: str
) -> Iterator[tuple[Plan, Advance]]:
    """For a further tally beside the `worst` case: the `first` plan, and its doubles while the work allows.

    The caller stops earlier, once its own error is small enough.
    """
    options, plan, done = context.options, first, 0
    budget = max(worst.plan.work, policy.ALLOCATION_BUDGET)

    def report(rows: int, planned: int) -> None:
        context.report(Progress(stage, rows, planned, None))

    while True:
        yield plan, _counting(report, done, plan.rows)
        done, plan = plan.rows, plan.resized(2 * plan.sizes)
        most = options.max_samples
        spent = plan.sizes.max() * REPLICATES > most if most else plan.work > budget
        if options.samples or spent:
            return


def _bins(context: Context) -> int:
    fine = context.options.tolerance < policy.FINE_TOLERANCE or context.model.measure.is_quantile
    return policy.FINE_BINS if fine else policy.BINS


def _has_common_factor(empty: Sample) -> bool:
    """Whether the pilot found that the first input drives many risks. Candidates must share their inputs."""
    source, layout = empty.plan.source, empty.layout
    alone = len(layout.cells) == 1 and source.model.dim >= policy.MANY_RISKS
    many_inputs = alone and source.uniforms(layout.cells[0].copula) >= source.model.dim
    return many_inputs and source.strength > 0


def _slow_work(plan: Plan) -> float:
    """The work of a plain sample from which it pays to try a proposal."""
    fit = plan.resized(np.full(len(plan.sizes), ROUNDS * round_rows(plan.source.model.dim) // REPLICATES))
    return max(policy.SLOW_WORK, policy.FIT_COST * fit.work)


def _at_jump(evaluation: Evaluation) -> bool:
    measure, layout = evaluation.sample.model.measure, evaluation.sample.layout
    return measure.is_quantile and (on_block_edge(measure, layout) or evaluation.quantile.at_jump)


def _misses_rare_values(evaluation: Evaluation) -> bool:
    """Whether values that few rows meet, or none, may weigh more than the replicates' scatter shows."""
    rare, error = evaluation.rare, evaluation.stderr
    level, least = FEW_ROWS / rare.rows, policy.RARE_EFFECT * error
    if evaluation.sample.model.measure.is_quantile:
        return not is_settled(evaluation) and rare.single_risks(level) > least
    return rare.surprise(level, least) > 0 or rare.one_row_at_a_jump > error or evaluation.replicates_agree


def _context_rtol(context: Context) -> float:
    """Context gets the default tolerance at best."""
    return max(context.options.tolerance, DEFAULT_RTOL)


def _context_budget(worst: Sample) -> float:
    return max(worst.plan.work * policy.CONTEXT_SHARE, policy.CONTEXT_BUDGET)


def _size_of_value(evaluation: Evaluation) -> float:
    """What the relative tolerance is relative to."""
    if not evaluation.near_zero:
        return evaluation.size
    lower, upper = (weighted_quantile(*evaluation.mixture, level) for level in (0.25, 0.75))
    return max(evaluation.size, (upper - lower) * policy.SPREAD_SHARE)


def _reducible_target(target: float, irreducible: float) -> float:
    """What the irreducible error leaves of the target; or an error that is small beside it, if nothing."""
    if irreducible < policy.FLOOR_SHARE * target:
        return float(np.sqrt(1 - (irreducible / target) ** 2) * target)
    return irreducible / 2


def _doublings(error: float, wanted: float) -> int:
    """Errors fall at best as 1 / n, so this many doublings do not overshoot."""
    return (
        int(np.clip(np.log2(error / wanted), 1, policy.MOST_DOUBLINGS)) if wanted else policy.MOST_DOUBLINGS
    )


def _counting(report: Callable[[int, int], None], done: int, planned: int) -> Advance:
    def advance(rows: int) -> None:
        nonlocal done
        done += rows
        report(done, planned)

    return advance
