import numpy as np
import pytest
from scipy import integrate, stats

import dmcore
from dmcore import Aggregation, InputError, Model
from support import close_to


def run(risks, aggregation, measure="avar(0.9)", center="independence"):
    return dmcore.run(Model(risks=risks, center=center, aggregation=aggregation, measure=measure))


def avar(quantile, level=0.9):
    return integrate.quad(lambda y: quantile(np.exp(-y)) * np.exp(-y), -np.log1p(-level), 200)[0] / (
        1 - level
    )


@pytest.mark.parametrize(
    ("spec", "totals"),
    [
        ("sum([2, -1])", [-3, 18]),
        ("sum(0.5)", [3, 6]),
        ("excess_of_loss(2, 3)", [3, 3]),
        ("excess_of_loss([0, 4], [unlimited, 0.5])", [1.5, 10]),
        ("stop_loss(7)", [0, 5]),
        ("stop_loss(5, 4)", [1, 4]),
        ("max", [5, 10]),
    ],
)
def test_totals(spec, totals):
    x, aggregation = np.array([[1.0, 5], [10, 2]]), Aggregation.create(spec)
    assert aggregation.total(x).tolist() == totals
    assert Aggregation.create(aggregation.to_dict()) == aggregation
    if parts := aggregation.parts(2):
        assert (parts[0](x[:, 0]) + parts[1](x[:, 1])).tolist() == totals


def test_a_hedge():
    result = run(["normal(3, 1)", "normal(1, 2)"], "sum([2, -0.5])", center="gaussian(0.6)")
    assert close_to(result, avar(stats.norm(5.5, np.sqrt(2.6)).isf))
    assert close_to(result.benchmarks["comonotone"], avar(stats.norm(5.5, 1).isf))


def test_a_perfect_hedge_of_a_heavy_tail_has_no_risk():
    assert run(["gpd(0.6, 1)"] * 2, "sum([1, -1])", center="comonotone").value == 0


@pytest.mark.parametrize("limit", [None, 3])
def test_stop_loss(limit):
    result = run(["gpd(0, 1)"] * 3, {"type": "stop_loss", "retention": 4, "limit": limit})
    assert close_to(result, avar(lambda s: np.clip(stats.gamma(3).isf(s) - 4, 0, limit)))


def test_the_largest_of_risks_with_no_variance():
    result = run(["gpd(0.7, 1)"] * 3, "max")
    truth = avar(lambda s: stats.genpareto(0.7).isf(-np.expm1(np.log1p(-s) / 3)))
    assert result.converged and close_to(result, truth)


@pytest.mark.parametrize("limit", [50, 1e20])
def test_a_capped_layer_of_a_risk_with_no_mean(limit):
    result = run(["gpd(1.2, 1)"] * 2, f"excess_of_loss(2, {limit})", center="comonotone")
    var = stats.genpareto(1.2).ppf(0.9)
    layer = 5 * ((1 + 1.2 * (limit + 2)) ** (1 / 6) - (1 + 1.2 * var) ** (1 / 6))
    assert close_to(result, 2 * (var - 2 + layer / 0.1), 1e-7 * result.value)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("sum([1, 2, 3])", "weights has 3 entries, but there are 2 risks"),
        ("excess_of_loss(1, [1])", "limits has 1 entries"),
        ("excess_of_loss(1, -2)", "limits is -2"),
        ("stop_loss(1, 0)", "limit is 0"),
    ],
)
def test_refusals(spec, words):
    with pytest.raises(InputError, match=words):
        run(["normal(0, 1)"] * 2, spec)
