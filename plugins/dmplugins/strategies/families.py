"""One recipe for each such family. The fields that it leaves out follow their declarations."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from hypothesis import strategies as st

from dmcore import Component, Copula, DistortedMix, Distortion, Reflected
from dmplugins.copulas.empirical import Empirical as EmpiricalCopula
from dmplugins.copulas.grouped_student import GroupedStudent
from dmplugins.copulas.mixture import Mixture
from dmplugins.copulas.nested import Nested
from dmplugins.copulas.vine import Vine
from dmplugins.distortions.blocks import Blocks
from dmplugins.distortions.per_risk import PerRisk
from dmplugins.distortions.piecewise_linear import PiecewiseLinear
from dmplugins.distortions.rational import Rational
from dmplugins.marginals.compound import Compound
from dmplugins.marginals.empirical import Empirical
from dmplugins.marginals.gpd import Gpd
from dmplugins.marginals.inverse_gaussian import InverseGaussian
from dmplugins.marginals.lognormal import Lognormal
from dmplugins.marginals.negative_binomial import NegativeBinomial
from dmplugins.marginals.poisson import Poisson
from dmplugins.marginals.scipy_stats import Scipy
from dmplugins.marginals.spliced import Spliced
from dmplugins.samplers.tilted import Tilted
from dmplugins.solvers.psg import Psg

Draw: TypeAlias = Callable[[Any], Any]
Table: TypeAlias = dict[str, Any]

_PAIRS = {
    "independence": (),
    "gaussian": ((-0.9, 0.9),),
    "student": ((-0.9, 0.9), (2.1, 20)),
    "clayton": ((0.1, 6),),
    "gumbel": ((1, 5),),
    "frank": ((0.1, 12),),
    "joe": ((1, 5),),
    "bb1": ((0.1, 3), (1, 3)),
    "bb6": ((1, 3), (1, 3)),
    "bb7": ((1, 3), (0.1, 3)),
    "bb8": ((1, 5), (0.1, 1)),
    "tawn": ((0.1, 1), (0.1, 1), (1, 5)),
    "tawn1": ((1, 5), (0.1, 1)),
    "tawn2": ((1, 5), (0.1, 1)),
}
_UNROTATED = ("independence", "gaussian", "student", "frank")
_SCIPY: dict[str, dict[str, tuple[float, float]]] = {
    "expon": {"scale": (0.1, 50)},
    "gamma": {"a": (0.1, 9), "scale": (0.1, 50)},
    "weibull_min": {"c": (0.3, 5)},
    "pareto": {"b": (0.5, 6), "loc": (-1, 1)},
    "t": {"df": (0.5, 9), "loc": (-3, 3)},
    "beta": {"a": (0.3, 5), "b": (0.3, 5)},
    "uniform": {"loc": (-3, 3)},
    "geom": {"p": (0.1, 0.9)},
    "bernoulli": {"p": (0.1, 0.9)},
}


def _tenths(low: float, high: float) -> st.SearchStrategy[float]:
    return st.integers(round(10 * low), round(10 * high)).map(lambda n: n / 10)


def _list(entries: st.SearchStrategy[Any], size: int) -> st.SearchStrategy[list[Any]]:
    return st.lists(entries, min_size=size, max_size=size)


def _shares(draw: Draw, size: int) -> list[float]:
    """Weights that add up to 1, some of them 0."""
    counts = np.array(draw(_list(st.integers(0, 9), size).filter(any)))
    return (counts / counts.sum()).tolist()


def _vine(draw: Draw, dim: int) -> Table:
    """A D-vine or a C-vine on the risks in any order, with some or all of its trees."""
    order, is_star, edges = draw(st.permutations(range(1, dim + 1))), draw(st.booleans()), []
    for tree in range(draw(st.integers(1, dim - 1))):
        for last in range(tree + 1, dim):
            first = tree if is_star else last - tree - 1
            family = draw(st.sampled_from(list(_PAIRS)))
            edge = {
                "pair": draw(st.permutations([order[first], order[last]])),
                "given": order[:tree] if is_star else order[first + 1 : last],
                "family": family,
                "rotation": 0 if family in _UNROTATED else draw(st.sampled_from([0, 90, 180, 270])),
                "parameters": [draw(_tenths(*ends)) for ends in _PAIRS[family]],
            }
            edges.append(edge)
    return {"edges": edges}


def _grouped_student(draw: Draw, dim: int) -> Table:
    labels = draw(_list(st.integers(0, 2), dim))
    groups = [[k + 1 for k in range(dim) if labels[k] == label] for label in sorted(set(labels))]
    df = st.sampled_from([4.0, 1.0, 30.0, 2.5, 0.73, 1.3e7])
    return {"groups": groups, "df": _list(df, len(groups))}


def _nested(draw: Draw, dim: int) -> Table:
    """Groups that are at least as dependent within as between. Risks with the label 0 are in none."""
    family, theta = draw(st.sampled_from(["gumbel", "clayton", "frank", "joe"])), draw(_tenths(1, 4))
    labels = [1, *draw(_list(st.integers(0, 2), dim - 1))]
    groups = [[k + 1 for k in range(dim) if labels[k] == label] for label in sorted(set(labels) - {0})]
    within = [{"type": family, "theta": theta + draw(_tenths(0, 5))} for _ in groups]
    return {"of": {"type": family, "theta": theta}, "groups": groups, "within": within}


def _mixture(draw: Draw, dim: int) -> Table:
    parts = [draw(Copula) for _ in range(draw(st.integers(1, 3)))]
    return {"of": parts, "weights": _shares(draw, len(parts))}


def _distorted_mix(draw: Draw, dim: int) -> Table:
    distortion, candidates = draw(Distortion), [draw(Copula) for _ in range(draw(st.integers(1, 2)))]
    weights = [_shares(draw, len(candidates)) for _ in distortion.names()]
    return {"distortion": distortion, "center": Copula, "candidates": candidates, "weights": weights}


def _empirical_copula(draw: Draw, dim: int) -> Table:
    return {"values": st.lists(_list(st.integers(0, 9), dim), min_size=2, max_size=12)}


def _blocks(draw: Draw, dim: int) -> Table:
    widths = st.lists(st.sampled_from([0.1, 0.04, 0.25, 0.01, 0.5, 1e-6]), max_size=3)
    return {"tails": widths, "lower": widths}


def _piecewise_linear(draw: Draw, dim: int) -> Table:
    """Each range of levels is shared out among the centre and the regions."""
    cuts = np.array([0, *sorted(draw(st.sets(st.integers(1, 19), min_size=1, max_size=4))), 20]) / 20
    count = draw(st.integers(1, 3))
    masses = np.diff(cuts)[:, None] * [_shares(draw, count + 1) for _ in cuts[1:]]
    curves = [np.cumsum(column) for column in masses.T[1:] if column.any()]
    regions = [{"probability": min(c[-1], 1), "knots": np.c_[cuts[1:], c / c[-1]].tolist()} for c in curves]
    return {"regions": regions}


def _per_risk(draw: Draw, dim: int) -> Table:
    alpha = draw(st.integers(1, 45)) / 100
    options = [Rational(alpha=alpha), Blocks(lower=[alpha], tails=[alpha]), Blocks(tails=[alpha, alpha])]
    return {"of": _list(st.sampled_from(options), dim)}


def _compound(draw: Draw, dim: int) -> Table:
    # Atoms off the whole numbers need the finest lattices, and several seconds for each example.
    observed = Empirical(values=draw(st.lists(st.integers(0, 9), min_size=1, max_size=4)))
    counts, sizes = [Poisson, NegativeBinomial], [Lognormal, Gpd, InverseGaussian, Poisson, observed]
    return {"frequency": draw(st.sampled_from(counts)), "severity": draw(st.sampled_from(sizes))}


def _weighted(draw: Draw, key: str, fewer: int) -> Table:
    """Values with ties, and a weight for each of them or for each gap between them."""
    values = draw(st.lists(_tenths(-1, 5) | st.integers(0, 3), min_size=1 + fewer, max_size=12))
    weights = draw(st.none() | _list(st.integers(0, 5), len(values) - fewer))
    return {key: sorted(values) if fewer else values, "weights": weights}


def _scipy(draw: Draw, dim: int) -> Table:
    name = draw(st.sampled_from(list(_SCIPY)))
    return {"distribution": name, "parameters": {k: draw(_tenths(*ends)) for k, ends in _SCIPY[name].items()}}


def _tilted(draw: Draw, dim: int) -> Table:
    tilts, shifts = _tenths(0, 0.8), _tenths(0, 1)
    return {"tilts": st.none() | tilts | _list(tilts, dim), "shift": st.none() | shifts | _list(shifts, dim)}


def _psg(draw: Draw, dim: int) -> Table:
    """The paper's raw step is as small as the unit of the losses makes it, so it is given time."""
    raw = {"scaled": False, "exponent": 0.6, "t_min": 150, "t_max": 150, "size": 10_000}
    return draw(st.sampled_from([{"scaled": True}, raw]))


RECIPES: dict[type[Component], Callable[[Draw, int], Table]] = {
    Blocks: _blocks,
    Compound: _compound,
    DistortedMix: _distorted_mix,
    Empirical: lambda draw, dim: _weighted(draw, "values", 0),
    EmpiricalCopula: _empirical_copula,
    GroupedStudent: _grouped_student,
    Mixture: _mixture,
    Nested: _nested,
    PerRisk: _per_risk,
    PiecewiseLinear: _piecewise_linear,
    Psg: _psg,
    Reflected: lambda draw, dim: {"risks": st.lists(st.integers(1, dim), unique=True)},
    Scipy: _scipy,
    Spliced: lambda draw, dim: _weighted(draw, "body", 1),
    Tilted: _tilted,
    Vine: _vine,
}
