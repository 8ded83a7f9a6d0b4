"""The value of a solution, every part of its error, and what the sample says about each candidate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from dmcore.base.arrays import Array, Indices, Mask
from dmcore.estimation import policy
from dmcore.estimation.quantile import UNCERTAIN_ROWS, Quantile
from dmcore.estimation.rare import RareEvents
from dmcore.estimation.scatter import CONFIDENCE, expected_maximum, skewness, standard_error
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.solver import Solution
from dmcore.numerics import weighted_quantile
from dmcore.simulation.sample import Sample
from dmcore.simulation.source import REPLICATES

_FALSE_WINNER = 0.005  # the chance that noise alone names a winner among equal candidates
_NEAR_RIVAL = 0.7  # of the margin for a tie; only so near a rival can have been overtaken by luck
_NEAR_ZERO = 4  # standard errors, within which a value's sign and size are unknown


@dataclass(frozen=True)
class Comparison:
    """Each candidate alone in one region, with the other regions as solved.

    `tied` marks those that cannot be told from the best. `selection_bias` is the error from picking the
    largest of their noisy values.
    """

    shortfalls: Array
    errors: Array
    tied: Mask
    selection_bias: float


class Evaluation:
    """One solution on the sample as it stands. `sign` is 1 for a worst case, -1 for a best one, and
    0 for weights that were fixed beforehand.
    """

    def __init__(self, sample: Sample, solution: Solution, sign: int = 1) -> None:
        self.sample, self.solution, self.cells, self.sign = sample, solution, sample.cells, sign
        self._measure, self._replicates = sample.model.measure, sample.replicates
        self.rare = RareEvents(sample, solution.weights)
        self.quantile = Quantile(sample, solution.weights)
        self.rows = self.rare.rows
        if self._measure.is_quantile:
            self.value, self._values = self.quantile.value, self.quantile.replicates
            self.sampling, spread = self.quantile.stderr, self.quantile.grid_error
        else:
            self.value, self._values = self.evaluate(solution.weights)
            self.sampling = float(standard_error(self._values))
            spread = abs(self._measure.estimate(sample.spread_cells, solution.weights) - self.value)
        # A small sample biases the measure, downward for AV@R. That shrinks at least as 1 / sqrt(n), so
        # the replicates, against their union, bound what is left.
        self.bias = float(self._values.mean() - self.value) / (np.sqrt(REPLICATES) - 1)
        self.grid_error = spread + 1e-12 * (abs(self.value) + abs(sample.tally.grid.center))
        self.table_error = _table_error(sample, self.cells.shares(solution.weights))
        if self._measure.is_quantile and self.quantile.on_atom:  # tables hold an atom as it is
            self.table_error = min(
                self.table_error, abs(self.value) * max(m.accuracy for m in sample.model.marginals)
            )
        self.numerical = self.grid_error + self.table_error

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
        if self._measure.is_quantile:
            quantile = Quantile(self.sample, weights)
            return quantile.value, quantile.replicates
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
    def _choices(self) -> list[Comparison]:
        return self.comparisons if self.sign else []

    @property
    def selection_bias(self) -> float:
        """The bias from choosing among tied candidates."""
        return sum(comparison.selection_bias for comparison in self._choices)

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
    def size(self) -> float:
        """What a relative tolerance is relative to: the value as it is reported, without its sign."""
        return abs(self.value - self.sample.model.origin)

    @cached_property
    def has_unseen_values(self) -> bool:
        """Whether values that no plain row is likely to meet would show beside the error."""
        return self.rare.surprise(1 / self.rare.rows, self.stderr / 2) > 0

    @property
    def replicates_agree(self) -> bool:
        """Whether they differ by rounding alone, which does not prove that they have missed nothing."""
        return self.sampling <= 1e-11 * abs(self.value)

    @property
    def spread(self) -> float:
        """The interquartile range of the loss."""
        return weighted_quantile(*self.mixture, 0.75) - weighted_quantile(*self.mixture, 0.25)

    @property
    def small_beside_spread(self) -> bool:
        """Whether the value is only a small difference of gains and losses."""
        return self.size < policy.SPREAD_SHARE * self.spread

    @property
    def near_zero(self) -> bool:
        """Whether the value cannot be told from 0."""
        return self.size < _NEAR_ZERO * self.stderr

    @property
    def interval(self) -> tuple[float, float]:
        """Student's 95% interval from the replicates, widened by each bias and by skew on its own side."""
        t = float(stdtrit(REPLICATES - 1, CONFIDENCE))
        half = t * self.sampling + 2 * self.numerical
        # Johnson's (1978) term: a long tail of the replicates is more often missed than overdrawn.
        skew = self.sampling * skewness(self._values) * (2 * t**2 + 1) / (6 * np.sqrt(REPLICATES))
        # A candidate that lost by chance may in truth be the worse.
        overtaking = sum(float((t * each.errors - each.shortfalls).max()) for each in self._choices)
        beyond = max(overtaking - t * self.sampling, 0) + (self.gap or 0.0)
        below, above = (self.selection_bias, beyond)[:: self.sign or 1]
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
            errors[region] = self._error_from(rows[used[rows]])
        return np.hypot(errors, [0, *(comparison.selection_bias for comparison in self.comparisons)])

    def _error_from(self, cells: Indices) -> float:
        if self._measure.is_quantile:
            scatter = standard_error(self.quantile.deviations[:, cells].sum(axis=1))
            return float(np.maximum(scatter, np.linalg.norm(self.quantile.row_effects[cells])))
        values = [
            self._measure.estimate(self._with(cells, r), self.solution.weights) for r in self._replicates
        ]
        return float(standard_error(np.array(values)))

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
        coarseness = self._coarseness(region, cells[first])
        to_best = np.maximum(standard_error(scatter[best] - scatter)[:-1], coarseness)
        margins, behind = threshold * to_best + self.grid_error, values[best] - values[:-1]
        tied = behind <= margins
        # Noise lifts the winner among near rivals, and may have sunk a rival that is in truth the worse.
        lifted = expected_maximum(scatter[:-1][behind <= _NEAR_RIVAL * margins])
        sunk = np.divide(
            to_best * (margins - behind), 2 * margins, out=0 * margins, where=tied & (margins > 0)
        )
        shortfalls = values[-1] - values[:-1]
        errors = np.maximum(standard_error(scatter[-1] - scatter[:-1]), coarseness)
        return Comparison(shortfalls[inverse], errors[inverse], tied[inverse], max(lifted, float(sunk.max())))

    def _coarseness(self, region: int, cells: Indices) -> Array:
        """The least error of VaR under each of a region's cells; 0 for those that have weight now."""
        if not self._measure.is_quantile:
            return np.zeros(len(cells))
        masses = self.cells.probabilities[region + 1] * self.sample.tail_row_masses[cells]
        unused = self.cells.shares(self.solution.weights)[cells] == 0
        return np.array(
            [self.quantile.rise(UNCERTAIN_ROWS * mass) if mass else 0 for mass in masses * unused]
        )


def _table_error(sample: Sample, shares: Array) -> float:
    """The change in the loss if every risk, at its size in the tail, is off by all its tables' errors."""
    source = sample.plan.source
    errors = np.max([source.tables[cell.region].errors for cell in sample.layout.cells], axis=0)
    used = (cell.copula for cell, share in zip(sample.layout.cells, shares, strict=True) if share)
    errors = errors + max(source.map_errors[copula] for copula in used)
    x, size = source.tail_sizes
    total = source.model.aggregation.total(np.array([x, x + errors * size, x - errors * size]))
    return float(np.abs(total[1:] - total[0]).max())
