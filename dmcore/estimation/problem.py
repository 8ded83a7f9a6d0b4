"""What a solver is given."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.estimation.evaluation import Assessment
from dmcore.estimation.growth import BUDGET, Schedule
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.copula import probe_margins
from dmcore.interfaces.solver import Solution
from dmcore.model.model import Model
from dmcore.plugins.registry import registry
from dmcore.simulation.cluster import connect
from dmcore.simulation.executor import Executor, Threads, tuned
from dmcore.simulation.layout import Layout
from dmcore.simulation.options import Options, Progress, Watcher
from dmcore.simulation.pilot import pilot
from dmcore.simulation.sample import Sample
from dmcore.simulation.source import REPLICATES, Source


@dataclass(frozen=True)
class Context:
    """What the problems of one run share."""

    source: Source
    options: Options
    executor: Executor
    watcher: Watcher | None = None

    @classmethod
    def local(cls, model: Model, options: Options, watcher: Watcher | None = None) -> "Context":
        """A run on this machine's threads."""
        return cls(Source(model, options.seed), options, Threads(options.threads), watcher)


@contextmanager
def open_context(
    model: Model, options: Options, watcher: Watcher | None = None, scheduler: Any = None
) -> Iterator[Context]:
    """The context of a run, on threads or on the Dask cluster of an address or client."""
    local = Context.local(model, options, watcher)
    with tuned():
        if scheduler is None:
            yield local
            return
        with connect(scheduler) as cluster:
            cluster.check(model, model.versions())
            yield replace(local, executor=cluster)


class Problem:
    """A model with a sample of its cells that can grow.

    `cells` is the sample so far, and `rng` is for a solver's own draws. `history` holds the rows, value
    and standard error after each round of `refine`.
    """

    cells: Cells
    model: Model
    rng: np.random.Generator

    def __init__(
        self,
        context: Context,
        layout: Layout | None = None,
        stage: str = "worst case",
        budget: float = BUDGET,
    ) -> None:
        self.context, self.model, self._stage = context, context.source.model, stage
        self.layout = layout or Layout.of(self.model)
        self.rng = np.random.default_rng(np.random.SeedSequence(context.options.seed, spawn_key=(2,)))
        self.schedule = Schedule(context.source, self.layout, context.options, budget)
        self.history: list[tuple[int, float, float]] = []
        self._latest: Assessment | None = None
        self.report(0, 0)
        for copula in dict.fromkeys(cell.copula for cell in self.layout.cells):
            if not registry().bundled(type(copula)):
                probe_margins(copula, self.model.dim)
        context.source.prepare(self.layout.cells)
        # A quantile errs by a bin's width, where a mean errs by its square.
        bins = 4096 if context.options.tolerance < 1e-4 or self.measure.is_quantile else 1024
        local = Threads(context.options.threads)
        plan, gain = pilot(context.source, self.layout, self.schedule.pilot(), bins, local)
        self.sample = Sample(plan, self.layout, context.executor)
        self._extend(self.schedule.first(gain))

    @property
    def measure(self) -> RiskMeasure:
        """The model's risk measure."""
        return self.model.measure

    def value(self, weights: Array) -> float:
        """The risk of the mixture with these weights, on the sample so far."""
        return self.measure.estimate(self.cells, weights)

    def refine(self, optimise: Callable[[Cells], Solution], sign: int = 1) -> Solution:
        """Solve on ever larger samples until the tolerance is met or the budget spent."""
        while True:
            self._latest = Assessment(self.sample, self.cells, self._feasible(optimise(self.cells)), sign)
            if sign > 0:
                self.history.append((self.sample.rows, self._latest.value, self._latest.stderr))
            sizes = self.schedule.after(self.sample.sizes, self._latest)
            if sizes is None:
                return self._latest.solution
            self._extend(sizes)

    def assess(self, solution: Solution, sign: int = 1) -> Assessment:
        """The value and error of a solution, sampling further if its weights need that."""
        self._feasible(solution)
        latest = self._latest
        if (
            latest is None
            or latest.sign != sign
            or not np.array_equal(latest.solution.weights, solution.weights)
        ):
            solved_on = self.cells
            # A solver's gap holds only for the sample that it saw.
            self.refine(lambda cells: solution if cells is solved_on else replace(solution, gap=None), sign)
        assert self._latest is not None
        self._latest.solution = replace(solution, gap=self._latest.solution.gap)
        return self._latest

    def report(self, done: int, planned: int) -> None:
        """Tell whoever watches the run how far the present step is."""
        if self.context.watcher is not None:
            latest = self._latest
            error = latest.stderr / abs(latest.value) if latest and latest.value else None
            self.context.watcher(Progress(self._stage, done, planned, error))

    def _extend(self, sizes: Indices) -> None:
        done, planned = self.sample.rows, int(sizes.sum()) * REPLICATES

        def advanced(rows: int) -> None:
            nonlocal done
            done += rows
            self.report(done, planned)

        self.sample.extend(sizes, advanced)
        self.cells = self.sample.pooled()

    def _feasible(self, solution: Solution) -> Solution:
        weights, shape = getattr(solution, "weights", None), self.layout.index.shape
        if not isinstance(weights, np.ndarray) or weights.shape != shape:
            raise self.model.chosen_solver.fault(f"returned no Solution with weights of shape {shape}")
        if not ((weights >= 0).all() and (np.abs(weights.sum(axis=1) - 1) < 1e-9).all()):
            raise self.model.chosen_solver.fault(
                "returned weights that are NaN, negative or do not add up to 1"
            )
        return solution
