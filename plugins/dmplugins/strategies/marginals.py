"""Recipes for the marginals that have several forms, or parts that must suit each other."""

from collections.abc import Callable
from typing import Any

import numpy as np
from hypothesis import strategies as st

from dmcore import Component, Marginal, Total
from dmplugins.marginals.compound import Compound
from dmplugins.marginals.empirical import Empirical
from dmplugins.marginals.event_loss_table import EventLossTable
from dmplugins.marginals.gamma import Gamma
from dmplugins.marginals.layer import Layer
from dmplugins.marginals.lognormal import Lognormal
from dmplugins.marginals.mixture import Mixture
from dmplugins.marginals.poisson import Poisson
from dmplugins.marginals.quantiles import Quantiles
from dmplugins.marginals.reinsured import Reinsured
from dmplugins.strategies.families import RECIPES as LISTED
from dmplugins.strategies.families import Draw, Table

_AMOUNTS = st.sampled_from([1.0, 0.5, 2.0, 3.7, 10.0, 0.03, 250.0])
_SPREADS = st.sampled_from([1.0, 0.5, 0.2, 1.5, 0.05, 2.5])


def _only(family: type[Component], **given: Any) -> Table:
    """The fields that are left out would be drawn, and would then mix two forms."""
    return dict.fromkeys(family.model_fields) | given


def _by_moments(draw: Draw, family: type[Component], own: Table) -> Table:
    mean, cv = draw(_AMOUNTS), draw(_SPREADS)
    return _only(
        family, **draw(st.sampled_from([own, own, {"mean": mean, "cv": cv}, {"mean": mean, "sd": mean * cv}]))
    )


def _lognormal(draw: Draw, dim: int) -> Table:
    return _by_moments(draw, Lognormal, {"mu": st.integers(-50, 50).map(lambda n: n / 10), "sigma": _SPREADS})


def _gamma(draw: Draw, dim: int) -> Table:
    return _by_moments(draw, Gamma, {"shape": _AMOUNTS, "scale": _AMOUNTS})


def _quantiles(draw: Draw, dim: int) -> Table:
    levels = sorted(draw(st.sets(st.sampled_from([0, 0.1, 0.5, 0.8, 0.9, 0.99, 0.995, 1]), min_size=2)))
    values = sorted(draw(st.lists(st.integers(-3, 20), min_size=len(levels), max_size=len(levels))))
    tail = None if levels[-1] == 1 else draw(st.sampled_from([None, "capped", 0.3, -0.5]))
    return _only(Quantiles, values=values, levels=levels, tail=tail)


def _mixture(draw: Draw, dim: int) -> Table:
    weights = draw(st.sampled_from([[0.5, 0.5], [0.9, 0.1], [1.0], [0.2, 0.0, 0.8], [0.999, 0.001]]))
    return {"of": [draw(Marginal) for _ in weights], "weights": weights}


def _event_loss_table(draw: Draw, dim: int) -> Table:
    losses = draw(st.lists(st.integers(1, 40), min_size=1, max_size=5))
    rates = [draw(st.sampled_from([0.1, 1, 0.002, 3])) for _ in losses]
    return _only(EventLossTable, losses=losses, rates=rates)


def _layer(draw: Draw, dim: int) -> Table:
    """A layer that the loss reaches, as quadrature cannot check one that lies beyond all its levels."""
    of = draw(Marginal)
    low, high = np.maximum(of.quantile(np.array([draw(st.sampled_from([0.5, 0.01, 0.9])), 0.99])), 0).tolist()
    return {"of": of, "retention": low, "limit": st.sampled_from([None, high - low or 1.0])}


def _reinsured(draw: Draw, dim: int) -> Table:
    terms: Table = {"retention": _SPREADS, "limit": _SPREADS, "deductible": st.sampled_from([0, 0.7])}
    terms |= {"share": st.sampled_from([1, 0.4]), "view": st.sampled_from(["net", "ceded"])}
    if draw(st.sampled_from(["year", "year", "claim"])) == "year":
        terms |= _layer(draw, dim) | {"deductible": 0, "premium": st.none() | _SPREADS}
        return _only(Reinsured, per="year", **terms)
    claims = Compound(frequency=Poisson(mean=draw(_SPREADS)), severity=Gamma(shape=draw(_SPREADS), scale=1))
    paid = draw(st.sampled_from([{}, {"loading": 0.2, "reinstatement_rates": 1}]))
    return _only(Reinsured, of=claims, reinstatements=st.none() | st.integers(0, 2), **terms, **paid)


def _total(draw: Draw, dim: int) -> Table:
    """Its law is sampled, which takes too long for many examples."""
    smooth = {"risks": ["normal(0, 1)", "lognormal(0, 0.5)"], "center": "gaussian(0.5)"}
    counts = {"risks": ["poisson(2)", "poisson(0.5)"], "center": "independence"}
    return {"model": st.sampled_from([smooth, counts])}


RECIPES: dict[type[Component], Callable[[Draw, int], Table]] = {
    Empirical: lambda draw, dim: _only(Empirical, **LISTED[Empirical](draw, dim)),
    EventLossTable: _event_loss_table,
    Gamma: _gamma,
    Layer: _layer,
    Lognormal: _lognormal,
    Mixture: _mixture,
    Quantiles: _quantiles,
    Reinsured: _reinsured,
    Total: _total,
}
