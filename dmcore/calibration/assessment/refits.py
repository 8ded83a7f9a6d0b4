"""The marginals' estimation error: resample the rows, fit again, and measure on the same copula points."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from dmcore.base.arrays import Array, Indices
from dmcore.base.errors import InputError
from dmcore.calibration.joint_tail import TailTest
from dmcore.calibration.margins import RiskFit
from dmcore.calibration.outcome import Calibration
from dmcore.calibration.ranks import pseudo_observations
from dmcore.calibration.serial import resampled_rows
from dmcore.data import Losses
from dmcore.interfaces import Copula, Marginal
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.comonotone import Scaled
from dmcore.interfaces.copula import checked_points
from dmcore.interfaces.fitting import remarks
from dmcore.model.model import Model
from dmcore.numerics import expit, logit
from dmcore.simulation.sobol import Sobol

# The scenarios beyond the measure's level. Only differences on the same scenarios are used, so few will do.
_TAIL_SCENARIOS = 160
_LEAST_POWER, _MOST_NUMBERS = 14, 2**23
# Quantiles are taken at this many levels, evenly spaced in the logit.
_LEVELS = 512
# The outermost scenario stands for all beyond it: a mean over levels that fall by factors exp(-t).
_DEPTHS, _DEPTH_WEIGHTS = np.polynomial.laguerre.laggauss(8)


@dataclass(frozen=True)
class Refits:
    """How far the measure may lie above its value under the marginals as fitted.

    The `allowance` leaves out the resamples whose measure is `infinite`. `failures` counts, for each risk
    that has any, those that could not be fitted. `correlation` is that of the marginals' error with the
    error of the tail statistic.
    """

    allowance: float
    correlation: float
    infinite: int
    failures: dict[str, int]


class Scenarios:
    """Fixed points of one copula, on which any marginals can be measured quickly."""

    def __init__(self, model: Model, copula: Copula, seed: int) -> None:
        wanted = int(np.ceil(np.log2(_TAIL_SCENARIOS / (1 - model.measure.focus))))
        size = 2 ** min(max(wanted, _LEAST_POWER), int(np.log2(_MOST_NUMBERS / model.dim)))
        ranks = _points(copula, size, model.dim, seed).T.argsort(axis=1).argsort(axis=1)
        reach = logit(np.array(1 - 0.5 / size))
        self._cells = np.rint((logit((ranks + 0.5) / size) / reach + 1) / 2 * (_LEVELS - 1)).astype(np.intp)
        outer = np.exp(-_DEPTHS) / size
        self._levels = np.concatenate([outer, expit(np.linspace(-reach, reach, _LEVELS))[1:-1]])
        self._outer, self._model, self._probabilities = outer, model, np.full(size, 1 / size)

    def value(self, marginals: list[Marginal]) -> float:
        """The measure of the aggregate loss."""
        losses = np.array(
            [self._table(law)[cells] for law, cells in zip(marginals, self._cells, strict=True)]
        )
        return self._model.measure.value(
            checked_total(self._model.aggregation, losses.T), self._probabilities
        )

    def _table(self, law: Marginal) -> Array:
        lowest, inner = np.split(law.quantile(self._levels), [len(_DEPTHS)])
        highest = law.isf(np.maximum(self._outer, 2.0**-53))
        return np.concatenate([[lowest @ _DEPTH_WEIGHTS], inner, [highest @ _DEPTH_WEIGHTS]])


class Bootstrap:
    """Resamples of the rows, in blocks, and the marginals that fit each."""

    def __init__(self, fitted: Calibration, test: TailTest, block: int, seed: int) -> None:
        self._fitted, self._test, self._block, self._seed = fitted, test, block, seed
        self._checks = [_finiteness_check(fitted.model, risk) for risk in range(fitted.model.dim)]
        self._failed: set[tuple[str, int]] = set()

    def refits(self, copula: Copula, number: int, confidence: float, report: Callable[[int], None]) -> Refits:
        """Measure so many resamples under one copula, and take the percentile at `confidence`."""
        scenarios, values = Scenarios(self._fitted.model, copula, self._seed), np.empty(number)
        for resample in range(number):
            values[resample] = scenarios.value(self._marginals(resample))
            report(resample + 1)
        kept = np.delete(np.arange(number), self._infinite(values, (1 - confidence) * number))
        finite = values[kept]
        as_fitted = scenarios.value(list(self._fitted.model.marginals))
        bound = float(np.quantile(finite, confidence, method="weibull")) if len(finite) else as_fitted
        failures = Counter(name for name, _ in sorted(self._failed))
        return Refits(
            max(bound - as_fitted, 0.0), self._correlation(kept, finite), number - len(kept), failures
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
        infinite = []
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


def _points(copula: Copula, size: int, dim: int, seed: int) -> Array:
    if not copula.offers("from_uniforms"):
        return checked_points(copula, copula.sample(size, dim, np.random.default_rng(seed)), size, dim)
    needed = copula.uniforms(dim)
    uniforms = Sobol(needed, 1, np.random.SeedSequence(seed)).points(needed, range(1), 0, size)
    return checked_points(copula, copula.from_uniforms(uniforms.T, dim), size, dim)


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
