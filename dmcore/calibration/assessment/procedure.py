"""The steps from data to an assessment."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
from pydantic import Field

from dmcore.base.errors import InputError
from dmcore.base.record import Record
from dmcore.calibration.assessment import cautions, dependence
from dmcore.calibration.assessment.inversion import Histories
from dmcore.calibration.assessment.outcome import Assessment
from dmcore.calibration.assessment.refits import Bootstrap, affordable_resamples
from dmcore.calibration.assessment.scenarios import Scenarios
from dmcore.calibration.joint_tail import TailTest
from dmcore.calibration.outcome import Calibration
from dmcore.calibration.procedure import fit
from dmcore.calibration.serial import FEWEST_BLOCKS, block_length
from dmcore.data import Dialect
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.core_copulas import Independence
from dmcore.interfaces.measure import Level
from dmcore.plugins.blame import blaming
from dmcore.simulation.executor import numerical_work
from dmcore.simulation.options import DEFAULT_SEED, Options, Progress, Watcher

# As many histories are drawn as put this many beyond the confidence level, and at least 200.
_BEYOND, _FEWEST_HISTORIES = 5, 200
_CONFIDENCES = (0.5, 0.999)


class _Settings(Record):
    confidence: Level
    block: int | None = Field(ge=1)

    @classmethod
    def title(cls) -> str:
        return "an assessment"


@blaming()
def assess(
    data: Any,
    *,
    columns: str | Sequence[str] | None = None,
    dialect: Dialect | None = None,
    marginals: Any = None,
    level: float | None = None,
    measure: Any = None,
    aggregation: Any = None,
    name: str = "",
    confidence: float = 0.95,
    block: int | None = None,
    seed: int = DEFAULT_SEED,
    progress: Watcher | None = None,
) -> Assessment:
    """The risk of some losses, from the best estimate up to the worst case that they cannot rule out.

    Each copula family is made as strong as a test of the joint tail lets it be. The worst of those copulas,
    with an allowance for the error of the fitted marginals, gives an upper confidence bound.

    Args:
        data: The losses: a file, an array, a DataFrame, or the `Losses` of a reader in `dmcore.data`.
        columns: The columns that are risks; by default, all that hold losses.
        dialect: How to read a file whose format is ambiguous.
        marginals: One SPEC for all risks, or a mapping from risk to SPEC. By default they suit the data.
        level: The level of AV@R; 0.95 by default.
        measure: Another risk measure or its SPEC, in place of `level`.
        aggregation: How the risks combine into one loss; their sum by default.
        name: The title of the assessment and of its model.
        confidence: How sure the upper bound is to hold, from 0.5 to 0.999.
        block: How many adjacent rows to resample together; 1 treats the rows as independent. By default it
            is found from how the rows overlap or cluster.
        seed: It fixes every number.
        progress: Called as the work advances, with an object that has `stage`, `done` and `planned`.
    """
    settings, seed = _Settings(confidence=confidence, block=block), Options(seed=seed).seed
    number = _histories(settings.confidence)
    fitted = fit(
        data,
        columns=columns,
        dialect=dialect,
        marginals=marginals,
        level=level,
        measure=measure,
        aggregation=aggregation,
        name=name,
        center=Independence(),
        tails=(),
        compare=False,
    )
    with numerical_work():
        return _assessed(fitted, settings, number, seed, progress)


def _assessed(
    fitted: Calibration, settings: _Settings, number: int, seed: int, progress: Watcher | None
) -> Assessment:
    def report(stage: str, done: int, planned: int = 0) -> None:
        if progress:
            progress(Progress(stage, done, planned, None))

    model, values = fitted.model, fitted.losses.values
    totals = checked_total(model.aggregation, values)
    block = _block(settings.block, len(values)) or block_length(values, totals)
    test = TailTest(values, model.marginals, model.aggregation, model.measure.focus, block)
    histories = Histories(test, number, settings.confidence, seed, lambda s, n: report(f"testing {s}", n))
    runs = dependence.Runs(model, seed, progress)
    families, unseen_probability = (
        dependence.of_several_risks(runs, fitted, histories)
        if model.dim > 1
        else dependence.of_one_risk(runs)
    )
    copulas = {key: runs.copula(key) for key in runs.results}
    scenarios = Scenarios.resolving(runs.results["upper_dependence"], model, copulas["upper_dependence"])
    resamples = affordable_resamples(fitted, number)
    refits = Bootstrap(fitted, test, block, seed).refits(
        scenarios, resamples, settings.confidence, lambda n: report("refitting", n, resamples)
    )
    found = {key: result.value for key, result in runs.results.items()}
    # The estimate is one of the candidates, so only the error of two runs could put it above their worst.
    strongest = max(found["upper_dependence"], found["estimate"])
    by_dependence = strongest - found["estimate"]
    plain = Assessment(
        historical=model.measure.value(totals, np.full(len(totals), 1 / len(totals))),
        estimate=found["estimate"],
        upper_dependence=strongest,
        upper=max(
            found["estimate"] + _combined(by_dependence, refits.allowance, refits.correlation), strongest
        ),
        unseen=max(found["unseen"], found["estimate"]),
        independent=found["independent"],
        comonotone=found.get("comonotone"),
        doubt={"dependence": by_dependence, "marginals": refits.allowance},
        stderr={key: result.stderr for key, result in runs.results.items()},
        unseen_probability=unseen_probability,
        families=families,
        model=runs.models["upper_dependence"],
        copulas=copulas,
        calibration=fitted,
        confidence=settings.confidence,
        tail_rows=test.tail_rows,
        block=block,
        histories=number,
        resamples=resamples,
        seed=seed,
        warnings=[],
    )
    warnings = cautions.cautions(plain, refits)
    return replace(
        plain, warnings=warnings, model=plain.model.replace(warnings=[cautions.scope(plain), *warnings])
    )


def _combined(first: float, second: float, correlation: float) -> float:
    """Two allowances add as the standard deviations of correlated errors do."""
    return float(np.sqrt(first**2 + second**2 + 2 * correlation * first * second))


def _histories(confidence: float) -> int:
    low, high = _CONFIDENCES
    if not low <= confidence <= high:
        raise InputError(
            f"is {confidence:g}, but it must lie from {low} to {high}, as 0.95 does.", "confidence"
        )
    return max(_FEWEST_HISTORIES, ceil(round(_BEYOND / (1 - confidence), 6)))


def _block(given: int | None, rows: int) -> int | None:
    if given is not None and given > (longest := max(rows // FEWEST_BLOCKS, 1)):
        way_out = f"{rows:,} rows must make {FEWEST_BLOCKS} blocks. Use at most {longest:,}."
        raise InputError(f"is {given:,}, but {way_out}", "block")
    return given
