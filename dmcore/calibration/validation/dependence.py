"""The tests of the centre and of mixtures of the candidates, by simulated histories."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from dmcore.base.arrays import Array
from dmcore.calibration.joint_tail import TailTest
from dmcore.calibration.ranks import pseudo_observations
from dmcore.calibration.validation.evidence import Evidence, tail_evidence
from dmcore.calibration.validation.margins import Margin
from dmcore.calibration.validation.pairs import Pairs, cumulated
from dmcore.interfaces import Copula
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.copula import checked_points
from dmcore.model.model import Model

HISTORIES = 499
# Histories are drawn from a pool of the copula's points, as some copulas are slow to sample. At this many
# times the data's rows, the pool's own noise adds 3% to the variance of a statistic.
_POOL_OVER_ROWS, _FEWEST_IN_POOL = 32, 2**16
_VALUES_IN_POOL, _VALUES_IN_BATCH = 2**23, 2**17
# The least weight that is worth a mention, and the force with which each region's weights add up to 1.
_NEGLIGIBLE, _CONSTRAINT = 1e-6, 1e3


@dataclass(frozen=True, eq=False)
class Trial:
    """What the data say of one copula.

    Args:
        tests: Of the whole copula and of the joint tail; none if there is one risk.
        totals: Simulated aggregate losses, for the backtest.
        log_likelihood: Of the ranks, if the copula has a density.
    """

    tests: list[Evidence]
    totals: Array
    log_likelihood: float | None

    @property
    def p_value(self) -> float:
        """Of the tests together, by Bonferroni's rule."""
        return min([1.0, *(len(self.tests) * test.p_value for test in self.tests)])


class Histories:
    """Simulates histories like the data's. Every copula gets the same random numbers.

    Args:
        model: The model under test.
        margins: Each risk's observations and law.
        tail: The test of the data's joint tail.
        seed: It fixes every number.
    """

    def __init__(self, model: Model, margins: Sequence[Margin], tail: TailTest, seed: int) -> None:
        self.model, self.margins, self.tail, self.seed = model, margins, tail, seed
        self.values = np.column_stack([margin.values for margin in margins])
        self.pairs = Pairs(self.values, [risk.name for risk in model.risks])

    def trial(self, copula: Copula) -> Trial:
        """Test one copula."""
        rng = np.random.default_rng(self.seed)
        totals, profiles, tables = [], [], []
        for pool, histories in self._pools(copula, rng):
            losses = np.array([margin.recorded(u) for margin, u in zip(self.margins, pool, strict=True)])
            totals.append(checked_total(self.model.aggregation, losses.T))
            for batch in self._batches(pool, histories if self.model.dim > 1 else 0, rng):
                profiles.append(self.tail.profiles(batch.reshape(len(pool), -1).T * self.tail.directions))
                tables.append(self.pairs.tables(batch))
        if self.model.dim == 1:
            return Trial([], np.concatenate(totals), None)
        tests = [self.pairs.test(np.concatenate(tables, axis=1)), self._tail_test(np.concatenate(profiles))]
        return Trial(tests, np.concatenate(totals), self._log_likelihood(copula))

    def closest_weights(self) -> Array:
        """The mixture whose pairs' copulas are nearest to the data's, by weighted least squares.

        A copula is linear in the weights. So it is enough to know the equal mixture, and how it changes when
        one region goes wholly to one candidate.
        """
        from scipy.optimize import nnls

        shape = len(self.model.dependence.regions), len(self.model.dependence.candidates)
        equal = np.full(shape, 1 / shape[1])
        curves = self._curves(equal)
        # One row is added to each variance, as a count that seldom varies is far from normal.
        middle, spread = curves.mean(axis=0), np.sqrt(curves.var(axis=0) + 1)
        changes = []
        for region, candidate in product(*map(range, shape)):
            weights = equal.copy()
            weights[region] = np.eye(shape[1])[candidate]
            changes.append((self._curves(weights).mean(axis=0) - middle) / spread)
        gap = (cumulated(self.pairs.observed).ravel() - middle) / spread
        force = _CONSTRAINT * (1 + np.linalg.norm(changes))
        sums = force * np.kron(np.eye(shape[0]), np.ones(shape[1]))
        found = nnls(np.vstack([np.transpose(changes), sums]), np.append(gap, np.full(shape[0], force)))[0]
        found = np.where(found > _NEGLIGIBLE, found, 0).reshape(shape)
        return found / found.sum(axis=1, keepdims=True)

    def _curves(self, weights: Array) -> Array:
        """The pairs' empirical copulas in a few histories of one mixture, a row for each history."""
        rng, (rows, dim) = np.random.default_rng(self.seed), self.values.shape
        copula = self.model.copula(weights)
        samples = (self._points(copula, rows, rng).reshape(dim, 1, rows) for _ in range(_POOL_OVER_ROWS))
        return np.array([cumulated(self.pairs.tables(sample)).ravel() for sample in samples], dtype=float)

    def _points(self, copula: Copula, size: int, rng: np.random.Generator) -> Array:
        """Risks by points."""
        dim = self.model.dim
        return np.ascontiguousarray(checked_points(copula, copula.sample(size, dim, rng), size, dim).T)

    def _pools(self, copula: Copula, rng: np.random.Generator) -> Iterator[tuple[Array, int]]:
        """Each pool and its number of histories. Several small ones stand in for one that is too large."""
        size = max(_POOL_OVER_ROWS * len(self.values), _FEWEST_IN_POOL)
        pools = min(-(-size * self.model.dim // _VALUES_IN_POOL), _POOL_OVER_ROWS)
        for histories in np.array_split(range(HISTORIES), pools):
            yield self._points(copula, size // pools, rng), len(histories)

    def _batches(self, pool: Array, histories: int, rng: np.random.Generator) -> Iterator[Array]:
        """A few histories at a time, as risks by histories by rows."""
        at_once = max(_VALUES_IN_BATCH // self.values.size, 1)
        for done in range(0, histories, at_once):
            rows = rng.integers(pool.shape[1], size=(min(at_once, histories - done), len(self.values)))
            yield pool.take(rows, axis=1)

    def _tail_test(self, profiles: Array) -> Evidence:
        simulated = self.tail.widened(profiles)[:, 0]
        p_values = dict(zip(("too strong", "too weak"), self.tail.p_values(simulated), strict=True))
        return tail_evidence("joint tail", self.tail.observed, simulated, p_values)

    def _log_likelihood(self, copula: Copula) -> float | None:
        if not copula.offers("logpdf"):
            return None
        try:
            with np.errstate(all="ignore"):
                total = float(copula.logpdf(pseudo_observations(self.values)).sum())
        except NotImplementedError:  # a family may lose its density at a bound
            return None
        return total if total < np.inf else None
