"""The loss in every cell, tallied in independent replicates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.interfaces import Aggregation
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.cells import Cells
from dmcore.model.model import Model
from dmcore.simulation.control import Control
from dmcore.simulation.executor import Executor
from dmcore.simulation.layout import Layout
from dmcore.simulation.loss_grid import LossGrid
from dmcore.simulation.plan import Advance, Plan
from dmcore.simulation.source import REPLICATES, Draws


@dataclass(frozen=True)
class LossTally:
    """The tally of the aggregate loss, and of the control variate if there is one."""

    aggregation: Aggregation
    grid: LossGrid
    control: Control | None

    def __call__(self, draws: Draws) -> tuple[Array, Array, Array]:
        """The grid's sums (replicates, 3, bins), the control's sum, and three sums of the ratios.

        The first is of all their squares. The others are of them and their squares beyond the grid's centre.
        """
        losses = checked_total(self.aggregation, draws.risks)
        binned = self.grid.tally(losses, draws.ratios, draws.replicates).swapaxes(0, 1)
        controls = draws.sums(self.control(draws.risks)) if self.control else np.zeros(draws.replicates)
        if draws.ratios is None:
            return binned, controls, np.full((draws.replicates, 3), float(draws.size))
        beyond = draws.ratios * (losses >= self.grid.center)
        counted = binned[:, 0, self.grid.bins // 2 :].sum(axis=1)
        return binned, controls, np.column_stack([draws.sums(draws.ratios), counted, draws.sums(beyond)])

    @property
    def control_mean(self) -> float:
        """The exact mean of the control variate; 0 without one."""
        return self.control.mean if self.control else 0.0


@dataclass(frozen=True, eq=False)
class Sample:
    """A plan with the sums of its losses. It never changes: `extended` gives a larger one."""

    plan: Plan
    tally: LossTally
    binned: tuple[Array, ...]  # for each cell, (replicates, 3, bins)
    controls: Array  # (cells, replicates)
    ratio_sums: Array  # (cells, replicates, 3)

    @classmethod
    def empty(cls, plan: Plan, tally: LossTally) -> Self:
        """The sample of a plan with no rows."""
        count, nothing = len(plan.sizes), np.zeros((REPLICATES, 3, tally.grid.bins))
        return cls(
            plan, tally, (nothing,) * count, np.zeros((count, REPLICATES)), np.zeros((count, REPLICATES, 3))
        )

    @property
    def model(self) -> Model:
        """The model that is sampled."""
        return self.plan.source.model

    @property
    def layout(self) -> Layout:
        """Its cells."""
        return self.plan.layout

    @property
    def rows(self) -> int:
        """The rows drawn in all cells together."""
        return self.plan.rows

    @property
    def effective_rows(self) -> float:
        """Kish's effective sample size, summed over the cells; `rows` unless draws are weighted."""
        masses = np.array([cell[:, 0].ravel().sum() for cell in self.binned])
        return float((masses**2 / self.ratio_sums[..., 0].sum(axis=1)).sum())

    @cached_property
    def tail_row_masses(self) -> Array:
        """The mass in its cell of a typical row beyond the grid's centre; 0 where no row can move VaR."""
        _, ratios, squares = self.ratio_sums.sum(axis=1).T
        # A cell with no such row would weigh it 1, unless a proposal has looked for one in vain.
        typical = np.full(len(ratios), 0.0 if self.plan.source.reaches_extremes else 1.0)
        np.divide(squares, ratios, out=typical, where=ratios > 0)
        apart = self.plan.listed | np.isin(self.layout.regions, list(self.layout.sides))
        return np.where(apart, 0, typical / (self.plan.sizes * REPLICATES))

    def extended(self, sizes: Indices, executor: Executor, advance: Advance | None = None) -> Self:
        """This sample with further rows, up to these sizes. Cells that do not grow share their sums."""
        done, plan = self.plan.sizes, self.plan.resized(np.maximum(self.plan.sizes, sizes))
        binned = [
            cell.copy() if grows else cell for cell, grows in zip(self.binned, sizes > done, strict=True)
        ]
        controls, ratio_sums = self.controls.copy(), self.ratio_sums.copy()
        for task, (in_bins, of_control, of_ratios) in plan.replay(self.tally, executor, done, advance):
            for cell, sums in zip(task.cells, in_bins, strict=True):
                binned[cell][task.replicates] += sums
            controls[task.cells, task.replicates] += of_control
            ratio_sums[task.cells, task.replicates] += of_ratios
        return replace(self, plan=plan, binned=tuple(binned), controls=controls, ratio_sums=ratio_sums)

    @cached_property
    def cells(self) -> Cells:
        """The cells of all replicates together."""
        return self._pooled(spread=False)

    @cached_property
    def replicates(self) -> list[Cells]:
        """The cells of each replicate."""
        sizes = self.plan.sizes.astype(float)
        return [
            self._cells([cell[r] for cell in self.binned], self.controls[:, r], sizes)
            for r in range(REPLICATES)
        ]

    @cached_property
    def spread_cells(self) -> Cells:
        """As `cells`, but each bin keeps its variance too. The difference shows the grid's error."""
        return self._pooled(spread=True)

    def _pooled(self, *, spread: bool) -> Cells:
        binned = [cell.sum(axis=0) for cell in self.binned]
        return self._cells(binned, self.controls.sum(axis=1), self.plan.sizes * float(REPLICATES), spread)

    def _cells(self, binned: list[Array], controls: Array, sizes: Array, spread: bool = False) -> Cells:
        losses, masses = self.tally.grid.points(np.stack(binned, axis=1), sizes, spread=spread)
        # An empty bin repeats its cell's commonest loss, so that it never widens a range or overflows.
        commonest = np.take_along_axis(losses, masses.argmax(axis=1)[:, None], axis=1)
        losses = np.where(masses > 0, losses, commonest)
        corrections = self.tally.control_mean - controls / sizes
        return Cells(self.layout.probabilities, self.layout.index, losses, masses, corrections)
