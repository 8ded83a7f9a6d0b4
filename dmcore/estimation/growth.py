"""How rows are shared among the cells. The controller decides whether they are drawn."""

import numpy as np

from dmcore.base import limits
from dmcore.base.arrays import Array, Indices, Mask
from dmcore.estimation import policy
from dmcore.estimation.evaluation import Evaluation
from dmcore.simulation.plan import Plan
from dmcore.simulation.source import REPLICATES


class Growth:
    """Sizes are rows in one replicate, and powers of two, at which Sobol points are balanced."""

    def __init__(self, plan: Plan, max_samples: int | None) -> None:
        model, layout = plan.source.model, plan.layout
        self._layout, self._level = layout, model.measure.focus
        self._costs: Array = plan.costs
        self._most = (max_samples or limits.SAMPLES) // REPLICATES
        self._sampled = ~plan.listed
        self._live = ~np.isin(layout.regions, list(layout.inert)) & self._sampled

    def work(self, sizes: Indices) -> float:
        """The cost of these sizes, in the budget's unit."""
        return float(self._costs @ sizes)

    def pilot(self) -> int:
        """The rows of the pilot in each cell: twice what the first sample may need in one replicate."""
        wanted = 2 * np.clip(self._rows_for_tail().max(), policy.FEWEST_ROWS, policy.MOST_FIRST_ROWS / 2)
        return int(_power_of_two(wanted))

    def fixed(self, samples: int) -> Indices:
        """The sizes that give each cell this many rows in all."""
        return np.full(len(self._costs), -(-samples // REPLICATES))

    def first(self, gain: float, budget: float) -> Indices:
        """Enough rows that each replicate sees the tail, given the pilot's variance ratio."""
        trusted_gain = np.clip(gain / policy.GAIN_DISCOUNT, 1, policy.MOST_GAIN)
        wanted = np.clip(self._rows_for_tail() / trusted_gain, policy.FEWEST_ROWS, policy.MOST_FIRST_ROWS)
        free = min(policy.FREE_WORK / self._costs.sum(), policy.MOST_FREE_ROWS) / 2
        sizes = np.minimum(_power_of_two(np.maximum(wanted, free)), self._most)
        while self.work(sizes) > budget and sizes.max() > policy.FEWEST_ROWS:
            sizes = np.minimum(sizes, sizes.max() // 2)
        return sizes

    def first_adapted(self, components: int) -> Indices:
        """Enough rows that each replicate has some from each component of a proposal."""
        wanted = max(policy.ADAPTED_ROWS, policy.ROWS_A_COMPONENT * components)
        return np.full(len(self._costs), min(int(_power_of_two(np.array(wanted))), self._most))

    def everywhere(self, sizes: Indices) -> Indices:
        """The largest step in every cell that can matter, to search for what no draw has met."""
        return np.minimum(sizes * np.where(self._live, 2**policy.MOST_DOUBLINGS, 1), self._most)

    def steps(self, evaluation: Evaluation, doublings: int) -> list[Indices]:
        """The sizes after up to so many doublings, each where it removes most variance; largest first."""
        errors = evaluation.region_errors()
        variances, contending = (errors / (errors.max() or 1)) ** 2, evaluation.contending() & self._sampled
        sizes = evaluation.sample.plan.sizes
        return [self._doubled(sizes, variances, contending, times) for times in range(doublings, 0, -1)]

    def _rows_for_tail(self) -> Array:
        shares = self._layout.probabilities[self._layout.regions] * self._live
        return policy.TAIL_ROWS * shares / (1 - self._level)

    def _doubled(self, sizes: Indices, variances: Array, contending: Mask, times: int) -> Indices:
        """Double the regions that remove the most variance for their cost. Beaten candidates stay behind."""
        regions, rows = self._layout.regions, np.zeros(len(variances), dtype=np.intp)
        np.maximum.at(rows, regions, sizes * contending)
        costs = np.bincount(regions, self._costs * contending, len(variances))
        for _ in range(times):
            may_grow = (rows > 0) & (rows < self._most)
            if variances[may_grow].sum() < policy.LEAST_OPEN_VARIANCE * variances.sum():
                break
            gains = np.divide(variances, costs * rows, out=np.zeros_like(variances), where=may_grow)
            chosen = may_grow & (gains >= gains.max() / policy.GAIN_RANGE)
            rows = np.where(chosen, 2 * rows, rows)
            variances = np.where(chosen, variances / policy.VARIANCE_FALL, variances)
        wanted = np.maximum(rows[regions], rows.max() // policy.MOST_LAG * self._live)
        return np.where(contending, np.clip(wanted, sizes, self._most), sizes)


def _power_of_two(rows: Array) -> Indices:
    return 2 ** np.ceil(np.log2(rows)).astype(np.intp)
