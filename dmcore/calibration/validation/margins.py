"""The tests of one risk's marginal."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from dmcore.base.arrays import Array
from dmcore.calibration.validation.evidence import (
    FILE_DIGITS,
    PLAINLY_OFF,
    SIGNIFICANCE,
    Evidence,
    cramer_von_mises,
    share_at_least,
    standardized,
    tail_evidence,
)
from dmcore.interfaces import Marginal
from dmcore.interfaces.marginal import checked_quantile

_FIRST_HISTORIES, _FINE_HISTORIES = 499, 1999
# With this many histories for each risk, the least p-value lies at half of what rejects the model.
_HISTORIES_A_RISK, _MOST_HISTORIES = 480, 250_000
_LEVELS = np.concatenate([[0.002, 0.005, 0.01], np.arange(1, 40) / 40, [0.99, 0.995, 0.998]])
# Chances of a worse loss, 0.7% apart. Simulated tails look their quantiles up at the nearest.
_LOG_CHANCES = np.linspace(-28, 0, 4001)[:-1]
_VALUES_AT_ONCE = 2**21
# The 5% point of Kolmogorov's distance, times the root of the number of rows.
_PLAIN_GAP = 1.36
# Fewer different values may share a unit by chance, and a finer unit changes no test.
_FEWEST_ROUNDED, _MOST_UNITS = 5, 1e8


@dataclass(frozen=True, eq=False)
class Margin:
    """One risk's observations beside its law.

    Args:
        law: The model's marginal.
        values: The observations.
        unit: What they are rounded to, or 0.
        direction: 1 if large values are losses, and -1 for a short position.
    """

    law: Marginal
    values: Array
    unit: float
    direction: int

    def recorded(self, u: Array) -> Array:
        """The law's quantiles, rounded as the data are."""
        x = checked_quantile(self.law, u)
        return np.round(x / self.unit) * self.unit if self.unit else x

    def tests(self, tail_rows: int, risks: int, rng: np.random.Generator) -> list[Evidence]:
        """The whole law and its tail. A small p-value is found again with more histories."""
        fine = min(max(_FINE_HISTORIES, _HISTORIES_A_RISK * risks), _MOST_HISTORIES)
        found = []
        for test in (self._whole, partial(self._tail, tail_rows)):
            rough = test(_FIRST_HISTORIES, rng)
            found.append(rough if rough.p_value > SIGNIFICANCE else test(fine, rng))
        return found

    def log_likelihood(self) -> float | None:
        """From the density or the atoms. It is None if the law has neither at some value."""
        with np.errstate(all="ignore"):
            total = self.law.log_likelihood(self.values)
        return total if np.isfinite(total) or (total < 0 and self.law.offers("pdf")) else None

    def out_of_range(self) -> int:
        """How many values lie beyond the least or the largest that the law can take."""
        slack = self._slack(self.values) + self.unit / 2
        beyond = (self.law.cdf(self.values + slack) == 0) | (self.law.sf(self.values - slack) == 0)
        return int(np.count_nonzero(beyond))

    def fits_when_negated(self) -> bool:
        """Whether the values plainly miss the law, and their negatives lie less than half as far from it."""
        as_read, negated = (self._largest_gap(sign * self.values) for sign in (1, -1))
        return as_read > _PLAIN_GAP / np.sqrt(len(self.values)) and negated < as_read / 2

    def _largest_gap(self, values: Array) -> float:
        """Between the cdf of the law and that of the values, at those values."""
        points, counts = np.unique(values, return_counts=True)
        return float(np.abs(self.law.cdf(points + self._slack(points)) - counts.cumsum() / len(values)).max())

    def _slack(self, x: Array) -> Array:
        """The doubt in an atom's place, kept small beside the spread of the data."""
        size = np.minimum(np.abs(x), 100 * np.ptp(self.values) or np.inf)
        return np.maximum(FILE_DIGITS * size, np.finfo(float).tiny)

    def _whole(self, histories: int, rng: np.random.Generator) -> Evidence:
        """Count the values between the law's quantiles. Such counts are multinomial, whatever the ties."""
        points = np.unique(self.recorded(_LEVELS))
        edges = points + (self.unit / 2 or self._slack(points))
        levels = np.maximum.accumulate(np.concatenate([[0], self.law.cdf(edges).clip(0, 1), [1]]))
        observed = np.bincount(np.searchsorted(edges, self.values), minlength=len(edges) + 1)
        counts = np.vstack([observed, rng.multinomial(len(self.values), np.diff(levels), histories)])
        scores = ndtri(np.clip((levels[1:] + levels[:-1]) / 2, _LEVELS[0] / 2, 1 - _LEVELS[0] / 2))
        moments = counts @ np.column_stack([scores, scores**2])
        below = counts.cumsum(axis=1)[:, :-1]
        return cramer_von_mises(below[None], moments[None], len(self.values), _fault(moments))

    def _tail(self, size: int, histories: int, rng: np.random.Generator) -> Evidence:
        """The mean of the worst values, which are drawn without the rest by Rényi's representation."""
        rows, chances = len(self.values), np.exp(_LOG_CHANCES)
        table = self.recorded(1 - chances if self.direction > 0 else chances)
        step, at_once = _LOG_CHANCES[1] - _LOG_CHANCES[0], max(_VALUES_AT_ONCE // size, 1)
        means = []
        for done in range(0, histories, at_once):
            arrivals = rng.exponential(size=(min(at_once, histories - done), size)).cumsum(axis=1)
            last = arrivals[:, -1:] + rng.gamma(rows + 1 - size, size=(len(arrivals), 1))
            places = np.rint((np.log(arrivals / last) - _LOG_CHANCES[0]) / step).astype(int)
            means.append(table.take(places, mode="clip").mean(axis=1))
        observed = self.direction * np.sort(self.direction * self.values)[-size:].mean(keepdims=True)
        simulated = np.concatenate(means)
        simulated = np.where(np.abs(simulated - observed) <= self._slack(observed), observed, simulated)
        badness = self.direction * np.append(observed, simulated)
        p_values = {"too light": share_at_least(badness), "too heavy": share_at_least(-badness)}
        kind = "upper tail" if self.direction > 0 else "lower tail"
        return tail_evidence(kind, float(observed[0]), simulated, p_values)


def rounding_unit(law: Marginal, values: Array) -> float:
    """The unit to which the values were rounded, if that has made ties that the law lacks; else 0."""
    distinct, counts = np.unique(values[values != 0], return_counts=True)
    if len(distinct) < _FEWEST_ROUNDED or counts.max() == 1 or law.span:
        return 0.0
    largest = int(np.log10(np.abs(distinct).max()))
    # The least gap finds halves and the like, and a power of ten the unit of values that lie far apart.
    for unit in (float(f"{np.diff(distinct).min():.9g}"), *10.0 ** np.arange(largest, largest - 8, -1)):
        multiples = distinct / unit
        if np.abs(multiples).max() < _MOST_UNITS and np.abs(multiples - np.round(multiples)).max() < 1e-6:
            return float(unit)
    return 0.0


def _fault(moments: Array) -> str:
    place, spread = standardized(moments)[0]
    if max(abs(place), abs(spread)) < PLAINLY_OFF:
        return "wrong shape"
    if abs(place) > PLAINLY_OFF:
        return "too low" if place > 0 else "too high"
    return "too narrow" if spread > 0 else "too wide"
