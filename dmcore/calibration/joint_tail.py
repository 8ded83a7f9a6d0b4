"""A test of a copula against the data's joint tail, by simulated histories of the data's own length."""

from collections.abc import Sequence

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.calibration.serial import resampled_rows, variance_inflation
from dmcore.interfaces import Aggregation, Copula, Marginal
from dmcore.interfaces.aggregation import Layer, checked_total
from dmcore.interfaces.copula import checked_points
from dmcore.interfaces.marginal import checked_quantile
from dmcore.model.positions import falling_risks

FEWEST_TAIL_ROWS = 10
# Histories are ranked in batches of about this many numbers, which stay in the processor's cache.
_BATCH = 2**17
# Each further depth of the profile takes this many times the rows of the last.
_DEEPER = 4
# Fewer tail rows than this share are too few to show how they cluster.
_CLUSTER_SHARE = 0.05
_RESAMPLES = 100


def loss_directions(aggregation: Aggregation, marginals: Sequence[Marginal]) -> Array:
    """For each risk, 1 if the aggregate loss rises with it, and -1 if it falls, as for a short position."""
    return np.where(np.isin(range(len(marginals)), falling_risks(aggregation, marginals)), -1.0, 1.0)


class TailTest:
    """The mean of the largest totals, once each value is replaced by its marginal's quantile at its rank.

    The statistic depends on the ranks alone, so it tests the copula whether or not the marginals are right.
    Tied values share the mean of their quantiles, in the data and in every simulated history alike.

    Args:
        values: The losses, rows by risks.
        marginals: The law of each risk.
        aggregation: How the risks combine.
        level: The measure's level p. The statistic takes the max(10, n (1 - p)) largest totals.
        block: Above 1, the rows are serially dependent, and simulated statistics are spread to match.
    """

    def __init__(
        self,
        values: Array,
        marginals: Sequence[Marginal],
        aggregation: Aggregation,
        level: float,
        block: int = 1,
    ) -> None:
        self.rows, self.dim = values.shape
        self.directions = loss_directions(aggregation, marginals)
        self.tail_rows = _tail_rows(values * self.directions, level)
        self._depths = _depths(self.tail_rows, self.rows)
        scored = np.column_stack([_scores(x, law) for x, law in zip(values.T, marginals, strict=True)])
        self._from_best_to_worst = (np.sort(scored * self.directions, axis=0) * self.directions).T.copy()
        self._aggregation = aggregation
        self._weights = _stand_in_weights(aggregation, scored, self.directions, self.tail_rows)
        totals = self._totals(scored)
        self.profile = self._tail_means(totals[None])[0]
        self.scale = float(totals.std())
        self.inflation = self._inflation(values * self.directions, totals, block) if block > 1 else 1.0

    @property
    def observed(self) -> float:
        """The statistic of the data."""
        return float(self.profile[0])

    def simulate(self, copula: Copula, histories: int, rng: np.random.Generator) -> Array:
        """The statistic of each of so many histories from a copula of the risks as they stand."""
        samples = (
            checked_points(copula, copula.sample(size, self.dim, rng), size, self.dim) * self.directions
            for size in self.batches(histories)
        )
        return self.widened(np.concatenate([self.profiles(sample) for sample in samples]))[:, 0]

    def p_values(self, simulated: Array) -> tuple[float, float]:
        """The p-values of "the copula is too strong" and of "it is too weak", from simulated statistics."""
        rounding = 1e-9 * self.scale
        below, above = simulated <= self.observed + rounding, simulated >= self.observed - rounding
        return float(1 + below.sum()) / (1 + len(simulated)), float(1 + above.sum()) / (1 + len(simulated))

    def batches(self, histories: int) -> list[int]:
        """The rows to draw at a time, for `profiles`."""
        step = max(_BATCH // (self.rows * self.dim), 1)
        return [min(step, histories - start) * self.rows for start in range(0, histories, step)]

    def profiles(self, turned: Array) -> Array:
        """For each history, the statistic and then the means of ever more totals, as in `profile`.

        The histories follow each other in the rows of `turned`, where a high score is a bad outcome.
        """
        losses = np.empty((self.dim, len(turned)))
        starts = np.arange(0, len(turned), self.rows)[:, None]
        for column, own, scores in zip(losses, turned.T, self._from_best_to_worst, strict=True):
            column[_order(own.reshape(-1, self.rows)) + starts] = scores
        return self._tail_means(self._totals(losses.T).reshape(-1, self.rows))

    def widened(self, profiles: Array) -> Array:
        """Profiles of independent rows, spread about their median as the data's clustering asks."""
        median = np.median(profiles, axis=0)
        return median + (profiles - median) * np.sqrt(self.inflation)

    def _inflation(self, turned: Array, totals: Array, block: int) -> float:
        """The statistic's variance over that for independent rows: the geometric mean of two estimates.

        The clustering of the worst rows overstates it, as ranking takes out what the marginals cause. The
        ratio of a block bootstrap's variance to a plain one's is noisy, and too low where the tail is short.
        """
        worst = totals > np.quantile(totals, 1 - max(self.tail_rows / self.rows, _CLUSTER_SHARE))
        rng = np.random.default_rng(0)  # a property of the data, which no seed should move

        def variance(length: int) -> float:
            resamples = (turned[resampled_rows(self.rows, length, rng)] for _ in range(_RESAMPLES))
            return float(np.var([self.profiles(resample)[0, 0] for resample in resamples]))

        ratio = variance(block) / (variance(1) or np.inf)
        return float(np.sqrt(variance_inflation(worst.astype(float)) * max(ratio, 1)))

    def _totals(self, losses: Array) -> Array:
        return checked_total(self._aggregation, losses) if self._weights is None else losses @ self._weights

    def _tail_means(self, totals: Array) -> Array:
        largest = np.sort(totals, axis=1)[:, : -self._depths[-1] - 1 : -1]
        return largest.cumsum(axis=1)[:, self._depths - 1] / self._depths


def _tail_rows(turned: Array, level: float) -> int:
    """A mean that takes in every loss is the same under all copulas, so it must stop well short of that."""
    with_loss = int((turned > turned.min(axis=0)).sum(axis=0).max())
    wanted = max(FEWEST_TAIL_ROWS, round(len(turned) * (1 - level)))
    return max(min(wanted, len(turned) // 2, with_loss), 1)


def _depths(tail_rows: int, rows: int) -> Indices:
    depths = [tail_rows]
    while depths[-1] * _DEEPER <= rows * 3 / 4:
        depths.append(depths[-1] * _DEEPER)
    return np.array(depths)


def _scores(values: Array, marginal: Marginal) -> Array:
    """The quantile at (rank - 1/2) / n, averaged over equal values."""
    quantiles = checked_quantile(marginal, (np.arange(len(values)) + 0.5) / len(values))
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.add.reduceat(quantiles, np.cumsum(counts) - counts) / counts)[group]


def _stand_in_weights(aggregation: Aggregation, scored: Array, signs: Array, tail_rows: int) -> Array | None:
    """The weights of a plain sum where that shows dependence better than the aggregation, or else None.

    Only a sum of single risks' terms is sure to have a tail mean that rises with dependence. Even that
    says little if its largest totals are mostly equal, as under layers that are seldom hit or often spent.
    """
    parts = aggregation.parts(len(signs))
    if parts is None:
        return signs
    largest = np.sort(checked_total(aggregation, scored))[-2 * tail_rows :]
    if len(np.unique(largest)) > tail_rows:
        return None
    return np.array([part.weight if isinstance(part, Layer) else 1.0 for part in parts])


def _order(scores: Array) -> Indices:
    """As argsort along rows, in half the time: each position rides in the last bits of its score."""
    position_bits = (1 << scores.shape[1].bit_length()) - 1
    keys = np.clip(scores, -1e300, 1e300, dtype=float).view(np.int64)
    keys &= ~position_bits
    keys |= np.arange(scores.shape[1])
    keys.view(float).sort(axis=1)
    keys &= position_bits
    return keys
