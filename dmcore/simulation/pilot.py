"""A small separate sample that places the loss grid, and chooses the control variate and the tail shift."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.cells import Cells
from dmcore.numerics import weighted_quantile
from dmcore.simulation.control import Control, control_variates
from dmcore.simulation.executor import Executor
from dmcore.simulation.layout import Layout
from dmcore.simulation.loss_grid import LossGrid, normalised
from dmcore.simulation.plan import Plan
from dmcore.simulation.sample import LossTally, Sample
from dmcore.simulation.source import PILOT, Block, Source
from dmcore.simulation.tail_shift import likelihood_ratio
from dmcore.simulation.tasks import Task, tasks

_MOST_VALUES = 2**22  # the pilot keeps every loss, so this bounds its memory
_FEWEST_EVENTS = 16  # a threshold that is passed more rarely looks free here, and then skews the replicates
_LIGHT = 4  # a mean excess, in units of the grid, up to which the pilot can judge a plain sample
_WORTHWHILE = 1.4  # the least factor by which a shift must cut the pilot's standard deviation
_CONTROL_MARGIN = 1.1  # a higher control has the larger worst case, so it must win by this factor
_DEPTHS = (0.6, 0.9, 1.2)  # of the shifts that are tried, in units of -log(1 - level)
_NEGLIGIBLE = 1e-7  # a standard deviation, in units of the grid, below which choices are equal


def pilot(source: Source, layout: Layout, size: int, bins: int, executor: Executor) -> tuple[Sample, float]:
    """The empty sample that promises the least variance at the worst case, and its shift's variance ratio."""
    size = min(size, 1 << int(np.log2(_MOST_VALUES / len(layout.cells))))
    cells, measure = _cells(source, layout, size, executor), source.model.measure
    weights = rough_extreme(cells, measure)
    grid = LossGrid.around(*cells.mixture(weights), measure.focus, bins)
    empty = Plan.empty(source.shifted(0.0), layout)
    if empty.listed.all():
        return Sample.empty(empty, LossTally(source.model.aggregation, grid, None)), 1.0
    trial = _Trial(source, _controls(source, grid, size), _strengths(measure), grid)
    spreads = _spreads(trial, layout, size, cells.shares(weights) * ~empty.listed, executor) + _NEGLIGIBLE
    shift, control = _least_spread(spreads)
    plan = Plan.empty(source.shifted(trial.strengths[shift]), layout)
    tally = LossTally(source.model.aggregation, grid, trial.controls[control])
    return Sample.empty(plan, tally), float(spreads[0].min() / spreads[shift].min()) ** 2


def rough_extreme(cells: Cells, measure: RiskMeasure, sign: int = 1) -> Array:
    """Each region's worst candidate (`sign` 1) or best, as judged at the VaR of equal weights."""
    weights = cells.uniform()
    if not weights.size:
        return weights
    var = weighted_quantile(*cells.mixture(weights), measure.focus)
    severity = cells.expect((cells.losses > var) * 1.0) if measure.is_quantile else cells.stop_loss(var)
    return cells.vertex((sign * severity[cells.index]).argmax(axis=1))


def padded_cells(layout: Layout, samples: Sequence[tuple[Array, Array]]) -> Cells:
    """Cells from each one's losses and masses, which may differ in length."""
    size = max(len(losses) for losses, _ in samples)
    losses = np.array([np.pad(own, (0, size - len(own)), mode="edge") for own, _ in samples])
    masses = np.array([np.pad(own, (0, size - len(own))) for _, own in samples])
    for cell in np.flatnonzero(np.abs(masses.sum(axis=1) - 1) > 1e-12):
        order = np.argsort(losses[cell])
        masses[cell, order] = normalised(masses[cell, order])
    return Cells(layout.probabilities, layout.index, losses, masses, np.zeros(len(samples)))


def _strengths(measure: RiskMeasure) -> list[float]:
    """A shift thins out the body of the distribution, so it is for measures of the tail alone."""
    if measure.interface_member("tail_only"):
        return [0.0, *(-depth * np.log1p(-measure.focus) for depth in _DEPTHS)]
    return [0.0]


def _least_spread(spreads: Array) -> tuple[int, int]:
    """The shift and the control to use. The plainer choice stays unless another is clearly better."""
    best = int(spreads.min(axis=1).argmin())
    shift = best if _WORTHWHILE * spreads[best].min() < spreads[0].min() else 0
    return shift, int(np.argmax(spreads[shift] <= _CONTROL_MARGIN * spreads[shift].min()))


def _controls(source: Source, grid: LossGrid, size: int) -> Sequence[Control | None]:
    """The controls worth trying; None stands for going without."""
    dim = source.model.dim
    controls = control_variates(source.model, grid.center, rarest=_FEWEST_EVENTS / size / np.sqrt(dim))
    if not controls:
        return [None]
    return [*controls, None] if is_light(controls[-1], grid) else controls


def is_light(control: Control, grid: LossGrid) -> bool:
    """Whether the risks' tails beyond a control's thresholds are light enough to go without it."""
    dim = len(control.thresholds)
    mean_excess = control.mean / (1 - control.level) / dim
    # The risks' own spread is the measure where they hedge each other, and their sum has none.
    spread = float(np.ptp(control.law.quantile(np.array([0.1, 0.9])))) / dim
    return bool(mean_excess < max(_LIGHT * grid.scale, spread / _LIGHT))


def _cells(source: Source, layout: Layout, size: int, executor: Executor) -> Cells:
    sizes = np.full(len(layout.cells), size)
    parts: list[list[Array]] = [[] for _ in sizes]
    for task, drawn in executor.map(_losses, source, tasks(source, layout, 0 * sizes, sizes, PILOT)):
        for cell, own in zip(task.cells, drawn, strict=True):
            parts[cell].append(own)
    joined = (np.concatenate(own, axis=1) for own in parts)
    return padded_cells(layout, [(losses, ratios / size) for losses, ratios in joined])


def _draws(source: Source, task: Task) -> Iterator[tuple[int, Block, Array, Array, Array]]:
    for block in task.blocks:
        for slot, draws in enumerate(source.draw(task.copula, task.regions, block)):
            total = checked_total(source.model.aggregation, draws.risks)
            yield slot, block, draws.risks, total, draws.weighted(np.ones(len(total)))


def _losses(source: Source, task: Task) -> list[Array]:
    """Each cell's losses and likelihood ratios, (2, rows)."""
    parts: list[list[Array]] = [[] for _ in task.cells]
    for slot, _, _, total, ratios in _draws(source, task):
        parts[slot].append(np.stack([total, ratios]))
    return [np.concatenate(part, axis=1) for part in parts]


@dataclass(frozen=True)
class _Trial:
    source: Source
    controls: Sequence[Control | None]
    strengths: Sequence[float]
    grid: LossGrid


def _spreads(trial: _Trial, layout: Layout, size: int, shares: Array, executor: Executor) -> Array:
    """The standard deviation that each shift and control would leave, (strengths, controls)."""
    moments = np.zeros((len(shares), 1 + len(trial.strengths), len(trial.controls)))
    if len(trial.strengths) * len(trial.controls) > 1:
        sizes = size * (shares > 0)
        for task, sums in executor.map(_moments, trial, tasks(trial.source, layout, 0 * sizes, sizes, PILOT)):
            moments[task.cells] += sums / size
    return np.tensordot(shares, np.sqrt(np.maximum(moments[:, 1:] - moments[:, :1] ** 2, 0)), 1)


def _moments(trial: _Trial, task: Task) -> Array:
    """The sum of what each control leaves, then its sum of squares as if under each shift."""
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
            sums[slot, 1:] += (
                np.array([likelihood_ratio(first, strength) for strength in trial.strengths]) @ (left**2).T
            )
    return sums
