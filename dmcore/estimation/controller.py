"""The one place that decides how far a sample grows, within what budget, and when it stops."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dmcore.base.arrays import Indices
from dmcore.estimation import policy
from dmcore.estimation.evaluation import Evaluation
from dmcore.estimation.growth import Growth
from dmcore.estimation.inference import Inference, infer, is_settled, on_block_edge, rests_on_quantile
from dmcore.estimation.methods import Methods, work_needed
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.solver import Solution
from dmcore.simulation.context import Context
from dmcore.simulation.layout import Layout
from dmcore.simulation.options import DEFAULT_RTOL, Progress
from dmcore.simulation.plan import Advance, Plan
from dmcore.simulation.sample import Sample
from dmcore.simulation.source import REPLICATES


@dataclass(frozen=True)
class Aim:
    """The relative error to sample for, and the most work that may go into that."""

    rtol: float
    budget: float


class Controller:
    """Owns a growing sample. `history` holds the rows, value and standard error at each look at the error."""

    def __init__(
        self, context: Context, sample: Sample, stage: str, aim: Aim, methods: Methods | None = None
    ) -> None:
        self.context, self.sample, self._stage, self._aim = context, sample, stage, aim
        self.history: list[tuple[int, float, float]] = []
        self._latest: Evaluation | None = None
        self._methods = methods or Methods(context, sample.layout)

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
        context.report(Progress(stage, 0, 0, None))
        context.source.prepare(layout.cells)
        methods = Methods(context, layout)
        empty, gain = methods.first()
        controller = cls(context, empty, stage, aim, methods)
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
        accounted = self.sample.tally.control or self._methods.can_adapt
        return not (accounted or self.context.model.measure.is_quantile or self.context.options.samples)

    def _finished(self, found: Inference) -> bool:
        out_of_reach = found.unsampled > policy.WITHIN_REACH * found.target or found.is_exact
        return found.converged or out_of_reach or self.context.options.samples is not None

    def _tightening_helps(self, found: Inference, rows_before: int) -> bool:
        stuck = self._aim.rtol < self.context.options.tolerance and self.sample.rows == rows_before
        helps = not (self._methods.can_adapt or self.context.model.measure.is_quantile)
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
        budget = search_budget if self._is_small(evaluation) else self._allowed(self._aim.budget)
        if _at_jump(evaluation) or (evaluation.near_zero and self.context.model.measure.is_quantile):
            budget = min(budget, self._allowed(policy.JUMP_BUDGET))
        steps = self._growth.steps(evaluation, _doublings(evaluation.reducible, wanted))
        return next((sizes for sizes in steps if self._affordable(sizes, budget)), None)

    def _is_small(self, evaluation: Evaluation) -> bool:
        """Whether the value is so near 0 that a relative tolerance asks too much, unless the user set it."""
        return evaluation.near_zero or (self.context.options.rtol is None and evaluation.small_beside_spread)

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

    def _filled(self, empty: Sample, gain: float = 1.0) -> Sample:
        """The first sample of a kind. `gain` is the variance ratio that the pilot promises."""
        samples, proposals = self.context.options.samples, empty.plan.source.proposals
        if samples:
            sizes = self._growth.fixed(samples)
        elif proposals:
            sizes = self._growth.first_adapted(max(len(each.shares) for each in proposals.values()))
        else:
            sizes = self._growth.first(gain, self._allowed(self._aim.budget))
        return self._extended(empty, sizes)

    def _better_sample(
        self, latest: Evaluation, optimise: Callable[[Cells], Solution], *, stopping: bool
    ) -> Sample | None:
        """A sample to go on with in place of this one: a safer one, a faster one, or on another grid."""
        methods, target = self._methods, self._target(latest)
        if (empty := methods.safer(latest, target, stopping=stopping)) is not None:
            return self._filled(empty)
        work_now = work_needed(latest, target)
        for empty in () if stopping or _at_jump(latest) else methods.rivals(latest, work_now):
            rival = self._solved(self._filled(empty), optimise, latest.sign)
            margin = policy.RIVAL_MARGIN if empty.plan.source.alignment is None else 1
            if margin * work_needed(rival, target) < work_now:
                return rival.sample
        empty = methods.regridded(latest, target)
        return empty and self._extended(empty, self.sample.plan.sizes)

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


def _at_jump(evaluation: Evaluation) -> bool:
    measure, layout = evaluation.sample.model.measure, evaluation.sample.layout
    return rests_on_quantile(measure) and (on_block_edge(measure, layout) or evaluation.quantile.at_jump)


def _context_rtol(context: Context) -> float:
    """Context gets the default tolerance at best."""
    return max(context.options.tolerance, DEFAULT_RTOL)


def _context_budget(worst: Sample) -> float:
    return max(worst.plan.work * policy.CONTEXT_SHARE, policy.CONTEXT_BUDGET)


def _size_of_value(evaluation: Evaluation) -> float:
    """What the relative tolerance is relative to."""
    if not evaluation.near_zero:
        return evaluation.size
    return max(evaluation.size, evaluation.spread * policy.SPREAD_SHARE)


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
