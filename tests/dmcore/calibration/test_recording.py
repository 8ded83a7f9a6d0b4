"""Truncated and censored losses, against SciPy's optimiser, closed forms and the laws that made them."""

import warnings
from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

from dmcore import FitWarning, InputError, Marginal, Recording
from dmcore.calibration import fit
from dmcore.data import Losses

ALONE = {"compare": False}


def draw(spec, size, seed=0):
    return Marginal.create(spec).quantile(np.random.default_rng(seed).random(size))


def said(outcome, words):
    return any(words in warning for warning in outcome.warnings)


def quietly(choice, values, **options):
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return Marginal.fitted(choice, values, **options)


@cache
def events(years=200, frequency="poisson(100)", threshold=20_000):
    """Lognormal(9, 2) losses, of which those above the threshold are recorded."""
    counts = draw(frequency, years).astype(int)
    amounts, year = draw("lognormal(9, 2)", counts.sum(), 1), np.repeat(np.arange(years), counts)
    amounts, year = amounts[amounts >= threshold], year[amounts >= threshold]
    totals, recorded = np.bincount(year, amounts, years), np.bincount(year, minlength=years)
    return Losses(("Fraud",), totals[:, None], counts=recorded[:, None], incidents=(amounts,))


@pytest.mark.parametrize(
    ("choice", "peer", "start"),
    [
        ("lognormal", lambda a, b: stats.lognorm(b, scale=np.exp(a)), (1, 0.7)),
        ("normal", stats.norm, (5, 2)),
        ("gpd", lambda a, b: stats.genpareto(a, scale=b), (0.3, 3)),
        ("inverse_gaussian", lambda a, b: stats.invgauss(a / b, scale=b), (4, 6)),
        ("scipy(weibull_min)", lambda a, b: stats.weibull_min(a, scale=b), (1.3, 4)),
    ],
)
def test_the_likelihood_is_at_its_maximum(choice, peer, start):
    x = peer(*start).ppf(np.random.default_rng(0).random(1500))
    x = np.minimum(x[x >= 2], 8)

    def deviance(law):
        return -law.logpdf(x[x < 8]).sum() - (x == 8).sum() * law.logsf(8) + len(x) * law.logsf(2)

    best = optimize.minimize(lambda p: deviance(peer(*p)), start, method="Nelder-Mead", tol=1e-6)
    ours, levels = quietly(choice, x, truncated_below=2, censored_above=8), np.array([0.3, 0.9, 0.999])
    assert ours.quantile(levels) == pytest.approx(peer(*best.x).ppf(levels), rel=1e-3)


class Shifted(Marginal):
    """A third party's exponential law, with no density and a start that is not estimated."""

    mean: float
    start: float = 0.0

    def cdf(self, x):
        return -np.expm1(-np.maximum(x - self.start, 0) / self.mean)

    def quantile(self, u):
        return self.start - self.mean * np.log1p(-u)

    @classmethod
    def fit(cls, values):
        return cls(mean=values.mean() - 1, start=1.0)


def test_a_third_partys_family_needs_no_code_for_it():
    x = Shifted(mean=3, start=1).quantile(np.random.default_rng(0).random(600))
    x = np.minimum(x[x > 2], 7)
    law = Marginal.fitted(Shifted, x, truncated_below=2, censored_above=7)
    assert (law.mean, law.start) == (pytest.approx((x - 2).sum() / (x < 7).sum(), rel=1e-4), 1)


def test_counts_without_their_zeros():
    x = draw("poisson(1.5)", 500)
    x = x[x > 0]
    truth = optimize.brentq(lambda mean: mean / -np.expm1(-mean) - x.mean(), 0.1, 5)
    assert Marginal.fitted("poisson(truncated_below=1)", x).mean == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize(
    "choice",
    ["aic(normal, gpd, lognormal, truncated_below=2)", "aic(normal, gpd, lognormal(truncated_below=2))"],
)
def test_aic_compares_the_truncated_likelihoods(choice):
    x = draw("lognormal(1, 0.5)", 3000)
    law = Marginal.fitted(choice, x[x > 2])
    assert (law.mu, law.sigma) == pytest.approx((1, 0.5), abs=0.06)


@pytest.mark.parametrize("truth", ["zero_inflated(0.5, lognormal(1, 1))", "lognormal(1, 1)"])
def test_zeros_stand_for_rows_without_a_recorded_loss(truth):
    x = draw(truth, 8000)
    law, true = Marginal.fitted("lognormal(truncated_below=2)", np.where(x < 2, 0, x)), Marginal.create(truth)
    assert law.sf(2) == pytest.approx((x >= 2).mean(), abs=0.003)
    assert law.quantile(0.99) == pytest.approx(true.quantile(0.99), rel=0.08)


def test_a_spliced_tail_reaches_beyond_the_limit():
    x = np.minimum(draw("gpd(0.3, 1)", 5000), 8)
    outcome = fit(x, marginals="spliced(upper=2, censored_above=8)", **ALONE)
    (tail,), (profile,) = outcome.risks[0].tails, outcome.profiles(1)
    excesses = x[x > 2] - 2
    shape, _, scale = stats.genpareto.fit(
        stats.CensoredData.right_censored(excesses, excesses == 6), 0.3, floc=0
    )
    assert (tail.shape, tail.scale, tail.censored) == pytest.approx((shape, scale, (x == 8).sum()), abs=1e-3)
    assert profile.shape().high - profile.shape().low == pytest.approx(2 * 1.96 * tail.shape_error, rel=0.05)
    assert profile.var(0.999).low < stats.genpareto(0.3).ppf(0.999) < profile.var(0.999).high
    assert Marginal.fitted("spliced(censored_above=8)", x).upper.shape == pytest.approx(0.3, abs=0.15)
    assert not outcome.warnings
    assert outcome.plot(1).axes[1].lines[1].get_xydata()[-1] == pytest.approx([8, 8])


def test_the_tests_of_a_censored_tail_hold_their_size():
    samples, recording = np.minimum(draw("gpd(0.2, 1)", (150, 200)), 2.5), Recording(censored_above=2.5)
    laws = [Marginal.fitted("spliced(upper=0.1, censored_above=2.5)", x) for x in samples]
    tails = [law.recorded_tail_fits(x, recording)[0] for law, x in zip(laws, samples, strict=True)]
    p = np.array([[tail.anderson_darling[1], tail.cramer_von_mises[1]] for tail in tails])
    for size in (0.05, 0.5):
        assert (p < size).mean(axis=0) == pytest.approx(size, abs=3 * np.sqrt(size * (1 - size) / 150))


def test_a_spliced_law_says_that_it_starts_at_the_threshold():
    x = draw("lognormal(0, 1)", 2000)
    outcome = fit(x[x > 1], marginals="spliced(truncated_below=1)", **ALONE)
    assert outcome.model.marginals[0].cdf(1) == 0
    assert said(outcome, "the law of the losses from 1 up")


@pytest.mark.parametrize(
    "choice", ["compound(truncated_below=20000)", "compound(severity=lognormal(truncated_below=20000))"]
)
def test_the_frequency_is_grossed_up(choice):
    # With 6,500 recorded losses the standard error is about 12% of the count, and as much of the VaR.
    outcome = fit(events(), marginals=choice, **ALONE)
    law = outcome.model.marginals[0]
    assert law.frequency.expectation() * law.severity.sf(20_000) == pytest.approx(
        events().counts.mean(), rel=1e-4
    )
    assert law.frequency.expectation() == pytest.approx(100, rel=0.3)
    assert law.quantile(0.999) == pytest.approx(47e6, rel=0.3)
    assert not outcome.warnings


def test_a_negative_binomial_keeps_its_r_and_a_given_frequency_stays():
    losses = events(30, "negative_binomial(5, 0.05)")
    plain, grossed, given = (
        fit(losses, marginals=choice, **ALONE).model.marginals[0].frequency
        for choice in (
            "compound",
            "compound(truncated_below=2e4)",
            "compound(poisson(95), truncated_below=2e4)",
        )
    )
    assert (grossed.r, given.mean) == (plain.r, 95)
    assert grossed.expectation() > 2 * plain.expectation()


def test_an_abrupt_start_and_a_pile_name_their_option():
    x = draw("lognormal(9, 2)", 3000)
    assert said(fit(events(10), **ALONE), "{'Fraud': 'compound(truncated_below=20000)'}")
    assert said(fit(x[x > 20_000], **ALONE), "aic(truncated_below=20000)")
    assert said(fit(np.minimum(x, 5e5), **ALONE), "aic(censored_above=500000)")
    pair = np.column_stack([x[x > 20_000][:500], x[:500]])
    assert said(fit(pair, marginals="lognormal", tails=(), **ALONE), "column_1: the losses start abruptly")
    assert "column_1: the losses start abruptly" in fit(pair, tails=(), **ALONE).account()


@pytest.mark.parametrize(
    "truth",
    [
        "lognormal(9, 2)",
        "normal(100, 5)",
        "gpd(0.2, 50)",
        "scipy(gamma, {a: 0.3, scale: 1e4})",
        "poisson(30)",
    ],
)
def test_complete_data_get_neither_warning(truth):
    for x in np.round(draw(truth, (10, 400))):
        outcome = fit(x, marginals="normal", **ALONE)
        assert not said(outcome, "abruptly")
        assert not said(outcome, "pile up")


def test_a_flat_likelihood_says_so():
    x = draw("lognormal(9, 2)", 2000)
    with pytest.warns(FitWarning, match="nearly flat: by the best fit"):
        Marginal.fitted("lognormal(truncated_below=100000)", x[x > 1e5])
    pareto = stats.pareto(1.5).ppf((np.arange(300) + 0.5) / 300)
    with pytest.warns(FitWarning, match="nearly flat: it still rises"):
        law = Marginal.fitted("lognormal(truncated_below=1)", pareto)
    assert law.sf(1) == pytest.approx(1e-3, rel=0.02)


def test_history_is_not_held_against_a_law_of_all_losses():
    x = draw("lognormal(0, 1)", 4000)
    outcome = fit(np.minimum(x, 3), marginals="lognormal(censored_above=3)")
    assert not outcome.warnings
    assert f"{(x >= 3).sum()} values censored at 3" in outcome.account()
    assert "history is truncated or censored" in outcome.account()


@pytest.mark.parametrize(("origin", "unit"), [(0, 1e-8), (1e6, 1), (-3e12, 1e9)])
def test_neither_origin_nor_unit_matters(origin, unit):
    x = draw("normal(1, 2)", 400)
    x = np.minimum(x[x > 0], 4)
    plain = Marginal.fitted("normal", x, truncated_below=0, censored_above=4)
    moved = Marginal.fitted(
        "normal", origin + unit * x, truncated_below=origin, censored_above=origin + unit * 4
    )
    assert ((moved.mean - origin) / unit, moved.sd / unit) == pytest.approx((plain.mean, plain.sd), abs=1e-3)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("lognormal(truncated_below=2)", r"\d+ of the values lie below it, down to 1\.0"),
        ("lognormal(censored_above=0.5)", "no loss is known exactly"),
        ("lognormal(truncated_below=1, censored_above=1)", "must lie above truncated_below"),
        ("lognormal(truncated_below=high)", "truncated_below is 'high'"),
        ("lognormal(truncated_bellow=1)", "Did you mean 'truncated_below'"),
        ("aic(gpd(truncated_below=1), lognormal(truncated_below=0.5))", "both 1 and 0.5"),
        ("empirical(truncated_below=1)", "takes no truncated_below"),
        ("spliced(upper=none, censored_above=5)", "Only an upper tail"),
    ],
)
def test_refusals(choice, message):
    x = draw("lognormal(0, 1)", 600)
    with pytest.raises(InputError, match=message):
        Marginal.fitted(choice, np.minimum(x[x > 1], 5))
