"""How many rows each cell gets, at first and after each look at the error."""

import numpy as np

from dmcore.base.arrays import Array, Indices, Mask
from dmcore.estimation.evaluation import Assessment
from dmcore.numerics import weighted_quantile
from dmcore.simulation.layout import Layout
from dmcore.simulation.options import Options
from dmcore.simulation.source import REPLICATES, Source

# In draws of one risk from a Gaussian copula: a few minutes of one core.
BUDGET = 1e10

_SEARCH = BUDGET / 100  # for a value that cannot yet be told from 0, and may never be
_TAIL_ROWS = 16  # in each replicate; with fewer, their values are too skewed for Student's interval
_FEWEST, _MOST_AT_FIRST = 256, 2**20
_FREE, _MOST_FREE = 1.5e6, 4096  # work, and rows
_LAG = 16  # a region that shows no error may hide a rare event, so it stays within this factor


class Schedule:
    """Sizes are rows in one replicate, and powers of two, at which Sobol points are balanced."""

    def __init__(self, source: Source, layout: Layout, options: Options, budget: float = BUDGET) -> None:
        self._layout, self._options, self._focus = layout, options, source.model.measure.focus
        dim = source.model.dim
        self._costs: Array = np.array(
            [REPLICATES * (dim * cell.copula.cost(dim) + 1) for cell in layout.cells]
        )
        self._budget = budget if options.max_samples is None else np.inf
        self._most = (options.max_samples or 2**34) // REPLICATES
        self._live = ~np.isin(layout.regions, list(layout.inert))

    def work(self, sizes: Indices) -> float:
        """The cost of these sizes, in the budget's unit."""
        return float(self._costs @ sizes)

    def first(self, gain: float) -> Indices:
        """Enough rows that each replicate sees the tail. The pilot's variance `gain` is trusted in part."""
        if self._options.samples is not None:
            return np.full(len(self._costs), -(-self._options.samples // REPLICATES))
        shares = self._layout.probabilities[self._layout.regions] * self._live
        wanted = np.clip(
            _TAIL_ROWS * shares / (1 - self._focus) / np.clip(gain / 4, 1, 8), _FEWEST, _MOST_AT_FIRST
        )
        # Rows that take no noticeable time are worth having anyway, as they tell candidates apart.
        free = min(_FREE / self._costs.sum(), _MOST_FREE) / 2
        sizes = np.minimum(2 ** np.ceil(np.log2(np.maximum(wanted, free))).astype(np.intp), self._most)
        while self.work(sizes) > self._budget and sizes.max() > _FEWEST:
            sizes = np.minimum(sizes, sizes.max() // 2)
        return sizes

    def pilot(self) -> int:
        """The rows of the pilot sample in each cell."""
        shares = self._layout.probabilities[self._layout.regions] * self._live
        wanted = np.clip(2 * _TAIL_ROWS * shares.max() / (1 - self._focus), 2 * _FEWEST, _MOST_AT_FIRST)
        return int(2 ** np.ceil(np.log2(wanted)))

    def after(self, sizes: Indices, assessment: Assessment) -> Indices | None:
        """Larger sizes, or None if the tolerance is met, the budget spent, or more rows would not help."""
        size = abs(assessment.value)
        # No sample meets a relative tolerance on a value of 0, so the spread of the loss sets a floor.
        if assessment.near_zero:
            mixture = assessment.cells.mixture(assessment.solution.weights)
            size = max(size, (weighted_quantile(*mixture, 0.75) - weighted_quantile(*mixture, 0.25)) / 10)
        target = self._options.tolerance * size
        searching_budget = min(self._budget, _SEARCH)
        if self._options.samples is None and max(assessment.unreached) > 2 * target:
            searching = np.minimum(sizes * np.where(self._live, 8, 1), self._most)
            if (searching > sizes).any() and self.work(searching) <= searching_budget:
                return searching
        floor = assessment.irreducible
        wanted = np.sqrt(1 - (floor / target) ** 2) * target if floor < 0.95 * target else floor / 2
        if self._options.samples is not None or assessment.reducible <= wanted:
            return None
        errors, regions = assessment.region_errors(), self._layout.regions
        contending = assessment.cells.shares(assessment.solution.weights) > 0
        for cells, comparison in zip(self._layout.index, assessment.comparisons, strict=True):
            contending[cells[comparison.tied]] = True
        # Errors fall at best as 1 / n, so this many doublings do not overshoot.
        doublings = int(np.clip(np.log2(assessment.reducible / wanted) if wanted else 3, 1, 3))
        for steps in range(doublings, 0, -1):
            grown = self._grow(sizes, (errors / (errors.max() or 1)) ** 2, regions, contending, steps)
            if (grown > sizes).any() and self.work(grown) <= (
                searching_budget if assessment.near_zero else self._budget
            ):
                return grown
        return None

    def _grow(
        self, sizes: Indices, variances: Array, regions: Indices, contending: Mask, steps: int
    ) -> Indices:
        """Double the regions that remove the most variance for their cost. Beaten candidates stay behind."""
        level = np.zeros(len(variances), dtype=np.intp)
        np.maximum.at(level, regions, sizes * contending)
        costs = np.bincount(regions, self._costs * contending, len(variances))
        for _ in range(steps):
            open_ = (level > 0) & (level < self._most)
            if variances[open_].sum() < 0.1 * variances.sum():  # the error is where no more rows may go
                break
            gains = np.divide(variances, costs * level, out=np.zeros_like(variances), where=open_)
            chosen = open_ & (gains >= gains.max() / 4)
            level, variances = np.where(chosen, 2 * level, level), np.where(chosen, variances / 3, variances)
        wanted = np.maximum(level[regions], level.max() // _LAG * self._live)
        return np.where(contending, np.clip(wanted, sizes, self._most), sizes)
