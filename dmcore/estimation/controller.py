"""The one place that decides how far a sample grows, within what budget, and when it stops."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dmcore.base.arrays import Indices
from dmcore.estimation import policy
from dmcore.estimation.evaluation import Evaluation
from dmcore.estimation.growth import Growth
from dmcore.estimation.inference import Inference, infer, on_block_edge
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.solver import Solution
from dmcore.numerics import weighted_quantile
from dmcore.simulation.context import Context
from dmcore.simulation.executor import Threads
from dmcore.simulation.layout import Layout
from dmcore.simulation.options import DEFAULT_RTOL, Progress
from dmcore.simulation.pilot import pilot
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

    def __init__(self, context: Context, sample: Sample, stage: str, aim: Aim) -> None:
        self.context, self.sample, self._stage, self._aim = context, sample, stage, aim
        self.history: list[tuple[int, float, float]] = []
        self._growth = Growth(context.model, sample.layout, context.options.max_samples)
        self._latest: Evaluation | None = None

    @classmethod
    def for_worst_case(cls, context: Context) -> Self:
        """With the first sample of the model's own cells."""
        layout = Layout.of(context.model)
        return cls._started(
            context, layout, "worst case", Aim(context.options.tolerance, _budget(context, layout))
        )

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
        options, model = context.options, context.model
        context.report(Progress(stage, 0, 0, None))
        context.source.prepare(layout.cells)
        growth = Growth(model, layout, options.max_samples)
        fine = options.tolerance < policy.FINE_TOLERANCE or model.measure.is_quantile
        bins = policy.FINE_BINS if fine else policy.BINS
        empty, gain = pilot(context.source, layout, growth.pilot(), bins, Threads(options.threads))
        controller = cls(context, empty, stage, aim)
        first = (
            growth.fixed(options.samples)
            if options.samples
            else growth.first(gain, controller._allowed(aim.budget))
        )
        controller._extend(first)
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
            self._latest = latest = Evaluation(self.sample, self._checked(optimise(self.sample.cells)), sign)
            if sign > 0:
                self.history.append((self.sample.rows, latest.value, latest.stderr))
            sizes = self._next_sizes(latest)
            if sizes is None:
                return latest.solution
            self._extend(sizes)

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
        error = latest.stderr / abs(latest.value) if latest and latest.value else None
        self.context.report(Progress(self._stage, done, planned, error))

    def _may_creep(self) -> bool:
        """Whether nothing accounts for the far tail, so that more rows may only creep towards it."""
        unaccounted = self.sample.tally.control is None and not self.context.model.measure.is_quantile
        return unaccounted and not self.context.options.samples

    def _finished(self, found: Inference) -> bool:
        out_of_reach = found.unsampled > policy.WITHIN_REACH * found.target
        return found.converged or out_of_reach or self.context.options.samples is not None

    def _tightening_helps(self, found: Inference, rows_before: int) -> bool:
        stuck = self._aim.rtol < self.context.options.tolerance and self.sample.rows == rows_before
        return not stuck and found.unsampled > 0 and found.evaluation.value != 0

    def _tighten(self, evaluation: Evaluation) -> None:
        """`refine` knows only the error that replicates show, so an unsampled one asks for a tighter aim."""
        reached = min(self._aim.rtol, evaluation.stderr / abs(evaluation.value))
        self._aim = replace(self._aim, rtol=max(reached * policy.TIGHTENING, policy.TIGHTEST))

    def _next_sizes(self, evaluation: Evaluation) -> Indices | None:
        """Larger sizes, or None if the aim is met, the budget spent, or more rows would not help."""
        if self.context.options.samples is not None:
            return None
        target = self._aim.rtol * _size_of_value(evaluation)
        search_budget = min(self._allowed(self._aim.budget), policy.SEARCH_BUDGET)
        if max(evaluation.unreached) > 2 * target:
            searching = self._growth.everywhere(self.sample.plan.sizes)
            if self._affordable(searching, search_budget):
                return searching
        wanted = _reducible_target(target, evaluation.irreducible)
        if evaluation.reducible <= wanted:
            return None
        budget = search_budget if evaluation.near_zero else self._allowed(self._aim.budget)
        steps = self._growth.steps(evaluation, _doublings(evaluation.reducible, wanted))
        return next((sizes for sizes in steps if self._affordable(sizes, budget)), None)

    def _allowed(self, budget: float) -> float:
        """`max_samples` takes the place of the budget."""
        return budget if self.context.options.max_samples is None else np.inf

    def _affordable(self, sizes: Indices, budget: float) -> bool:
        return bool((sizes > self.sample.plan.sizes).any()) and self._growth.work(sizes) <= budget

    def _extend(self, sizes: Indices) -> None:
        advance = _counting(self.report, self.sample.rows, int(sizes.sum()) * REPLICATES)
        self.sample = self.sample.extended(sizes, self.context.executor, advance)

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


def _budget(context: Context, layout: Layout) -> float:
    return policy.BLOCK_EDGE_BUDGET if on_block_edge(context.model.measure, layout) else policy.BUDGET


def _context_rtol(context: Context) -> float:
    """Context gets the default tolerance at best."""
    return max(context.options.tolerance, DEFAULT_RTOL)


def _context_budget(worst: Sample) -> float:
    return max(worst.plan.work * policy.CONTEXT_SHARE, policy.CONTEXT_BUDGET)


def _size_of_value(evaluation: Evaluation) -> float:
    """What the relative tolerance is relative to."""
    if not evaluation.near_zero:
        return abs(evaluation.value)
    lower, upper = (weighted_quantile(*evaluation.mixture, level) for level in (0.25, 0.75))
    return max(abs(evaluation.value), (upper - lower) * policy.SPREAD_SHARE)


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
