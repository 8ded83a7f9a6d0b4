"""The growing sample of a problem, in independent replicates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.cells import Cells
from dmcore.simulation.control import Control
from dmcore.simulation.executor import Executor
from dmcore.simulation.layout import Layout
from dmcore.simulation.source import REPLICATES, Source
from dmcore.simulation.tally import LossGrid
from dmcore.simulation.tasks import Task, tasks


@dataclass(frozen=True)
class Plan:
    """All that a worker needs to run any task."""

    source: Source
    grid: LossGrid
    control: Control | None


def summarise(plan: Plan, task: Task) -> tuple[Array, Array]:
    """Tallies (3, cells, replicates, bins), and sums of the control and of squared ratios (2, cells, ...)."""
    first, last = task.blocks[0].replicates.start, task.blocks[-1].replicates.stop
    tallies = np.zeros((3, len(task.cells), last - first, plan.grid.bins))
    sums = np.zeros((2, len(task.cells), last - first))
    for block in task.blocks:
        count, part = (
            len(block.replicates),
            slice(block.replicates.start - first, block.replicates.stop - first),
        )
        for slot, (x, ratios) in enumerate(plan.source.draw(task.copula, task.regions, block)):
            tallies[:, slot, part] += plan.grid.tally(
                checked_total(plan.source.model.aggregation, x), ratios, count
            )
            if plan.control is not None:
                control = plan.control(x) if ratios is None else plan.control(x) * ratios
                sums[0, slot, part] += control.reshape(count, -1).sum(axis=1)
            sums[1, slot, part] += (
                block.size if ratios is None else (ratios**2).reshape(count, -1).sum(axis=1)
            )
    return tallies, sums


class Sample:
    """Tallies for every cell and replicate. `sizes` counts each cell's rows in one replicate."""

    def __init__(self, plan: Plan, layout: Layout, executor: Executor) -> None:
        self.plan, self.layout, self.executor = plan, layout, executor
        self.sizes: Indices = np.zeros(len(layout.cells), dtype=np.intp)
        self._tallies = np.zeros((3, len(layout.cells), REPLICATES, plan.grid.bins))
        self._sums = np.zeros((2, len(layout.cells), REPLICATES))
        self._control_mean = plan.control.mean if plan.control else 0.0

    @property
    def rows(self) -> int:
        """The rows drawn in all cells together."""
        return int(self.sizes.sum()) * REPLICATES

    @property
    def effective_rows(self) -> float:
        """Kish's effective sample size, summed over the cells; `rows` unless draws are weighted."""
        return float((self._tallies[0].sum(axis=(1, 2)) ** 2 / self._sums[1].sum(axis=1)).sum())

    def extend(self, sizes: Indices, advanced: Callable[[int], None]) -> None:
        """Draw until the cells have these sizes, telling `advanced` the rows that each task adds."""
        work = tasks(self.plan.source, self.layout, self.sizes, sizes, range(REPLICATES))
        for task, (tallies, sums) in self.executor.map(summarise, self.plan, work):
            part = slice(task.blocks[0].replicates.start, task.blocks[-1].replicates.stop)
            self._tallies[:, task.cells, part] += tallies
            self._sums[:, task.cells, part] += sums
            advanced(task.rows * len(task.cells))
        self.sizes = np.maximum(self.sizes, sizes)

    def pooled(self, *, spread: bool = False) -> Cells:
        """The cells of all replicates together."""
        sizes = self.sizes * float(REPLICATES)
        return self._cells(self._tallies.sum(axis=2), self._sums[0].sum(axis=1), sizes, spread)

    def replicates(self) -> list[Cells]:
        """The cells of each replicate."""
        sizes = self.sizes.astype(float)
        return [
            self._cells(self._tallies[:, :, r], self._sums[0, :, r], sizes, False) for r in range(REPLICATES)
        ]

    def _cells(self, tallies: Array, controls: Array, sizes: Array, spread: bool) -> Cells:
        losses, masses = self.plan.grid.points(tallies, sizes, spread=spread)
        # An empty bin repeats its cell's commonest loss, so that it never widens a range or overflows.
        commonest = np.take_along_axis(losses, masses.argmax(axis=1)[:, None], axis=1)
        losses = np.where(masses > 0, losses, commonest)
        corrections = self._control_mean - controls / sizes
        return Cells(self.layout.probabilities, self.layout.index, losses, masses, corrections)
