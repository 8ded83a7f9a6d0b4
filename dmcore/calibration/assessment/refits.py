"""The marginals' estimation error: resample the rows, fit again, and measure on the same copula points."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from dmcore.base.arrays import Array, Indices
from dmcore.base.errors import InputError
from dmcore.calibration.assessment.scenarios import Scenarios
from dmcore.calibration.joint_tail import TailTest
from dmcore.calibration.margins import RiskFit
from dmcore.calibration.outcome import Calibration
from dmcore.calibration.ranks import pseudo_observations
from dmcore.calibration.serial import resampled_rows
from dmcore.data import Losses
from dmcore.interfaces import Marginal
from dmcore.interfaces.comonotone import Scaled
from dmcore.interfaces.fitting import remarks
from dmcore.model.model import Model

# Fewer resamples make the percentile noisier, but leave its coverage about the same (Hall 1986). A choice by
# AIC takes twenty times as long as a plain refit, and one to incidents or truncated losses far longer.
_SHARE_BY_AIC, _SHARE_OF_SLOWEST = 0.5, 0.3


@dataclass(frozen=True)
class Refits:
    """How far the measure may lie above its value under the marginals as fitted.

    The `allowance` leaves out the resamples whose measure is `infinite`. `failures` counts, for each risk
    that has any, those that could not be fitted. `correlation` is that of the marginals' error with the
    error of the tail statistic. The allowance is `rough` if its scenarios miss much of the risk.
    """

    allowance: float
    correlation: float
    infinite: int
    failures: dict[str, int]
    rough: bool


class Bootstrap:
    """Resamples of the rows, in blocks, and the marginals that fit each."""

    def __init__(self, fitted: Calibration, test: TailTest, block: int, seed: int) -> None:
        self._fitted, self._test, self._block, self._seed = fitted, test, block, seed
        self._checks = [_finiteness_check(fitted.model, risk) for risk in range(fitted.model.dim)]
        self._failed: set[tuple[str, int]] = set()

    def refits(
        self, scenarios: Scenarios, number: int, confidence: float, report: Callable[[int], None]
    ) -> Refits:
        """Measure so many resamples on the scenarios, and take the percentile at `confidence`."""
        values = np.empty(number)
        for resample in range(number):
            values[resample] = scenarios.value(self._marginals(resample))
            report(resample + 1)
        kept = np.delete(np.arange(number), self._infinite(values, (1 - confidence) * number))
        finite = values[kept]
        failures = Counter(name for name, _ in sorted(self._failed))
        return Refits(
            _allowance(finite, scenarios.as_fitted, confidence),
            self._correlation(kept, finite),
            number - len(kept),
            failures,
            scenarios.rough,
        )

    def _correlation(self, resamples: Indices, values: Array) -> float:
        """One row in which all risks are large makes the tails look heavier and the dependence stronger.

        The estimate rests on the few tail rows, so it is raised by the standard error that they leave.
        """
        turned = self._fitted.losses.values * self._test.directions
        statistics = np.array([self._test.profiles(turned[self._rows(r)])[0, 0] for r in resamples.tolist()])
        if len(values) < 2 or not np.ptp(values) or not np.ptp(statistics):
            return 1.0
        # Normal scores keep a few very heavy refits from deciding it.
        scores = ndtri(pseudo_observations(np.column_stack([values, statistics])))
        error = np.sqrt(self._test.inflation / self._test.tail_rows)
        return float(np.clip(np.corrcoef(scores.T)[0, 1] + error, 0, 1))

    def _rows(self, resample: int) -> Indices:
        return resampled_rows(self._test.rows, self._block, np.random.default_rng([self._seed, resample, 1]))

    def _infinite(self, values: Array, beyond: float) -> list[int]:
        """Such resamples show as the largest, so the search ends when those `beyond` the bound are finite."""
        infinite: list[int] = []
        for seen, resample in enumerate(np.argsort(-values).tolist()):
            if seen - len(infinite) > beyond:
                break
            try:
                for check, law in zip(self._checks, self._marginals(resample), strict=True):
                    check(law)
            except InputError:
                infinite.append(resample)
        return infinite

    def _marginals(self, resample: int) -> list[Marginal]:
        losses, rows, laws = self._fitted.losses, self._rows(resample), []
        with remarks(), np.errstate(all="ignore"):
            for k, risk in enumerate(self._fitted.risks):
                try:
                    laws.append(
                        _refitted(risk, losses.values[rows, k], self._checks[k], _events(losses, k, rows))
                    )
                except InputError:
                    self._failed.add((risk.name, resample))
                    laws.append(risk.marginal)
        return laws


def affordable_resamples(fitted: Calibration, wanted: int) -> int:
    """As many as are wanted, or a share of them where a marginal is slow to fit."""
    of_incidents = any(risk.selection and risk.selection.of_incidents for risk in fitted.risks)
    if of_incidents or not all(risk.recording.complete for risk in fitted.risks):
        return round(wanted * _SHARE_OF_SLOWEST)
    return round(wanted * _SHARE_BY_AIC) if any(risk.origin == "aic" for risk in fitted.risks) else wanted


def _allowance(values: Array, as_fitted: float, confidence: float) -> float:
    """From the fitted value up to the percentile; from the resamples' median, if refitting tends to lose."""
    if not len(values):
        return 0.0
    median, bound = np.quantile(values, [0.5, confidence], method="weibull")
    return float(bound - min(as_fitted, median))


def _refitted(
    risk: RiskFit, values: Array, check: Callable[[Marginal], None], events: dict[str, Any]
) -> Marginal:
    """The law of a resample, with a choice by AIC made anew."""
    if risk.origin == "given" or risk.selection is None:
        return risk.marginal
    if risk.origin == "fitted" and risk.marginal.offers("refit") and risk.recording.complete:
        return risk.marginal.refit(values)
    return risk.selection.fit(values, check if risk.origin == "aic" else None, **events).law


def _events(losses: Losses, risk: int, rows: Indices) -> dict[str, Any]:
    """The counts and the incidents of the resampled periods, where the data are a list of events."""
    if losses.counts is None or losses.incidents is None:
        return {}
    counts = losses.counts[:, risk]
    by_period = np.split(losses.incidents[risk], np.cumsum(counts)[:-1])
    return {"counts": counts[rows], "incidents": np.concatenate([by_period[row] for row in rows])}


def _finiteness_check(model: Model, risk: int) -> Callable[[Marginal], None]:
    """Raises `InputError` for a law of this risk that makes the measure infinite."""
    signs = [sign for sign in (1, -1) if model.aggregation.unbounded(np.zeros(model.dim), risk, sign)]

    def check(law: Marginal) -> None:
        for sign in signs:
            model.measure.check(law if sign > 0 else Scaled(of=law, factor=-1))

    return check
