"""Euler contributions under the worst-case copula, from a pass of their own over its cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from dmcore.analysis.benchmarks import comonotone_value
from dmcore.base.arrays import Array, Indices
from dmcore.base.errors import InputError
from dmcore.estimation.evaluation import standard_error
from dmcore.estimation.growth import BUDGET
from dmcore.estimation.inference import Reading
from dmcore.estimation.problem import Problem
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.aggregation import Term
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.model.model import Model
from dmcore.numerics import weighted_quantile
from dmcore.results.parts import Contribution, Region
from dmcore.simulation.options import Progress
from dmcore.simulation.source import REPLICATES, Source
from dmcore.simulation.tasks import Task, tasks

_REACH = 16.0  # of the bins on each side, in the inverse hyperbolic sine of the scaled loss
_SIDE, _NARROW_SIDE, _MANY_RISKS = 512, 128, 500  # bins on each side; fewer keep memory small with many risks


def check_allocation(model: Model) -> None:
    """Refuse a model whose risk cannot be split."""
    if model.sampler is not None and not model.sampler.joint:
        raise InputError(
            "needs likelihood ratios that hold for each risk, but the sampler's hold for the loss alone. "
            "Use exact ratios.",
            "allocate",
        )
    if model.aggregation.parts(model.dim) is None:
        raise InputError(
            f"needs a sum of one part for each risk, which {model.aggregation.title()} is not. "
            "Use sum or excess_of_loss.",
            "allocate",
        )
    if not model.measure.offers("scenario_weights"):
        raise InputError(
            f"needs the measure's scenario_weights, which {model.measure.title()} lacks. Use another.",
            "allocate",
        )


def tie_notes(regions: Sequence[Region]) -> list[str]:
    """A warning if other weights are as bad in total, since they need not split it alike."""
    if not any(region.tied and region.matters for region in regions):
        return []
    return [
        "The allocation is for the weights in the result. A tied candidate may split the total differently."
    ]


def allocation(problem: Problem, worst: Reading, regions: Sequence[Region]) -> dict[str, Contribution]:
    """Each risk's contribution under the regions' weights. They add up to the worst case."""
    model, total = problem.model, worst.assessment.value
    parts = model.aggregation.parts(model.dim)
    assert parts is not None
    singles = ComonotoneSum.of_parts(model.marginals, parts).singles()
    weights = np.reshape([list(region.weights.values()) for region in regions], problem.layout.index.shape)
    values, errors = _Sums(problem, worst, weights, parts, singles).refined(worst.target)
    # The two passes differ by their sampling errors, and the least certain contributions take that up.
    shares = errors if errors.any() else np.abs(values) if values.any() else np.ones(model.dim)
    shares, rest = shares / shares.sum(), total - values.sum()
    values, errors = values + shares * rest, np.hypot(errors, shares * worst.stderr)
    alone = cache(lambda law: comonotone_value(model.measure, law))
    return {
        risk.name: Contribution(value=value, stderr=error, standalone=alone(law))
        for risk, value, error, law in zip(model.risks, values, errors, singles, strict=True)
    }


@dataclass(frozen=True, eq=False)
class _Plan:
    """All that a worker needs. `thresholds` are those of each part's control variate."""

    source: Source
    parts: Sequence[Term]
    thresholds: Array | None
    center: float
    scale: float
    side: int


def _tally(plan: _Plan, task: Task) -> tuple[Array, Array]:
    """For each cell and replicate: the mass and each part's sum by bin of loss, and each control's sum."""
    first, dim, bins = task.blocks[0].replicates.start, len(plan.parts), 2 * plan.side + 1
    shape = len(task.cells), task.blocks[-1].replicates.stop - first
    sums, controls = np.zeros((*shape, dim + 1, bins)), np.zeros((*shape, dim))
    for block in task.blocks:
        count, rows = (
            len(block.replicates),
            slice(block.replicates.start - first, block.replicates.stop - first),
        )
        for slot, (x, ratios) in enumerate(plan.source.draw(task.copula, task.regions, block)):
            ratios = np.ones(len(x)) if ratios is None else ratios
            parts = np.array([part(column) for part, column in zip(plan.parts, x.T, strict=True)])
            # The centre is the middle of a bin, so that rounding cannot split an atom at VaR.
            y = np.clip(np.arcsinh((parts.sum(axis=0) - plan.center) / plan.scale) / _REACH, -1, 1)
            index = (
                np.rint((y + 1) * plan.side).astype(np.intp) + np.repeat(np.arange(count), block.size) * bins
            )
            for k, column in enumerate((ratios, *(parts * ratios))):
                sums[slot, rows, k] += np.bincount(index, column, count * bins).reshape(count, bins)
            if plan.thresholds is not None:
                excess = np.maximum(parts - plan.thresholds[:, None], 0) * ratios
                controls[slot, rows] += excess.reshape(dim, count, -1).sum(axis=2).T
    return sums, controls


class _Sums:
    """The mixture's tallies in each replicate. All cells double together, so one array holds them."""

    def __init__(
        self,
        problem: Problem,
        worst: Reading,
        weights: Array,
        parts: Sequence[Term],
        singles: list[ComonotoneSum],
    ) -> None:
        self._problem, plan, dim = problem, problem.sample.plan, problem.model.dim
        shares = problem.cells.shares(weights)
        self._first: Indices = _sizes(
            problem, shares, worst.assessment.cells.shares(worst.assessment.solution.weights)
        )
        self._row_masses = shares / np.maximum(self._first, 1)
        thresholds, self._means = None, None
        if plan.control is not None:
            level = plan.control.level
            known = {law: (law.quantile(np.array([level]))[0], law.excess(level)) for law in set(singles)}
            thresholds, self._means = np.array([known[law] for law in singles]).T
        center = _quantile(problem, weights)
        side = _SIDE if dim <= _MANY_RISKS else _NARROW_SIDE
        self._plan = _Plan(plan.source, parts, thresholds, center, plan.grid.scale, side)
        self._sums, self._controls = (
            np.zeros((REPLICATES, dim + 1, 2 * side + 1)),
            np.zeros((REPLICATES, dim)),
        )

    def refined(self, target: float) -> tuple[Array, Array]:
        """Contributions and their errors, sampling until each is within `target` or the work is spent."""
        problem, options = self._problem, self._problem.context.options
        budget = max(problem.schedule.work(problem.sample.sizes), BUDGET / 200)
        times = 0
        while True:
            self._extend(times, times := max(2 * times, 1))
            values, errors = self._estimate(times)
            doubled = 2 * times * self._first
            if options.max_samples:
                spent = doubled.max() * REPLICATES > options.max_samples
            else:
                spent = problem.schedule.work(doubled) > budget
            if options.samples or spent or errors.max() <= target:
                return values, errors

    def _extend(self, have: int, want: int) -> None:
        problem, context = self._problem, self._problem.context
        work = tasks(
            self._plan.source, problem.layout, have * self._first, want * self._first, range(REPLICATES)
        )
        rows = int(self._first.sum()) * REPLICATES
        done = have * rows
        for task, (sums, controls) in context.executor.map(_tally, self._plan, work):
            part = slice(task.blocks[0].replicates.start, task.blocks[-1].replicates.stop)
            self._sums[part] += np.tensordot(self._row_masses[task.cells], sums, 1)
            self._controls[part] += np.tensordot(self._row_masses[task.cells], controls, 1)
            done += task.rows * len(task.cells)
            if context.watcher is not None:
                context.watcher(Progress("allocation", done, want * rows, None))

    def _estimate(self, times: int) -> tuple[Array, Array]:
        def contributions(sums: Array, controls: Array) -> Array:
            missed = None if self._means is None else self._means - controls / times
            return _contributions(self._problem.measure, sums / times, missed)

        values = contributions(self._sums.mean(axis=0), self._controls.mean(axis=0))
        scatter = np.array(list(map(contributions, self._sums, self._controls))).T
        bias = (scatter.mean(axis=1) - values) / (np.sqrt(REPLICATES) - 1)
        return values, np.hypot(standard_error(scatter), bias)


def _sizes(problem: Problem, shares: Array, solved: Array) -> Indices:
    """Each region gets the rows that the worst case needed there, shared among its cells by their weights."""
    regions, sizes = problem.layout.regions, problem.sample.sizes
    needed = np.zeros(len(problem.layout.probabilities))
    np.maximum.at(needed, regions, sizes * (solved > 0))
    wanted = np.maximum(needed[regions] * shares / problem.layout.probabilities[regions], 1)
    powers = 2 ** np.ceil(np.log2(wanted) - 1e-9)
    return np.minimum(np.maximum(powers, sizes.min()), needed[regions]).astype(np.intp) * (shares > 0)


def _quantile(problem: Problem, weights: Array) -> float:
    return weighted_quantile(*problem.cells.mixture(weights), problem.measure.focus)


def _contributions(measure: RiskMeasure, sums: Array, missed: Array | None) -> Array:
    """Each part's mean under the scenario weights, with what its control variate says the sample missed."""
    sums = sums[:, sums[0] > 0]
    means = sums[1:] / sums[0]
    # Likelihood ratios add up to 1 only on average. The smallest losses absorb the difference.
    above = np.minimum(np.cumsum(sums[0, ::-1])[::-1], 1)
    masses = -np.diff(np.concatenate([[1], above[1:], [0]]))
    means, masses = means[:, masses > 0], masses[masses > 0]
    weights = measure.scenario_weights(means.sum(axis=0), masses)
    if np.shape(weights) != masses.shape or not abs(weights.sum() - 1) < 1e-6:
        raise measure.fault("returned scenario weights of a wrong shape, or that do not add up to 1")
    if missed is None:
        return means @ weights
    # Mean that is added far out counts as much as the largest losses do.
    top = masses[::-1].cumsum()[::-1] <= max((1 - measure.focus) / 100, masses[-1])
    return means @ weights + missed * weights[top].sum() / masses[top].sum()
