"""Recipes for the marginals that have several forms, or parts that must suit each other."""

from collections.abc import Callable
from typing import Any

from hypothesis import strategies as st

from dmcore import Component, Marginal
from dmplugins.marginals.empirical import Empirical
from dmplugins.marginals.gamma import Gamma
from dmplugins.marginals.lognormal import Lognormal
from dmplugins.marginals.mixture import Mixture
from dmplugins.marginals.quantiles import Quantiles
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


RECIPES: dict[type[Component], Callable[[Draw, int], Table]] = {
    Empirical: lambda draw, dim: _only(Empirical, **LISTED[Empirical](draw, dim)),
    Gamma: _gamma,
    Lognormal: _lognormal,
    Mixture: _mixture,
    Quantiles: _quantiles,
}
