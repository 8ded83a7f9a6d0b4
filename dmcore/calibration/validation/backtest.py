"""The model's VaR and AV@R beside the aggregate losses that occurred."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import bdtr, gammaln

from dmcore.base.arrays import Array, Indices, Mask
from dmcore.calibration.validation.evidence import FILE_DIGITS, Evidence, share_at_least, two_sided

Light = Literal["green", "yellow", "red"]

# The cumulative probabilities at which the Basel Committee's zones start.
_YELLOW, _RED = 0.95, 0.9999
_HISTORIES = 1999


@dataclass(frozen=True)
class Backtest:
    """How often and how far the aggregate loss exceeded the model's VaR.

    Args:
        level: The level of VaR and AV@R, which is that of the model's measure.
        var: The model's VaR; in the worst case, if it has candidates.
        avar: Its AV@R, likewise; None if that is infinite.
        historical_var: The VaR of the data.
        historical_avar: The AV@R of the data.
        exceedances: The rows whose aggregate loss is above `var`.
        expected: The rows times one less the level.
        cumulative_probability: The binomial chance of that many exceedances or fewer.
        traffic_light: The Basel zone of that chance.
    """

    level: float
    var: float
    avar: float | None
    historical_var: float
    historical_avar: float
    exceedances: int
    expected: float
    cumulative_probability: float
    traffic_light: Light


def on_its_atom(var: float, totals: Array, simulated: Array) -> float:
    """VaR, raised to the last digit of an atom that it sits on, so that rounding makes no exceedance."""
    slack = FILE_DIGITS * min(abs(var), 100 * np.ptp(simulated) or np.inf)
    near = simulated[np.abs(simulated - var) <= slack]
    if len(np.unique(near)) == len(near):
        return var
    return float(max(var, near.max(), totals[totals <= var + slack].max(initial=var)))


def traffic_light(exceedances: int, rows: int, level: float) -> tuple[float, Light]:
    """The cumulative probability and its zone. No exceedance is green, however few the rows."""
    cumulative = float(bdtr(exceedances, rows, 1 - level))
    if cumulative < _YELLOW or exceedances == 0:
        return cumulative, "green"
    return cumulative, "yellow" if cumulative < _RED else "red"


def summary(totals: Array, level: float, var: float, avar: float | None) -> Backtest:
    """The figures of the backtest."""
    count, rows = int((totals > var).sum()), len(totals)
    own = float(np.quantile(totals, level, method="inverted_cdf"))
    historical = own, tail_mean(totals, level, own)
    return Backtest(
        level, var, avar, *historical, count, rows * (1 - level), *traffic_light(count, rows, level)
    )


def tail_mean(totals: Array, level: float, var: float) -> float:
    """VaR + E (S - VaR)^+ / (1 - level), which is AV@R if the VaR is right."""
    return var + float(np.maximum(totals - var, 0).mean()) / (1 - level)


def count_test(totals: Array, level: float, var: float, mixtures: Sequence[Array]) -> Evidence:
    """The binomial test. The count must be too high, or too low, for every mixture's simulated totals."""
    count, rows = int((totals > var).sum()), len(totals)
    chances = [_chance(simulated, level, var) for simulated in mixtures]
    too_many = float(bdtr(rows - count, rows, 1 - max(chances)))
    too_few = float(bdtr(count, rows, min(chances)))
    fault = "VaR too low" if too_many < too_few else "VaR too high"
    return Evidence("exceedances", two_sided(too_many, too_few), count, rows * chances[0], fault)


def _chance(simulated: Array, level: float, var: float) -> float:
    """Of an exceedance. It is 1 - level, unless an atom or a milder mixture plainly makes it another."""
    count, due = int((simulated > var).sum()), len(simulated) * (1 - level)
    return 1 - level if abs(count - due) <= 4 * np.sqrt(due * level) else count / len(simulated)


def clustering_test(exceeded: Mask) -> Evidence:
    """Christoffersen's question, whether one exceedance makes the next likelier, with an exact p-value.

    In a random order, k exceedances in n rows form r runs with chance C(k-1, r-1) C(n-k+1, r) / C(n, k).
    """
    rows, count = len(exceeded), int(exceeded.sum())
    repeats = int((exceeded[1:] & exceeded[:-1]).sum())
    runs = np.arange(1, count - repeats + 1)
    ways = np.add(_log_choose(count - 1, runs - 1), _log_choose(rows - count + 1, runs))
    p_value = min(float(np.exp(ways - _log_choose(rows, count)).sum()), 1.0) if repeats else 1.0
    return Evidence("clustering", p_value, repeats, count * (count - 1) / rows, "exceedances come in runs")


def _log_choose(n: int, k: Indices | int) -> Array:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def shortfall_test(
    totals: Array, level: float, var: float, avar: float, mixtures: Sequence[Array], rng: np.random.Generator
) -> Evidence:
    """The test of AV@R: the `tail_mean` of the data, against simulated histories."""
    observed, rows = tail_mean(totals, level, var), len(totals)
    means = [
        np.append(observed, var + _excess_sums(simulated, var, rows, rng) / (rows * (1 - level)))
        for simulated in mixtures
    ]
    too_large, too_small = (max(share_at_least(sign * x) for x in means) for sign in (1, -1))
    fault = "AV@R too low" if too_large < too_small else "AV@R too high"
    return Evidence("AV@R", two_sided(too_large, too_small), observed, avar, fault)


def _excess_sums(simulated: Array, var: float, rows: int, rng: np.random.Generator) -> Array:
    """The total excess over VaR in each of many histories, for which only the exceedances are drawn."""
    excesses = simulated[simulated > var] - var
    counts = rng.binomial(rows, len(excesses) / len(simulated), _HISTORIES)
    sums = np.append(0, rng.choice(excesses, counts.sum()).cumsum())
    return np.diff(sums[np.append(0, counts.cumsum())])
