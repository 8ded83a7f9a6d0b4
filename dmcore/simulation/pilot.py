"""A small separate sample that places the loss grid and chooses the control variate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dmcore.arrays import Array
from dmcore.cells import Cells
from dmcore.numerics import weighted_quantile
from dmcore.simulation.control import Control, ladder
from dmcore.simulation.executor import Executor
from dmcore.simulation.layout import Layout
from dmcore.simulation.source import PILOT, Source, checked_total
from dmcore.simulation.tally import LossGrid
from dmcore.simulation.tasks import Task, tasks

_MOST_VALUES = 2**22


def pilot(
    source: Source, layout: Layout, size: int, bins: int, executor: Executor
) -> tuple[LossGrid, Control | None]:
    """The grid around the worst case's quantile, and the control that leaves the least variance there."""
    size = min(size, 1 << int(np.log2(_MOST_VALUES / len(layout.cells))))
    sizes = np.full(len(layout.cells), size)
    losses, masses = np.empty((2, len(sizes), size))
    for task, drawn in executor.map(_losses, source, tasks(source, layout, 0 * sizes, sizes, PILOT)):
        rows = np.s_[task.cells, task.blocks[0].start : task.blocks[-1].start + task.blocks[-1].size]
        losses[rows], masses[rows] = drawn[0], drawn[1] / size
    cells = Cells(layout.probabilities, layout.index, losses, masses, np.zeros(len(sizes)))
    level = source.model.measure.focus
    weights = cells.uniform()
    if weights.size:
        u = weighted_quantile(*cells.mixture(weights), level)
        weights = cells.vertex(cells.stop_loss(u)[cells.index].argmax(axis=1))
    grid = _grid(*cells.mixture(weights), level, bins)

    controls = ladder(source.model, grid.center, rarest=2 / size)
    if len(controls) < 2:
        return grid, next(iter(controls), None)
    shares = cells.shares(weights)
    moments = np.zeros((len(sizes), 2, len(controls)))
    work = tasks(source, layout, 0 * sizes, sizes * (shares > 0), PILOT)
    for task, sums in executor.map(_residuals, _Trial(source, controls, grid.center), work):
        moments[task.cells] += sums / size
    spreads = shares @ np.sqrt(np.maximum(moments[:, 1] - moments[:, 0] ** 2, 0))
    # A higher control has the larger worst case, which a pilot may not see: it must earn its place.
    return grid, controls[int(np.argmax(spreads <= 1.1 * spreads.min() + 1e-7 * grid.scale))]


def _grid(losses: Array, masses: Array, level: float, bins: int) -> LossGrid:
    step = min(level, 1 - level) / 2
    low, center, high = (weighted_quantile(losses, masses, level + k * step) for k in (-1, 0, 1))
    distances = np.abs(losses - center)
    # An atom can hold all three quantiles, or the whole sample.
    rest = distances[distances > 1e-9 * abs(center)]
    spread = high - low if high - low > 1e-9 * abs(center) else np.median(rest) if len(rest) else abs(center)
    return LossGrid(center, float(spread) / 4 or 1.0, bins)


def _draws(source: Source, task: Task) -> Iterator[tuple[int, Array, Array, Array]]:
    for block in task.blocks:
        for slot, (x, ratios) in enumerate(source.draw(task.copula, task.regions, block)):
            yield (
                slot,
                x,
                checked_total(source.model.aggregation, x),
                np.ones(len(x)) if ratios is None else ratios,
            )


def _losses(source: Source, task: Task) -> Array:
    """Losses and likelihood ratios, (2, cells, rows)."""
    parts: list[list[Array]] = [[] for _ in task.cells]
    for slot, _, total, ratios in _draws(source, task):
        parts[slot].append(np.stack([total, ratios]))
    return np.stack([np.concatenate(part, axis=1) for part in parts], axis=1)


@dataclass(frozen=True)
class _Trial:
    source: Source
    controls: Sequence[Control]
    u: float


def _residuals(trial: _Trial, task: Task) -> Array:
    """The sum and the sum of squares of what each control leaves, (cells, 2, controls)."""
    sums = np.zeros((len(task.cells), 2, len(trial.controls)))
    for slot, x, total, ratios in _draws(trial.source, task):
        excess = np.maximum(total - trial.u, 0)
        left = np.array([excess - control(x) for control in trial.controls]) * ratios
        sums[slot] += left.sum(axis=1), (np.clip(left, -1e150, 1e150) ** 2).sum(axis=1)
    return sums
