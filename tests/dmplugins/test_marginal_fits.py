"""Estimators against known parameters, SciPy's likelihoods and published figures."""

import numpy as np
import pytest
from scipy import stats

from dmcore import FitWarning, InputError, Marginal
from dmplugins.marginals.compound import Compound
from dmplugins.marginals.excesses import p_value
from dmplugins.marginals.gpd import Gpd


def draw(spec, size, seed=0):
    return Marginal.create(spec).quantile(np.random.default_rng(seed).random(size))


def numbers(table):
    if isinstance(table, dict):
        return [number for key in sorted(table) for number in numbers(table[key])]
    return [] if isinstance(table, str) else [table]


@pytest.mark.parametrize(
    ("choice", "truth"),
    [
        ("normal", "normal(-3, 2)"),
        ("lognormal", "lognormal(8, 2.5)"),
        ("inverse_gaussian", "inverse_gaussian(2, 3)"),
        ("gpd", "gpd(0.6, 3e6)"),
        ("gpd", "gpd(1.5, 2)"),
        ("gpd(location=5)", "gpd(-0.4, 2, 5)"),
        ("poisson", "poisson(4)"),
        ("negative_binomial", "negative_binomial(1.6, 0.05)"),
        ("scipy(gamma)", "scipy(gamma, {a: 2, scale: 3e8})"),
        ("scipy(t)", "scipy(t, {df: 3, loc: 1e-4, scale: 2e-4})"),
        ("lognormal", "zero_inflated(0.3, lognormal(2, 1))"),
        ("normal", "zero_inflated(0.5, normal(3, 2))"),
    ],
)
def test_known_parameters_are_recovered(choice, truth):
    # Across these laws the largest standard error is 2.3% of its parameter.
    fitted, true = Marginal.fitted(choice, draw(truth, 20_000)), Marginal.create(truth)
    assert type(fitted) is type(true)
    assert numbers(fitted.to_dict()) == pytest.approx(numbers(true.to_dict()), rel=0.08)


@pytest.mark.parametrize(
    "truth",
    ["lognormal(0, 1)", "gpd(0.4, 1)", "normal(0, 1)", "negative_binomial(2, 0.3)", "scipy(gamma, {a: 3})"],
)
def test_aic_finds_the_family(truth):
    assert Marginal.fitted("aic", draw(truth, 2000)).name == truth.partition("(")[0]


@pytest.mark.parametrize("shape", [-0.45, 0, 0.3, 2])
def test_the_gpd_likelihood_is_at_least_scipys(shape):
    x = draw(f"gpd({shape}, 1)", 150)
    ours, theirs = Gpd.fit(x), stats.genpareto.fit(x, floc=0)
    assert stats.genpareto.nnlf((ours.shape, 0, ours.scale), x) <= stats.genpareto.nnlf(theirs, x) + 1e-9
    assert ours.shape == pytest.approx(theirs[0], abs=2e-3)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([1, 2, 3, 5, 9], "5 excesses, but a GPD fit needs at least 10"),
        ([1, 2] * 20, "40 excesses with 2 different values"),
        (np.sqrt(np.arange(1, 60)), "likelihood is unbounded.*under a cap"),
        ([1, np.nan] * 9, "missing"),
        (range(-1, 30), "needs values above 0, but one is -1"),
    ],
)
def test_a_gpd_fit_names_the_cause_of_a_refusal(values, cause):
    with pytest.raises(InputError, match=cause):
        Gpd.fit(np.array(values))


@pytest.mark.parametrize(
    ("shape", "anderson", "cramer"),
    [(0.5, 0.830, 0.124), (0.2, 0.903, 0.137), (0, 0.974, 0.153), (-0.2, 1.074, 0.171)],
)
def test_the_critical_values_of_choulakian_and_stephens(shape, anderson, cramer):
    assert p_value(anderson, shape, weighted=True) == pytest.approx(0.05, abs=0.003)
    assert p_value(cramer, shape, weighted=False) == pytest.approx(0.05, abs=0.003)


def p_values(spec, size, repeats):
    tails = (Gpd.fit(x).tail_fits(x)[0] for x in draw(spec, (repeats, size)))
    return np.array([[tail.anderson_darling[1], tail.cramer_von_mises[1]] for tail in tails])


def test_the_gpd_tests_hold_their_size_and_have_power():
    p = p_values("gpd(0.25, 1)", 100, 400)
    for size in (0.05, 0.2, 0.5):
        assert (p < size).mean(axis=0) == pytest.approx(size, abs=3 * np.sqrt(size * (1 - size) / 400))
    assert (p_values("lognormal(0, 0.6)", 100, 20) < 0.05).all()


def test_the_statistics_are_scipys():
    x = draw("gpd(0.2, 1)", 80)
    law = Gpd.fit(x)
    (tail,), known = law.tail_fits(x), {"c": law.shape, "loc": 0, "scale": law.scale}
    for name, ours in (("ad", tail.anderson_darling), ("cvm", tail.cramer_von_mises)):
        peer = stats.goodness_of_fit(stats.genpareto, x, known_params=known, statistic=name, n_mc_samples=1)
        assert ours[0] == pytest.approx(peer.statistic)


def test_a_spliced_fit_recovers_its_tails_and_follows_the_body():
    tails = "lower={probability: 0.1, shape: 0.1, scale: 1}, upper={probability: 0.15, shape: 0.4, scale: 2}"
    x = draw(f"spliced([-2, 0, 0.5, 3], {tails})", 40_000)
    law = Marginal.fitted("spliced(lower=-2, upper=3)", x)
    assert (law.lower.shape, law.lower.scale) == pytest.approx((0.1, 1), abs=0.07)
    assert (law.upper.shape, law.upper.scale) == pytest.approx((0.4, 2), abs=0.13)
    assert (law.lower.probability, law.upper.probability) == ((x < -2).mean(), (x > 3).mean())
    body = np.linspace(-2, 3, 200)
    assert law.cdf(body) == pytest.approx(stats.ecdf(x).cdf.evaluate(body), abs=1e-3)
    assert len(law.body) < 100
    assert law.continuous


def test_an_automatic_threshold_climbs_to_where_the_tail_starts():
    x = draw("spliced([0, 10], upper={probability: 0.04, shape: 0.3, scale: 3})", 20_000)
    law = Marginal.fitted("spliced", x)
    assert law.body[-1] > 9.9
    assert law.upper.shape == pytest.approx(0.3, abs=0.2)
    assert law.lower is None


def test_a_spliced_fit_keeps_zeros_and_a_cap_as_atoms():
    x = np.minimum(draw("zero_inflated(0.7, lognormal(0, 1))", 3000), 2.5)
    with pytest.warns(FitWarning, match="capped"):
        law = Marginal.fitted("spliced", x)
    assert law.cdf(np.array([-1e-9, 0, 2.5 - 1e-9, 2.5])) == pytest.approx(
        [0, (x == 0).mean(), (x < 2.5).mean(), 1]
    )


def test_a_compound_fit_from_incidents_or_averages():
    counts = draw("negative_binomial(3, 0.3)", 3000)
    incidents = draw("zero_inflated(0.2, lognormal(2, 1))", int(counts.sum()), seed=1)
    totals = np.bincount(np.repeat(np.arange(3000), counts.astype(int)), incidents, 3000)
    law = Compound.fit(totals, counts=counts, incidents=incidents)
    assert numbers(law.to_dict()) == pytest.approx([0.3, 3, 2, 1, 0.2], rel=0.12)
    assert law.expectation() == pytest.approx(totals.mean(), rel=0.02)
    paper = Compound.fit(totals, severity_from="averages", counts=counts, incidents=incidents)
    assert paper.severity.of.mu == pytest.approx(np.log(totals[totals > 0] / counts[totals > 0]).mean())


def test_steady_counts_are_poisson():
    counts = np.array([3.0, 4, 5] * 10)
    assert Marginal.fitted("aic(poisson, negative_binomial)", counts) == Marginal.create("poisson(4)")
    with pytest.raises(InputError, match=r"variance well above the mean\. Use poisson"):
        Marginal.fitted("negative_binomial", counts)


def test_the_danish_fire_losses_as_in_mcneil_1997(shared):
    x = np.loadtxt(shared / "data/classic/danish_fire_multi.csv", delimiter=",", skiprows=1, usecols=4)
    law = Marginal.fitted("spliced(upper=10)", x)
    (tail,), var = law.tail_fits(x), law.quantile(np.array([0.99]))
    assert (tail.excesses, tail.shape, tail.scale) == pytest.approx((109, 0.497, 6.975), abs=6e-4)
    assert (var[0], var[0] + 100 * law.stop_loss(var)[0]) == pytest.approx((27.3, 58.2), abs=0.05)
