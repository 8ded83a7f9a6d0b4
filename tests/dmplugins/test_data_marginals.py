"""The marginals that are made from data, against direct sums and quadrature."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import dmcore
from dmcore import InputError, Marginal

LOWER, UPPER = "{probability: 0.1, shape: -0.2, scale: 1}", "{probability: 0.2, shape: 0.3, scale: 2}"
LAWS = [
    "empirical([3, 1, 1, -2.5, 7])",
    "empirical([3, 1, 9, 7], [1, 5, 0, 2])",
    "empirical([4])",
    "spliced([-1, 0, 3])",
    f"spliced([-1, 0.5, 3], lower={LOWER}, upper={UPPER})",
    f"spliced([0, 0, 1, 2, 3, 3], [7, 1, 0, 1, 2], upper={UPPER})",
    f"spliced([2, 2], lower={LOWER}, upper={UPPER})",
    "zero_inflated(0.7, lognormal(0, 0.5))",
    "zero_inflated(0.3, normal(0.5, 1))",
    "zero_inflated(0.3, poisson(2))",
]
BREAKS = [-np.inf, -6, -2.5, -1, 0, 0.5, *range(1, 20), np.inf]


def area(function, start=-np.inf):
    edges = [start, *(b for b in BREAKS if b > start)]
    return sum(integrate.quad(lambda x: function(np.array([x]))[0], a, b)[0] for a, b in pairwise(edges))


@pytest.mark.parametrize("spec", LAWS)
def test_the_quantile_is_the_least_value_that_reaches_its_level(spec):
    law, u = Marginal.create(spec), np.append(np.random.default_rng(0).random(500), [1e-9, 1 - 1e-9])
    x = law.quantile(u)
    assert (law.cdf(x) >= u - 1e-12).all()
    assert (law.cdf(x - 1e-7 * (1 + np.abs(x))) < u + 1e-15).all()
    assert law.isf(1 - u) == pytest.approx(x, rel=1e-6)
    assert law.sf(x) == pytest.approx(1 - law.cdf(x), abs=1e-14)
    assert Marginal.create(law.to_dict()) == law


@pytest.mark.parametrize("spec", LAWS)
def test_stop_loss_and_mean_against_quadrature(spec):
    law, t = Marginal.create(spec), np.array([-9, -1.5, 0, 1.5, 3, 8])
    expected = [area(law.sf, start) for start in t]
    assert law.stop_loss(t) == pytest.approx(expected, rel=1e-7, abs=1e-9)
    assert law.expectation() == pytest.approx(expected[0] - 9, abs=1e-6)


def test_a_level_on_a_step_takes_the_lower_value():
    levels = np.arange(1, 100) / 100
    for weights in (None, np.full(100, 0.01)):
        law = Marginal.create("empirical", values=np.arange(1.0, 101), weights=weights)
        assert law.quantile(levels).tolist() == list(range(1, 100))
    assert Marginal.create("spliced([0, 1, 5, 6], [1, 0, 1])").quantile(np.array([0.5])) == 1


def test_five_losses_at_level_three_quarters():
    model = dmcore.Model(risks=["empirical([0, 1, 2, 3, 4])"], center="independence", measure="avar(0.75)")
    result = dmcore.run(model)
    assert (result.quantile, result.value) == pytest.approx((3, 3.8))


def test_the_spliced_tails_are_scipys():
    law = Marginal.create(LAWS[4])
    assert law.sf(np.array([10.0])) == pytest.approx(0.2 * stats.genpareto(0.3, 3, 2).sf(10))
    assert law.cdf(np.array([-3.0])) == pytest.approx(0.1 * stats.genpareto(-0.2).sf(2))
    assert area(law.pdf, -1.5) == pytest.approx(law.sf(np.array([-1.5]))[0])
    assert not Marginal.create(LAWS[5]).offers("pdf")


@pytest.mark.parametrize(
    "spec",
    [
        "empirical([0, 1, 5], [7, 2, 1])",
        f"spliced([0, 0, 1], [7, 1], upper={UPPER})",
        "zero_inflated(0.7, lognormal(0, 1))",
        f"compound(poisson({-np.log(0.7)}), lognormal(0, 1))",
    ],
)
def test_a_risk_that_is_mostly_zero_keeps_its_atom(spec):
    model = dmcore.Model(risks=[spec, spec], center="gaussian(0.5)", measure="avar(0.9)")
    assert model.marginals[0].cdf(np.array([-1e-9, 0])) == pytest.approx([0, 0.7])
    assert (dmcore.sample(model, 20_000) == 0).mean(axis=0) == pytest.approx(0.7, abs=0.013)


@pytest.mark.parametrize(
    ("spec", "w"),
    [
        *((spec, w) for spec in (*LAWS[:4], *LAWS[-2:], "gpd(-0.3, 2, 1)", "gpd(0, 1)") for w in (-0.7, 0.4)),
        *((spec, -0.7) for spec in (*LAWS[4:8], "gpd(1.5, 2)", "lognormal(1, 2)")),
        ("gpd(-0.5, 1)", 30),
        ("compound(poisson(2), empirical([1, 2]))", 0.2),
    ],
)
def test_log_mgf_against_quadrature(spec, w):
    law = Marginal.create(spec)
    part = law.sf if w > 0 else law.cdf
    mgf = area(lambda x: abs(w) * np.exp(np.minimum(w * x, 100)) * part(x) * (w * x > -40))
    assert law.log_mgf(w) == pytest.approx(np.log(mgf), abs=2e-4 if "compound" in spec else 1e-6)


@pytest.mark.parametrize(
    "spec", ["lognormal(0, 0.1)", "gpd(0.01, 1)", LAWS[4], LAWS[7], "compound(poisson(2), lognormal(0, 1))"]
)
def test_a_heavy_tail_has_no_exponential_moment(spec):
    law = Marginal.create(spec)
    assert (law.log_mgf(1e-6), law.log_mgf(0)) == (np.inf, pytest.approx(0))
    assert law.offers("log_mgf")
    assert not law.offers("tilt")


@pytest.mark.parametrize(
    "spec", [*LAWS[:2], LAWS[8], "gpd(0, 1, 2)", "compound(negative_binomial(2, 0.7), gpd(0, 1))"]
)
def test_a_tilt_shifts_the_cumulants(spec):
    law = Marginal.create(spec)
    assert law.tilt(0.2).log_mgf(0.1) == pytest.approx(law.log_mgf(0.3) - law.log_mgf(0.2))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("empirical([])", "at least 1"),
        ("empirical([1, 2], [1])", "needs 2, one for each value"),
        ("empirical([1, 2], [0, 0])", "add up to 0"),
        ("spliced([1, 3, 2])", r"body\[3\] is 2, but the value before it is 3"),
        ("spliced([1, 2], lower={probability: 0.9, shape: 0, scale: 1}, upper=" + UPPER + ")", "leave some"),
    ],
)
def test_refusals(spec, message):
    with pytest.raises(InputError, match=message):
        Marginal.create(spec)


def test_a_compound_of_claims_with_atoms_off_any_lattice():
    law = Marginal.create(f"compound(poisson(0.1), empirical([{np.pi}]))")
    counts, t = stats.poisson(0.1), np.array([0.5, 1.5, 2.5])
    assert law.sf(np.pi * t) == pytest.approx(counts.sf(t), rel=1e-6)
    exact = np.maximum(np.arange(30) - t[:, None], 0) @ counts.pmf(np.arange(30))
    assert law.stop_loss(np.pi * t) == pytest.approx(np.pi * exact, rel=1e-6)


def test_added_zeros_do_not_move_a_level_off_its_step():
    law, counts = Marginal.create("zero_inflated(0.18, poisson(0.1))"), np.arange(5.0)
    assert law.quantile(law.cdf(counts)).tolist() == counts.tolist()
