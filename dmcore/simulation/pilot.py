"""A small separate sample that places the loss grid, and chooses the control variate and the stretch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.cells import Cells
from dmcore.numerics import weighted_quantile
from dmcore.simulation.control import Control, ladder
from dmcore.simulation.executor import Executor
from dmcore.simulation.layout import Layout
from dmcore.simulation.sample import Plan
from dmcore.simulation.source import PILOT, Block, Source
from dmcore.simulation.tail_shift import ratio
from dmcore.simulation.tally import LossGrid
from dmcore.simulation.tasks import Task, tasks

_MOST_VALUES = 2**22
_FEWEST_EVENTS = 16
_LIGHT = 4  # a mean excess, in units of the grid, up to which the pilot can judge a plain sample
_WORTHWHILE = 1.4  # the least factor by which a stretch must cut the pilot's standard deviation


def pilot(source: Source, layout: Layout, size: int, bins: int, executor: Executor) -> tuple[Plan, float]:
    """The plan that leaves the least variance at the worst case, and the variance ratio of its stretch."""
    size = min(size, 1 << int(np.log2(_MOST_VALUES / len(layout.cells))))
    cells, measure = _cells(source, layout, size, executor), source.model.measure
    weights = cells.uniform()
    if weights.size:
        u = weighted_quantile(*cells.mixture(weights), measure.focus)
        weights = cells.vertex(cells.stop_loss(u)[cells.index].argmax(axis=1))
    grid = _grid(*cells.mixture(weights), measure.focus, bins)

    controls = _controls(source, grid, size)
    strengths = [0.0]
    # A stretch thins out the body of the distribution, so it is for measures of the tail alone.
    if measure.focus > 0.5 and measure.ignores(0, measure.focus / 2, same_mean=False):
        strengths += [-share * np.log1p(-measure.focus) for share in (0.6, 0.9, 1.2)]
    trial = _Trial(source, controls, strengths, grid)
    spreads = _spreads(trial, layout, size, cells.shares(weights), executor) + 1e-7
    best = int(spreads.min(axis=1).argmin())
    chosen = best if _WORTHWHILE * spreads[best].min() < spreads[0].min() else 0
    # A higher control has the larger worst case, which a pilot may not see: it must earn its place.
    control = controls[int(np.argmax(spreads[chosen] <= 1.1 * spreads[chosen].min()))]
    gain = float(spreads[0].min() / spreads[chosen].min()) ** 2
    return Plan(source.stretched(strengths[chosen]), grid, control), gain


def _controls(source: Source, grid: LossGrid, size: int) -> Sequence[Control | None]:
    """The controls worth trying; None stands for going without."""
    # A threshold that is rarely passed looks free in the pilot, and then skews the replicates.
    rungs = ladder(source.model, grid.center, rarest=_FEWEST_EVENTS / size / np.sqrt(source.model.dim))
    if not rungs:
        return [None]
    # The risks' own spread is the measure where they hedge each other, and their sum has none.
    top, dim = rungs[-1], source.model.dim
    spread = float(np.ptp(top.law.quantile(np.array([0.1, 0.9])))) / dim
    light = top.mean / (1 - top.level) / dim < max(_LIGHT * grid.scale, spread / 4)
    return [*rungs, None] if light else rungs


def _cells(source: Source, layout: Layout, size: int, executor: Executor) -> Cells:
    sizes = np.full(len(layout.cells), size)
    losses, masses = np.empty((2, len(sizes), size))
    for task, drawn in executor.map(_losses, source, tasks(source, layout, 0 * sizes, sizes, PILOT)):
        rows = np.s_[task.cells, task.blocks[0].start : task.blocks[-1].start + task.blocks[-1].size]
        losses[rows], masses[rows] = drawn[0], drawn[1] / size
    return Cells(layout.probabilities, layout.index, losses, masses, np.zeros(len(sizes)))


def _grid(losses: Array, masses: Array, level: float, bins: int) -> LossGrid:
    order = np.argsort(losses)
    losses, masses, step = losses[order], masses[order], min(level, 1 - level) / 2
    low, center, high = (weighted_quantile(losses, masses, level + k * step) for k in (-1, 0, 1))
    spread = high - low
    # An atom can hold all three quantiles, or the whole sample.
    if spread <= 1e-9 * abs(center):
        distances = np.abs(losses - center)
        rest = distances[distances > 1e-9 * abs(center)]
        spread = float(np.median(rest)) if len(rest) else abs(center)
    return LossGrid(center, spread / 4 or 1.0, bins)


def _draws(source: Source, task: Task) -> Iterator[tuple[int, Block, Array, Array, Array]]:
    for block in task.blocks:
        for slot, (x, ratios) in enumerate(source.draw(task.copula, task.regions, block)):
            total = checked_total(source.model.aggregation, x)
            yield slot, block, x, total, np.ones(len(x)) if ratios is None else ratios


def _losses(source: Source, task: Task) -> Array:
    """Losses and likelihood ratios, (2, cells, rows)."""
    parts: list[list[Array]] = [[] for _ in task.cells]
    for slot, _, _, total, ratios in _draws(source, task):
        parts[slot].append(np.stack([total, ratios]))
    return np.stack([np.concatenate(part, axis=1) for part in parts], axis=1)


@dataclass(frozen=True)
class _Trial:
    source: Source
    controls: Sequence[Control | None]
    strengths: Sequence[float]
    grid: LossGrid


def _spreads(trial: _Trial, layout: Layout, size: int, shares: Array, executor: Executor) -> Array:
    """The standard deviation that each stretch and control would leave, (strengths, controls)."""
    moments = np.zeros((len(shares), 1 + len(trial.strengths), len(trial.controls)))
    if len(trial.strengths) * len(trial.controls) > 1:
        sizes = size * (shares > 0)
        for task, sums in executor.map(_moments, trial, tasks(trial.source, layout, 0 * sizes, sizes, PILOT)):
            moments[task.cells] += sums / size
    return np.tensordot(shares, np.sqrt(np.maximum(moments[:, 1:] - moments[:, :1] ** 2, 0)), 1)


def _moments(trial: _Trial, task: Task) -> Array:
    """The sum of what each control leaves, then its sum of squares as if under each stretch."""
    sums = np.zeros((len(task.cells), 1 + len(trial.strengths), len(trial.controls)))
    for slot, block, x, total, ratios in _draws(trial.source, task):
        excess = np.maximum(total - trial.grid.center, 0)
        if len(trial.controls) == 1 and trial.controls[0] is None:
            excess = np.minimum(excess, 4 * trial.grid.scale)  # or a heavy tail would let one draw decide
        left = np.array([excess - control(x) if control else excess for control in trial.controls])
        left = np.clip(left * (ratios / trial.grid.scale), -1e100, 1e100)
        first = trial.source.first_coordinate(task.copula, block)
        sums[slot, 0] += left.sum(axis=1)
        if first is None:
            sums[slot, 1:] += (left**2).sum(axis=1)
        else:
            sums[slot, 1:] += np.array([ratio(first, strength) for strength in trial.strengths]) @ (left**2).T
    return sums
