"""Which rows are drawn, apart from the question that is asked of them.

A `Plan` fixes the rows, and a `Tally` turns a block of them into a few sums. Replaying one plan with
another tally asks a new question of the very same draws, on threads or on a cluster, in constant memory.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from dmcore.base.arrays import Array, Indices, Mask
from dmcore.simulation.executor import Executor
from dmcore.simulation.layout import Layout
from dmcore.simulation.proposal import PROPOSAL_COST
from dmcore.simulation.source import REPLICATES, Draws, Source
from dmcore.simulation.tasks import Task, tasks

Tally: TypeAlias = Callable[[Draws], tuple[Array, ...]]
"""Sums over the rows of each replicate, with the replicates on their first axis. It must pickle."""

Advance: TypeAlias = Callable[[int], None]
"""Told the number of rows that each task adds."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The rows of a sample. `sizes` counts each cell's rows in one replicate."""

    source: Source
    layout: Layout
    sizes: Indices

    @classmethod
    def empty(cls, source: Source, layout: Layout) -> Self:
        """The plan with no rows yet."""
        return cls(source, layout, np.zeros(len(layout.cells), dtype=np.intp))

    @property
    def rows(self) -> int:
        """The rows in all cells and replicates together."""
        return int(self.sizes.sum()) * REPLICATES

    @property
    def listed(self) -> Mask:
        """The cells whose scenarios are listed in full, and so have no sampling error."""
        return np.array([self.source.listed(cell) is not None for cell in self.layout.cells])

    @property
    def costs(self) -> Array:
        """The work of one more row in each replicate of each cell."""
        looks = 1 if self.source.alignment is None else 2
        factor = looks + (PROPOSAL_COST - 1) * self.source.reaches_extremes
        return self.layout.costs(self.source.model.dim) * REPLICATES * factor

    @property
    def work(self) -> float:
        """The cost of drawing them, in draws of one risk from a Gaussian copula."""
        return float(self.costs @ self.sizes)

    def resized(self, sizes: Indices) -> Self:
        """The plan with other sizes. The rows that both have are the same."""
        return replace(self, sizes=sizes)

    def replay(
        self, tally: Tally, executor: Executor, done: Indices | None = None, advance: Advance | None = None
    ) -> Iterator[tuple[Task, list[Array]]]:
        """Each task with its sums, (its cells, its replicates, ...), for the rows beyond the sizes `done`."""
        have = np.zeros_like(self.sizes) if done is None else done
        work = tasks(self.source, self.layout, have, self.sizes, range(REPLICATES))
        for task, sums in executor.map(_run_task, (self.source, tally), work):
            yield task, sums
            if advance is not None:
                advance(task.rows * len(task.cells))

    def mixture_sums(
        self,
        tally: Tally,
        executor: Executor,
        shares: Array,
        done: Indices | None = None,
        advance: Advance | None = None,
    ) -> list[Array]:
        """The tally's means, (replicates, ...), under the mixture that gives each cell its share.

        With `done`, the rows beyond those sizes alone contribute, each with its mass in the whole plan.
        """
        row_masses = shares / np.maximum(self.sizes, 1)
        totals: list[Array] = []
        for task, sums in self.replay(tally, executor, done, advance):
            totals = totals or [np.zeros((REPLICATES, *part.shape[2:])) for part in sums]
            for total, part in zip(totals, sums, strict=True):
                total[task.replicates] += np.tensordot(row_masses[task.cells], part, 1)
        return totals


def _run_task(job: tuple[Source, Tally], task: Task) -> list[Array]:
    source, tally = job
    first = task.replicates.start
    totals: list[Array] = []
    shape = len(task.cells), task.replicates.stop - first
    for block in task.blocks:
        replicates = slice(block.replicates.start - first, block.replicates.stop - first)
        for slot, draws in enumerate(source.draw(task.copula, task.regions, block)):
            sums = tally(draws)
            totals = totals or [np.zeros((*shape, *part.shape[1:])) for part in sums]
            for total, part in zip(totals, sums, strict=True):
                total[slot, replicates] += part
            del draws  # or its rows would stay in memory while the next are drawn
    return totals
