"""From data to a model: known truths, published figures and awkward data."""

import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dmcore
from dmcore import Copula, InputError, Marginal, Model
from dmcore.calibration import fit, pseudo_observations
from dmcore.calibration.rounding import rounded_copula
from dmcore.data import read_events, read_prices

QUICK = {"candidates": ["gaussian"], "compare": False}
ALONE = {"tails": (), "center": "independence", "compare": False}
INDICES = ["GSPC", "IXIC", "DJI", "GDAXI", "N100", "KS11", "N225"]
# Table 4 of Kim and Weber.
THRESHOLDS = [
    (-0.0466, 0.0445),
    (-0.0594, 0.0562),
    (-0.0355, 0.0446),
    (-0.0578, 0.0495),
    (-0.0640, 0.0656),
    (-0.0658, 0.0600),
    (-0.0568, 0.0413),
]


@cache
def losses(rows=800, dim=2):
    model = Model(risks=["lognormal(0, 0.6)"] * dim, center="gumbel(2)", measure="avar(0.95)")
    return dmcore.sample(model, rows)


def said(outcome, words):
    return any(words in warning for warning in outcome.warnings)


def test_ties_share_a_rank_in_any_order_and_missing_values_get_none():
    assert pseudo_observations([1, 1, 3]).tolist() == [0.375, 0.375, 0.75]
    ranked = pseudo_observations([[3, 2], [1, np.nan], [np.nan, 1], [1, 3]])
    np.testing.assert_array_equal(ranked, [[0.75, 0.5], [0.375, np.nan], [np.nan, 0.25], [0.375, 0.75]])


def test_the_container_and_the_order_of_rows_have_no_effect():
    x = np.round(losses(), 1)
    models = [fit(data, **QUICK).model for data in (x, x.tolist(), pd.DataFrame(x), x[::-1])]
    assert all((m.marginals, m.dependence) == (models[0].marginals, models[0].dependence) for m in models)
    single = {
        fit(data, compare=False).model.marginals for data in (x[:, 0], list(x[:, 0]), pd.Series(x[:, 0]))
    }
    assert single == {models[0].marginals[:1]}


@pytest.mark.parametrize("marginals", ["spliced", "aic"])
def test_the_unit_only_scales_the_model(marginals):
    small, large = (fit(losses() * unit, marginals=marginals, **QUICK).model for unit in (1e-6, 1e6))
    levels = np.array([0.01, 0.5, 0.999])
    assert small.dependence == large.dependence
    assert small.marginals[0].quantile(levels) * 1e12 == pytest.approx(
        large.marginals[0].quantile(levels), rel=1e-3
    )


def test_each_region_recovers_its_own_copula():
    # With these blocks the sum sorts the rows into their true regions.
    blocks = {"distortion": "blocks([0.2, 0.2])", "center": "gaussian(0.3)"}
    truth = Model(
        risks=["normal(0, 1)"] * 2, candidates=["gumbel(3)", "frank(-4)"], measure="avar(0.9)", **blocks
    )
    x = dmcore.sample(truth, 6000, weights=[[1, 0], [0, 1]])
    found = fit(x, tails=[0.2, 0.2], candidates=["gumbel", "frank"], compare=False).model.dependence
    assert found.center.tau(2)[0, 1] == pytest.approx(2 / np.pi * np.arcsin(0.3), abs=0.04)
    assert found.candidates["gumbel_tail_1"].theta == pytest.approx(3, abs=0.4)
    assert found.candidates["frank_tail_2"].theta == pytest.approx(-4, abs=0.7)


@pytest.mark.parametrize("ranks", ["region", "sample"])
def test_both_ways_of_ranking(ranks):
    x = losses()
    top = np.argsort(x.sum(axis=1))[-80:]
    u = stats.rankdata(x[top], axis=0) / 81 if ranks == "region" else stats.rankdata(x, axis=0)[top] / 801
    outcome = fit(x, tails=[0.1], ranks=ranks, **QUICK)
    found = outcome.model.dependence.candidates["gaussian_tail_1"].correlation
    assert np.min(found) == pytest.approx(np.corrcoef(stats.norm.ppf(u).T)[0, 1], abs=1e-4)
    assert f"(ranks: {ranks})" in str(outcome)


def test_the_fitted_risk_is_near_the_true_one_and_the_file_holds_the_model(tmp_path):
    outcome = fit(pd.DataFrame(losses(3000), columns=['a "b"\\', "Fire (€)"]), tails=(), center="gumbel")
    truth = dmcore.run(Model(risks=["lognormal(0, 0.6)"] * 2, center="gumbel(2)", measure="avar(0.95)"))
    assert outcome.comparison.total.fitted == pytest.approx(truth.value, rel=0.07)
    assert outcome.comparison.total.historical == pytest.approx(
        np.sort(losses(3000).sum(axis=1))[-150:].mean()
    )
    assert not outcome.warnings
    for name in ("m.toml", "m.json"):
        outcome.save(tmp_path / name)
        assert Model.load(tmp_path / name) == outcome.model
    assert "# gumbel on all 3,000 rows\n[dependence.center]" in (tmp_path / "m.toml").read_text("utf-8")


def test_a_model_far_from_the_data_is_pointed_out():
    apart = np.column_stack([losses()[:, 0], losses()[::-1, 1]]) - 1.2
    assert said(fit(np.hstack([apart, -apart[:, :1]]), candidates=["comonotone"]), "the tail blocks make")
    assert said(fit(losses(), marginals="normal(1, 0.1)", tails=()), "far below the historical")


def test_too_few_rows_in_a_region():
    outcome = fit(losses(200), tails=[0.2, 0.04], **QUICK)
    assert list(outcome.model.dependence.candidates) == ["gaussian_tail_1", "gaussian_all"]
    assert said(outcome, "tail_2 has 8 of the 25 rows needed")
    assert fit(losses(30), **QUICK).risks[0].how.startswith("chosen by AIC")


def test_a_risk_that_is_seldom_or_always_the_same():
    rare = np.column_stack([losses(), np.r_[np.zeros(798), 0.01, 0.02]])
    outcome = fit(rare, **QUICK)
    assert outcome.model.marginals[2].cdf(np.zeros(1)) == 798 / 800
    assert said(outcome, "tail_1 has only one value of column_3")
    with pytest.raises(InputError, match="'column_3' is 0 in every row"):
        fit(rare[:798])


def test_an_infinite_mean_is_never_hidden():
    heavy = np.random.default_rng(0).pareto(0.6, (2000, 1))
    with pytest.raises(InputError, match=r"'column_1'.* shape 1\.\d+, the mean is infinite"):
        fit(heavy)
    # The exact quantiles of shape 1.2, of which 30 excesses cannot exclude a finite mean.
    doubtful = Marginal.create("gpd(1.2, 1)").quantile((np.arange(120) + 0.5) / 120)
    outcome = fit(doubtful, compare=False)
    assert np.isfinite(outcome.model.marginals[0].expectation())
    assert said(outcome, "spliced, was passed over. With the fitted tail, of shape 1.1")


def test_a_repaired_tau_matrix_is_reported_and_survives_rounding(tmp_path):
    x = np.random.default_rng(0).normal(size=(16, 12))
    assert np.linalg.eigvalsh(np.sin(np.pi / 2 * pd.DataFrame(x).corr("kendall")))[0] < 0
    outcome = fit(x, marginals="normal", tails=(), center="gaussian(method=tau)", compare=False)
    assert np.linalg.eigvalsh(outcome.model.dependence.center.correlation)[0] > 0
    assert "positive definite" in " ".join(str(outcome).split())


def test_rounding_keeps_a_parameter_in_its_range():
    assert rounded_copula(Copula.create("gaussian(0.123456)"), 2).correlation == 0.1235
    assert rounded_copula(Copula.create("gaussian(0.9999987)"), 2).correlation == 0.999999
    law = fit(1e9 + losses()[:, 0], compare=False).model.marginals[0]
    assert law.quantile(np.array([0.5])) - 1e9 == pytest.approx(np.median(losses()[:, 0]), abs=0.02)


def test_a_third_partys_families_are_fitted_like_any_other():
    class Exponential(Marginal):
        mean: float

        def cdf(self, x):
            return -np.expm1(-np.maximum(x, 0) / self.mean)

        def quantile(self, u):
            return -self.mean * np.log1p(-u)

        @classmethod
        def fit(cls, values):
            return cls(mean=values.mean())

    class Shared(Copula):
        share: float

        def sample(self, size, dim, rng):
            return np.where(
                rng.random((size, 1)) < self.share, rng.random((size, 1)), rng.random((size, dim))
            )

        @classmethod
        def fit(cls, u):
            return cls(share=np.corrcoef(u.T)[0, 1])

    model = fit(losses(), marginals=Exponential, center=Shared, tails=(), compare=False).model
    assert model.marginals[1].mean == pytest.approx(losses()[:, 1].mean(), rel=1e-5)
    assert model.dependence.center.share == pytest.approx(stats.spearmanr(losses()).statistic, abs=1e-4)


def test_groups_are_found_or_given():
    correlation = np.where(np.equal.outer(*[[0, 1, 2, 0, 1, 2]] * 2), 0.8, 0.3) + 0.2 * np.eye(6)
    x = np.random.default_rng(0).multivariate_normal(np.zeros(6), correlation, 200)
    options = {"marginals": "normal", "tails": (), "center": "grouped_student(method=tau)", "compare": False}
    outcome = fit(x, **options)
    assert outcome.model.dependence.center.groups == ((1, 4), (2, 5), (3, 6))
    assert "found by clustering" in str(outcome)
    assert fit(x, groups="COLUMN_2,1;3,4,5,6", **options).model.dependence.center.groups == (
        (2, 1),
        (3, 4, 5, 6),
    )


def test_the_plots_show_the_excesses_against_the_fitted_tail():
    x = stats.t(4).ppf((np.arange(600) + 0.5) / 600)
    outcome = fit(x, compare=False)
    mean_excess, upper, _, lower = outcome.plot(1).axes
    threshold, mean = mean_excess.lines[0].get_xydata()[100]
    assert mean == pytest.approx((x[x > threshold] - threshold).mean())
    tail = outcome.risks[0].tails[1]
    expected = stats.genpareto(tail.shape, tail.threshold, tail.scale).ppf((np.arange(60) + 0.5) / 60)
    assert upper.lines[1].get_xydata() == pytest.approx(np.column_stack([expected, x[-60:]]))
    assert lower.lines[1].get_xydata() == pytest.approx(-upper.lines[1].get_xydata(), rel=1e-5)
    assert len(fit(x, marginals="normal", compare=False).plot("column_1").axes) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"marginals": "spliced(uper=3)"}, "Did you mean 'upper'"),
        ({"marginals": "spliced(upper=high)"}, "valid number or 'auto' or 'none'"),
        ({"marginals": "spliced(upper=5)"}, r"'column_1': In the upper tail beyond 5: There are \d excesses"),
        ({"marginals": {"fire": "aic"}}, "no risk 'fire'"),
        ({"marginals": ["aic", "normal"]}, "two choices for all risks"),
        ({"marginals": "compound"}, "--events"),
        ({"marginals": "aic(poisson, empirical)"}, "needs counts.*has no AIC"),
        ({"candidates": ["student(method=mle)"]}, "Did you mean 'ml'"),
        ({"candidates": ["mixture"]}, "cannot be fitted. Give its parameters"),
        ({"candidates": ["gumbel"], "tails": ()}, "candidates need regions"),
        ({"groups": [[1]]}, "'column_2' is listed 0 times"),
        ({"level": 99}, "did you mean 0.99"),
        ({"level": 0.9, "measure": "avar(0.9)"}, "Keep one"),
        ({"tails": [0.6, 0.6]}, "leave some for the centre"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        fit(losses(), **options)


def test_the_indices_with_the_papers_thresholds_and_copulas(shared):
    prices = read_prices([shared / f"data/indices/{name}.csv" for name in INDICES], horizon=10)
    choices = {n: f"spliced(lower={a}, upper={b})" for n, (a, b) in zip(INDICES, THRESHOLDS, strict=True)}
    outcome = fit(prices, marginals=choices, **ALONE)
    tails = [(t.excesses, t.shape, t.scale) for risk in outcome.risks[:3] for t in risk.tails[1:]]
    assert np.round(tails, 4) == pytest.approx(
        np.array([(211, 0.2603, 0.0225), (190, 0.2756, 0.0212), (195, 0.2432, 0.0207)]), abs=1.1e-4
    )
    papers = tomllib.loads((shared / "models/finance-dependence.toml").read_text())
    result = dmcore.run(outcome.model.replace(**papers), samples=2048)
    figures = result.value, result.benchmarks["comonotone"].value, result.benchmarks["uniform"].value
    assert figures == pytest.approx((0.6314, 0.6319, 0.6297), abs=3e-4)


def test_the_breach_list(shared):
    types = ["DISC", "HACK", "INSD", "PHYS", "PORT"]
    events = read_events(shared / "data/breaches/prc_2005_2019.csv", period="2M", types=types)
    laws = fit(events, marginals={"HACK": "compound(severity_from=averages)"}, **ALONE).model.marginals
    counts = [(2.8537, 0.1201), (1.6313, 0.0542), (0.9250, 0.1196), (1.3146, 0.0632), (0.9685, 0.0685)]
    assert [(law.frequency.r, law.frequency.p) for law in laws] == pytest.approx(np.array(counts), abs=6e-5)
    assert (laws[0].severity.of.mu, laws[0].severity.of.sigma) == pytest.approx((7.64, 2.52), abs=0.005)
    assert (laws[1].severity.mu, laws[1].severity.sigma) == pytest.approx((11.7844, 2.5081), abs=6e-5)


def test_loss_and_alae(shared):
    claims = pd.read_csv(shared / "data/classic/loss_alae.csv").query("Censored == 0")
    outcome = fit(
        claims, columns=["Loss", "ALAE"], tails=(), center="gumbel", ties="mean_rank", compare=False
    )
    assert (len(claims), outcome.model.dependence.center.theta) == (1466, pytest.approx(1.42483, abs=6e-5))


@pytest.mark.parametrize(("short", "full"), [("none", ()), (0.2, (0.2,))])
def test_tails_may_be_one_number_or_none(short, full):
    data = np.random.default_rng(1).normal(size=(150, 2))
    options = {"marginals": "normal", "compare": False} | (QUICK if full else {})
    assert fit(data, tails=short, **options).model == fit(data, tails=full, **options).model
