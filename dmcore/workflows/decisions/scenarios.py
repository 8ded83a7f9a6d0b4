"""Scenarios of every cell, kept in memory so that any weights can be tried on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from dmcore.base.arrays import Array, Indices, Mask
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.marginal import checked_quantile
from dmcore.model.model import Model
from dmcore.simulation.executor import Executor
from dmcore.simulation.layout import Layout
from dmcore.simulation.pilot import padded_cells
from dmcore.simulation.source import REPLICATES, Source
from dmcore.simulation.tasks import Task, tasks
from dmcore.workflows.decisions.allowed import Allowed

PARTS = 4  # independent parts of a sample, each of whole replicates

_LISTED = -1  # the part of a row that is listed with its probability, and so belongs to all
_FAR_ROWS = (
    16  # of a cell lie in a risk's far tail: enough to hold the draws that give a heavy tail its noise
)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Rows of risks, cell after cell, each with its probability within the cell.

    `corrections` (cells, risks) are added to a cell's measure for each unit of weight. They put the exact
    mean of a risk's far tail in place of the sampled one, and take the mean off for a centred measure.
    """

    measure: RiskMeasure
    layout: Layout
    risks: Array
    masses: Array
    cells: Indices
    parts: Indices
    spreads: Array
    budget: float
    corrections: Array
    part_corrections: Array

    @cached_property
    def regions(self) -> Indices:
        """The region of each cell, numbered without gaps."""
        return np.unique(self.layout.regions, return_inverse=True)[1]

    @cached_property
    def shares(self) -> Array:
        """The probability of each cell's region."""
        return self.layout.probabilities[self.layout.regions]

    def spread(self, weights: Array) -> float:
        """The scale of a portfolio's loss, in which tolerances are stated. An empty one has a scale too."""
        return float(max(np.abs(weights) @ self.spreads, self.budget * self.spreads.min()))

    def only(self, kept: Mask) -> Self:
        """Some of the rows, with the masses that they have here."""
        risks, masses = self.risks[kept], self.masses[kept]
        return replace(self, risks=risks, masses=masses, cells=self.cells[kept], parts=self.parts[kept])

    def split(self) -> Iterator[Self]:
        """Each independent part as a sample of its own; none if all rows are listed."""
        for part in range(PARTS if (self.parts != _LISTED).any() else 0):
            own = self.only(np.isin(self.parts, (part, _LISTED)))
            masses = own.masses * np.where(own.parts == _LISTED, 1, PARTS)
            yield replace(own, masses=masses, corrections=self.part_corrections[part])

    def sums(self, rows: Indices, labels: Indices, count: int) -> tuple[Array, Array]:
        """The mass of these rows under each label, and the sum of their risks times their masses."""
        from scipy.sparse import csr_array

        masses = self.masses[rows]
        picks = csr_array((masses, (labels, rows)), shape=(count, len(self.masses)))
        return picks.sum(axis=1), picks @ self.risks

    def as_cells(self, weights: Array) -> Cells:
        """The loss of a portfolio in each cell, without the corrections."""
        cuts = np.searchsorted(self.cells, np.arange(1, len(self.shares)))
        losses, masses = np.split(self.risks @ weights, cuts), np.split(self.masses, cuts)
        return padded_cells(self.layout, list(zip(losses, masses, strict=True)))


def draw(source: Source, layout: Layout, size: int, allowed: Allowed, executor: Executor) -> Scenarios:
    """`size` rows of each cell, a multiple of the replicates."""
    model = source.model
    source.prepare(layout.cells)
    listed = [source.listed(cell) for cell in layout.cells]
    counts = [size if own is None else len(own[1]) for own in listed]
    starts = np.cumsum([0, *counts])
    risks, masses = np.empty((starts[-1], model.dim)), np.empty(starts[-1])
    parts = np.full(starts[-1], _LISTED)
    for start, stop, own in zip(starts, starts[1:], listed, strict=False):
        if own is None:
            parts[start:stop] = np.arange(size) * PARTS // size
        else:
            risks[start:stop], masses[start:stop] = own
    sizes = np.array([size // REPLICATES if own is None else 0 for own in listed])
    for task, drawn in executor.map(
        _rows, source, tasks(source, layout, 0 * sizes, sizes, range(REPLICATES))
    ):
        for slot, replicates, positions, x, ratios in drawn:
            rows = (
                starts[task.cells[slot]] + np.add.outer(replicates * (size // REPLICATES), positions).ravel()
            )
            risks[rows], masses[rows] = x, ratios / size
    cells = np.repeat(np.arange(len(counts)), counts)
    by_part = _tail_corrections(model, allowed.lower >= 0, size, np.split(risks, starts[1:-1]), masses, parts)
    if model.part_origins.any():
        means = np.array([marginal.expectation() for marginal in model.marginals])
        by_part = by_part - np.where(np.isfinite(means), means, 0)  # a risk with no mean is not held
    return Scenarios(
        model.measure,
        layout,
        risks,
        masses,
        cells,
        parts,
        _spreads(model),
        allowed.budget,
        by_part.mean(axis=0),
        by_part,
    )


def _rows(source: Source, task: Task) -> list[tuple[int, Indices, Indices, Array, Array]]:
    """For each block and cell: the cell's slot, the replicates and positions, the risks and their ratios."""
    found = []
    for block in task.blocks:
        place = np.array(block.replicates), block.start + np.arange(block.size)
        for slot, draws in enumerate(source.draw(task.copula, task.regions, block)):
            found.append((slot, *place, draws.risks, draws.weighted(np.ones(block.rows))))
    return found


def _tail_corrections(
    model: Model, long: Mask, size: int, by_cell: list[Array], masses: Array, parts: Indices
) -> Array:
    """The control variate of each long risk's far tail, (parts, cells, risks).

    A sample falls short of a heavy tail, and the solver would favour the risk where it falls shortest. Only
    the mean over all regions is known, but what that leaves wrong in one region cancels in any mixture.
    """
    corrections = np.zeros((PARTS, len(by_cell), model.dim))
    if not model.measure.tail_slope:
        return corrections
    level = np.array([1 - min(_FAR_ROWS / size, (1 - model.measure.focus) / _FAR_ROWS)])
    edges, exact = np.full(model.dim, np.inf), np.zeros(model.dim)
    for risk in np.flatnonzero(long):
        edge = checked_quantile(model.marginals[risk], level)
        if np.isfinite(excess := model.marginals[risk].stop_loss(edge)[0]):
            edges[risk], exact[risk] = edge[0], excess
    start = 0
    for cell, x in enumerate(by_cell):
        rows, risks = np.nonzero(x > edges)
        excesses, own = (x[rows, risks] - edges[risks]) * masses[start + rows], parts[start + rows]
        for part in range(PARTS):
            counted = np.where(own == _LISTED, 1, PARTS * (own == part))
            corrections[part, cell] = exact - np.bincount(risks, excesses * counted, model.dim)
        start += len(x)
    return model.measure.tail_slope * corrections


def _spreads(model: Model) -> Array:
    """How far each risk moves, out to the measure's tail. One that does not counts as the least that does."""
    beyond = min(0.1, (1 - model.measure.focus) / 2)
    spreads = np.array([np.ptp(checked_quantile(m, np.array([0.1, 1 - beyond]))) for m in model.marginals])
    return np.where(spreads > 0, spreads, spreads[spreads > 0].min() if spreads.any() else 1.0)
