"""The steps from data to a model."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from dmcore.base import limits
from dmcore.base.errors import InputError, brief
from dmcore.base.record import Record
from dmcore.base.spelling import option
from dmcore.calibration import comparison
from dmcore.calibration.dependence import DependenceRecipe, read_candidates, read_groups
from dmcore.calibration.margins import RiskFit, fit_risk, selections
from dmcore.calibration.outcome import Calibration
from dmcore.data import Dialect, Losses, read_losses
from dmcore.data.losses import too_few_rows
from dmcore.interfaces import Aggregation, Copula, Distortion, Marginal, RiskMeasure
from dmcore.interfaces.core_copulas import Independence
from dmcore.interfaces.defaults import default_spec
from dmcore.interfaces.fitting import Recipe
from dmcore.interfaces.measure import Level
from dmcore.model.model import Model
from dmcore.plugins.blame import blaming
from dmcore.simulation.executor import numerical_work

TAILS = (0.04, 0.04)
LEVEL = 0.95
FEWEST_ROWS = 10


class _Settings(Record):
    tails: tuple[float, ...] | None = Field(max_length=limits.REGIONS)
    ranks: Literal["region", "sample"]
    ties: Literal["censored", "mean_rank"] | None
    level: Level | None
    measure: RiskMeasure | None
    aggregation: Aggregation
    name: str

    @field_validator("tails", mode="before")
    @classmethod
    def _listed(cls, tails: Any) -> Any:
        if isinstance(tails, str) and tails.strip().lower() == "none":
            return ()
        return (tails,) if isinstance(tails, Real) else tails

    @classmethod
    def title(cls) -> str:
        return "a fit"


@blaming()
def fit(
    data: Any,
    *,
    columns: str | Sequence[str] | None = None,
    dialect: Dialect | None = None,
    marginals: Any = None,
    center: Any = None,
    candidates: Any = None,
    tails: Sequence[float] | float | Literal["none"] | None = None,
    groups: Any = None,
    ranks: str = "region",
    level: float | None = None,
    measure: Any = None,
    aggregation: Any = None,
    name: str = "",
    compare: bool = True,
    ties: str | None = None,
) -> Calibration:
    """Fit a model to losses: a file, an array, a DataFrame, or the `Losses` of a reader in `dmcore.data`.

    Options for reading belong to the reader, as in ``fit(read_losses(path, returns=True))``.
    Families are named by SPECs whose keywords are options of the fit, such as "spliced(upper=10)" or
    "student(method=tau)". A choice that is left open goes to the families that declare a `Default` for it.

    Args:
        data: The losses, with a row for each period and a column for each risk.
        columns: The columns that are risks; by default, all that hold losses.
        dialect: How to read a file whose format is ambiguous.
        marginals: One SPEC for all risks, or a mapping from risk to SPEC. By default they suit the data.
        center: The SPEC of the copula of normal times; Gaussian by default.
        candidates: A list of SPECs, or a mapping from name to SPEC. Each is fitted to each tail region.
        tails: The probabilities of the tail regions, going up; (0.04, 0.04) by default. One number is one
            region, and with "none" or () the model is the `center` alone.
        groups: The groups of a grouped copula, as lists of risks or as text such as "A,B;C,D".
        ranks: Where a region's rows are ranked: in the "region" or in the whole "sample".
        level: The level of AV@R; 0.95 by default.
        measure: Another risk measure or its SPEC, in place of `level`.
        aggregation: How the risks combine into one loss; their sum by default.
        name: The model's title.
        compare: Whether a short run sets the model's risk beside the historical one.
        ties: How the copula fits take tied values and zeros: as "censored", the default, or at their
            "mean_rank". A SPEC's own `ties` comes first.
    """
    if aggregation is None:
        aggregation = default_spec(Aggregation.kind, "aggregation")
    settings = _Settings(
        tails=tails, ranks=ranks, ties=ties, level=level, measure=measure, aggregation=aggregation, name=name
    )
    if measure is not None and level is not None:
        raise InputError("is the level of AV@R, so it cannot be given with a measure. Keep one.", "level")
    chosen = settings.measure or RiskMeasure.create(
        default_spec(RiskMeasure.kind, "measure"), level=settings.level or LEVEL
    )
    losses = _losses(data, columns, dialect)
    with _about("aggregation"):
        settings.aggregation.check(len(losses.names))
    recipe = _dependence_recipe(losses.names, settings, center, candidates, groups)
    totals = settings.aggregation.total(losses.values)
    with numerical_work():
        with _about("marginals"):
            risks = _risks(losses, marginals, chosen, settings.aggregation)
        dependence = recipe.fit(losses.values, totals)
    model = Model(
        name=name,
        risks={risk.name: risk.marginal for risk in risks},
        measure=chosen,
        aggregation=settings.aggregation,
        distortion=recipe.distortion,
        center=dependence.center.copula,
        candidates={candidate.name: candidate.copula for candidate in dependence.candidates},
    )
    complete = [risk.recording.complete for risk in risks]
    beside = comparison.compare(model, losses.values, totals, complete) if compare else None
    return _carrying_warnings(Calibration(model, losses, risks, dependence, beside))


def _carrying_warnings(outcome: Calibration) -> Calibration:
    """The model is used far from its data, so it takes the warnings along."""
    incomplete = [
        f"{risk.name} was recorded with {risk.recording}. Its marginal describes all losses in full, so the "
        "recorded ones will contradict it."
        for risk in outcome.risks
        if not risk.recording.complete
    ]
    said = [f"From the fit: {warning}" for warning in (*outcome.warnings, *incomplete)]
    return replace(outcome, model=outcome.model.replace(warnings=said)) if said else outcome


@contextmanager
def _about(keyword: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.inside(keyword) from None


def _losses(data: Any, columns: Sequence[str] | None, dialect: Dialect | None) -> Losses:
    if isinstance(data, Losses) and (columns is not None or dialect is not None):
        raise InputError("These losses have been read already. Give `columns` and `dialect` to the reader.")
    losses = data if isinstance(data, Losses) else read_losses(data, columns=columns, dialect=dialect)
    if len(losses.values) < FEWEST_ROWS:
        raise too_few_rows(
            losses, f"There are {len(losses.values)} rows of losses, but a fit needs at least {FEWEST_ROWS}."
        )
    if len(constant := np.flatnonzero(np.ptp(losses.values, axis=0) == 0)):
        risk = constant[0]
        chooser = option("columns" if losses.counts is None else "types")
        raise InputError(
            f"The risk {brief(losses.names[risk])} is {losses.values[0, risk]:g} in every row, "
            f"so there is nothing to fit. Choose the others with {chooser}."
        )
    return losses


def _dependence_recipe(
    names: Sequence[str], settings: _Settings, center: Any, candidates: Any, groups: Any
) -> DependenceRecipe:
    several = len(names) > 1
    tails = settings.tails if settings.tails is not None else TAILS if several else ()
    if not several and (tails or candidates):
        raise InputError(
            f"The only risk is {brief(names[0])}, so there is no dependence. Give no tails or candidates."
        )
    if candidates and not tails:
        raise InputError("is empty, but candidates need regions. Give one, such as 0.05.", "tails")
    distortion = Distortion.create(default_spec(Distortion.kind, "regions"), tails=tails) if tails else None
    with _about("center"):
        middle = Recipe.read(Copula, center or default_spec(Copula.kind, "center"))
    if not several and middle.fixed is None:  # every copula of one risk is the same
        middle = Recipe.read(Copula, Independence())
    with _about("candidates"):
        recipes = None if candidates is None or not tails else read_candidates(candidates)
    with _about("groups"):
        numbers = None if groups is None else read_groups(groups, names)
    return DependenceRecipe(names, distortion, middle, recipes, numbers, settings.ranks, settings.ties)


def _risks(losses: Losses, marginals: Any, measure: RiskMeasure, aggregation: Aggregation) -> list[RiskFit]:
    risks, dim = [], len(losses.names)
    for k, selection in enumerate(selections(marginals, losses.names)):
        check = partial(_check_finite, measure if aggregation.unbounded(np.zeros(dim), k) else None)
        counts = None if losses.counts is None else losses.counts[:, k]
        incidents = None if losses.incidents is None else losses.incidents[k]
        risks.append(
            fit_risk(
                losses.names[k],
                losses.values[:, k],
                selection,
                check,
                alone=dim == 1,
                counts=counts,
                incidents=incidents,
            )
        )
    return risks


def _check_finite(measure: RiskMeasure | None, marginal: Marginal) -> None:
    try:
        if measure is not None:
            measure.check(marginal)
    except InputError as error:
        raise InputError(f"With the fitted tail, of shape {marginal.tail_shape():.2f}, {error}") from None
