"""The value of a solution, every part of its error, and what the sample says about each candidate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from dmcore.base.arrays import Array, Indices, Mask
from dmcore.estimation import rare
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.solver import Solution
from dmcore.simulation.sample import Sample
from dmcore.simulation.source import REPLICATES

_FALSE_WINNER = 0.005  # the chance that noise alone names a winner among equal candidates
_NEAR_RIVAL = 0.7  # of the margin for a tie; only so near a rival can have been overtaken by luck
_NEAR_ZERO = 4  # standard errors, within which a value's sign and size are unknown
# A run tends to stop when its error looks small by chance, which costs about a point of coverage.
_CONFIDENCE = 0.98


@dataclass(frozen=True)
class Comparison:
    """Each candidate alone in one region, with the other regions as solved.

    `tied` marks those that cannot be told from the best. `selection_bias` is the most by which picking the
    largest of their noisy values is expected to overstate it.
    """

    shortfalls: Array
    errors: Array
    tied: Mask
    selection_bias: float


def standard_error(values: Array) -> Array:
    """The standard error of the mean over the last axis."""
    scale = np.abs(values).max(initial=0.0) or 1.0
    return scale * np.std(values / scale, axis=-1, ddof=1) / np.sqrt(values.shape[-1])


class Evaluation:
    """One solution on the sample as it stands. `sign` is 1 for a worst case and -1 for a best case."""

    def __init__(self, sample: Sample, solution: Solution, sign: int = 1) -> None:
        self.sample, self.solution, self.cells, self.sign = sample, solution, sample.cells, sign
        self._measure, self._replicates = sample.model.measure, sample.replicates
        self.rows = rare.mixture_rows(sample, solution.weights)
        self.unreached = rare.unreached(sample, solution.weights)
        self.value, self._values = self.evaluate(solution.weights)
        self.sampling = float(standard_error(self._values))
        # A small sample biases the measure, downward for AV@R. That shrinks at least as 1 / sqrt(n), so
        # the replicates, against their union, bound what is left.
        self.bias = float(self._values.mean() - self.value) / (np.sqrt(REPLICATES) - 1)
        spread = self._measure.estimate(sample.spread_cells(), solution.weights)
        self._grid_error = abs(spread - self.value) + 1e-12 * (
            abs(self.value) + abs(sample.tally.grid.center)
        )
        self.numerical = self._grid_error + _table_error(sample)

    def is_of(self, weights: Array, sign: int) -> bool:
        """Whether this is the evaluation of these weights."""
        return self.sign == sign and np.array_equal(self.solution.weights, weights)

    @cached_property
    def mixture(self) -> tuple[Array, Array]:
        """The losses and probabilities under the solution's weights."""
        return self.cells.mixture(self.solution.weights)

    def contending(self) -> Mask:
        """The cells that have weight, or cannot be told from one that has."""
        contending = self.cells.shares(self.solution.weights) > 0
        for cells, comparison in zip(self.cells.index, self.comparisons, strict=True):
            contending[cells[comparison.tied]] = True
        return contending

    def evaluate(self, weights: Array) -> tuple[float, Array]:
        """The measure under these weights, on the pooled sample and on each replicate."""
        values = [self._measure.estimate(cells, weights) for cells in (self.cells, *self._replicates)]
        return values[0], np.array(values[1:])

    @cached_property
    def gap(self) -> float | None:
        """How far other weights could beat these on this sample; None if nothing certifies that."""
        weights = self.solution.weights
        if self.solution.gap is not None or (self.cells.index == self.cells.index[:, :1]).all():
            return self.solution.gap or 0.0
        if self.sign < 0 or "mixture_concave" not in self._measure.laws:
            return None
        gradient = self._measure.gradient(self.cells, weights)
        if gradient is None:
            return None
        return max(float(gradient.max(axis=1).sum() - (gradient * weights).sum()), 0.0)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """One for each region."""
        return [self._compare(region) for region in range(len(self.cells.index))]

    @property
    def selection_bias(self) -> float:
        """The bias from choosing among tied candidates."""
        return sum(comparison.selection_bias for comparison in self.comparisons)

    @property
    def reducible(self) -> float:
        """The part of the error that more samples remove."""
        return float(np.hypot(np.hypot(self.sampling, self.bias), self.selection_bias))

    @property
    def irreducible(self) -> float:
        """The part that they do not: tables, lattices, the loss grid and the solver's gap."""
        return float(np.hypot(self.numerical, self.gap or 0.0))

    @property
    def stderr(self) -> float:
        """The root mean square error from all sources."""
        return float(np.hypot(self.reducible, self.irreducible))

    @property
    def near_zero(self) -> bool:
        """Whether the value cannot be told from 0."""
        return abs(self.value) < _NEAR_ZERO * self.stderr

    @property
    def interval(self) -> tuple[float, float]:
        """Student's 95% interval from the replicates, widened by each bias and by skew on its own side."""
        t = float(stdtrit(REPLICATES - 1, _CONFIDENCE))
        half = t * self.sampling + self.numerical
        # Johnson's (1978) term: a long tail of the replicates is more often missed than overdrawn.
        skew = self.sampling * _skewness(self._values) * (2 * t**2 + 1) / (6 * np.sqrt(REPLICATES))
        below, above = (self.selection_bias, self.gap or 0.0)[:: self.sign]
        below += max(self.bias, 0) + max(-skew, 0)
        above += max(-self.bias, 0) + max(skew, 0)
        return self.value - half - below, self.value + half + above

    def region_errors(self) -> Array:
        """The error that each region causes, the centre first."""
        weights, errors = self.solution.weights, np.zeros(len(self.cells.probabilities))
        if np.count_nonzero(self.cells.probabilities) == 1:
            return np.where(self.cells.probabilities > 0, self.reducible, 0)
        used = self.cells.shares(weights) > 0
        for region in np.flatnonzero(self.cells.probabilities):
            rows = np.unique(self.cells.index[region - 1] if region else 0)
            values = [
                self._measure.estimate(self._with(rows[used[rows]], r), weights) for r in self._replicates
            ]
            errors[region] = standard_error(np.array(values))
        return np.hypot(errors, [0, *(comparison.selection_bias for comparison in self.comparisons)])

    def _with(self, rows: Indices, replicate: Cells) -> Cells:
        """The pooled cells, with some taken from one replicate."""
        changed = {}
        for part in ("losses", "masses", "corrections"):
            changed[part] = getattr(self.cells, part).copy()
            changed[part][rows] = getattr(replicate, part)[rows]
        return replace(self.cells, **changed)

    def _compare(self, region: int) -> Comparison:
        cells, weights = self.cells.index[region], self.solution.weights
        _, first, inverse = np.unique(cells, return_index=True, return_inverse=True)
        outcomes = []
        for candidate in first:
            alone = weights.copy()
            alone[region] = np.arange(len(cells)) == candidate
            same = weights[region, cells == cells[candidate]].sum() == 1
            outcomes.append((self.value, self._values) if same else self.evaluate(alone))
        values = self.sign * np.array([value for value, _ in outcomes] + [self.value])
        scatter = self.sign * np.array([replicates for _, replicates in outcomes] + [self._values])
        best = int(values.argmax())
        threshold = float(stdtrit(REPLICATES - 1, 1 - _FALSE_WINNER / len(first)))
        margins = threshold * standard_error(scatter[best] - scatter) + self._grid_error
        tied = (values[best] - values <= margins)[:-1]
        near = scatter[:-1][(values[best] - values <= _NEAR_RIVAL * margins)[:-1]]
        shortfalls, errors = values[-1] - values[:-1], standard_error(scatter[-1] - scatter[:-1])
        return Comparison(shortfalls[inverse], errors[inverse], tied[inverse], _expected_maximum(near))


def _skewness(values: Array) -> float:
    centred = values - values.mean()
    if not centred.any():
        return 0.0
    centred /= np.abs(centred).max()
    return float((centred**3).mean() / (centred**2).mean() ** 1.5)


def _expected_maximum(scatter: Array) -> float:
    """E max of centred normal errors that have the covariance of these rows' means."""
    if len(scatter) < 2:
        return 0.0
    centred = scatter - scatter.mean(axis=1, keepdims=True)
    normals = np.random.default_rng(0).standard_normal((REPLICATES, 256))
    errors = centred @ np.hstack([normals, -normals]) / np.sqrt(REPLICATES * (REPLICATES - 1))
    return float(errors.max(axis=0).mean())


def _table_error(sample: Sample) -> float:
    """The change in the loss if every risk, at its size in the tail, is off by its table's whole error."""
    source = sample.plan.source
    errors = np.max([source.tables[cell.region].errors for cell in sample.layout.cells], axis=0)
    x, size = source.tail_sizes
    total = source.model.aggregation.total(np.array([x, x + errors * size, x - errors * size]))
    return float(np.abs(total[1:] - total[0]).max())
