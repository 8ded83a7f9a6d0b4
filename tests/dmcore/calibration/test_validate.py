"""`validate` against reference values, SciPy's exact tests, and data whose law is known."""

import json
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import dmcore
from dmcore import InputError, Marginal, Model
from dmcore.calibration.validation.backtest import clustering_test, traffic_light
from dmcore.calibration.validation.margins import Margin
from dmcore.calibration.validation.pairs import Pairs
from dmcore.data import Losses, read_losses

LOGNORMAL, NORMAL = "lognormal(mu=0, sigma=0.8)", "normal(0, 1)"


def model_of(risks, center="gaussian(0.5)", **fields):
    return Model(risks=risks, center=center, **{"measure": "avar(0.95)", **fields})


def drawn(model, rows=500, weights=None):
    return dmcore.sample(model, rows, weights=weights, seed=1)


def rejections(found):
    return {test.name: test.finding for test in found.tests if test.verdict == "rejected"}


def by_name(found):
    return {test.name: test for test in found.tests}


@pytest.mark.parametrize(("family", "rejected"), [("gumbel", False), ("clayton", True), ("frank", True)])
def test_loss_and_alae(shared, family, rejected):
    table = read_losses(shared / "data/classic/loss_alae.csv", columns="Loss,ALAE,Censored").values
    data = {"Loss": table[table[:, 2] == 0, 0], "ALAE": table[table[:, 2] == 0, 1]}
    found = dmcore.validate(dmcore.fit(data, center=family, tails="none", compare=False).model, data)
    assert found.rejected == rejected
    assert by_name(found)["copula: Cramér-von Mises"].verdict == ("rejected" if rejected else "passed")
    assert "aggregate loss: clustering" not in by_name(found)  # the file is sorted by Loss


def test_57_exceedances_in_1043_days_are_green():
    levels = np.append(np.linspace(0.001, 0.949, 1043 - 57), np.linspace(0.951, 0.999, 57))
    values = np.random.default_rng(1).permutation(stats.norm.ppf(levels))
    found = dmcore.validate(model_of([NORMAL], "independence"), values)
    assert (found.backtest.exceedances, found.backtest.traffic_light) == (57, "green")
    assert found.backtest.cumulative_probability == pytest.approx(0.77913, abs=5e-6)
    assert by_name(found)["aggregate loss: exceedances"].p_value == pytest.approx(
        2 * stats.binomtest(57, 1043, 0.05, alternative="greater").pvalue
    )
    assert found.backtest.avar == pytest.approx(stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05, rel=5e-3)
    assert found.log_likelihoods["marginals"]["X1"] == pytest.approx(stats.norm.logpdf(values).sum())


def test_the_zones_are_those_of_the_basel_table():
    zones = [traffic_light(count, 250, 0.99)[1] for count in range(12)]
    assert zones == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert traffic_light(0, 10, 0.999)[1] == "green"


@pytest.mark.parametrize("places", [(0, 1, 2, 3), (0, 1, 5, 6), (2, 3, 6, 9), (0, 2, 4, 6), (), range(10)])
def test_the_clustering_test_agrees_with_counting_every_order(places):
    repeats = [np.sum(np.diff(chosen) == 1) for chosen in combinations(range(10), len(places))]
    share = np.mean(np.array(repeats) >= np.sum(np.diff(list(places)) == 1))
    assert clustering_test(np.isin(range(10), places)).p_value == pytest.approx(share)


def test_clustered_exceedances_fail_the_backtest():
    values = np.random.default_rng(1).normal(size=1000)
    bad = values > 1.645
    found = dmcore.validate(model_of([NORMAL], "independence"), np.insert(values[~bad], 400, values[bad]))
    assert rejections(found) == {"aggregate loss: clustering": "exceedances come in runs"}


def is_uniform(p_values):
    return stats.kstest(p_values, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("direction", [1, -1])
def test_a_true_marginal_has_uniform_p_values(direction):
    rng, law = np.random.default_rng(1), Marginal.create(LOGNORMAL)
    samples = np.round(rng.lognormal(0, 0.8, (60, 200)), 2)
    found = [[test.p_value for test in Margin(law, x, 0.01, direction).tests(10, 1, rng)] for x in samples]
    assert all(map(is_uniform, np.transpose(found)))


def test_the_copula_test_has_uniform_p_values_with_ties():
    rng = np.random.default_rng(1)

    def scores(histories):
        return rng.normal(size=(2, histories, 100)) + rng.normal(size=(histories, 100))

    def p_value():
        pairs = Pairs(np.maximum(np.round(scores(1)[:, 0].T), 0), "AB")
        return pairs.test(pairs.tables(scores(99))).p_value

    assert is_uniform([p_value() for _ in range(100)])


def test_a_wrong_family_is_rejected_although_it_was_fitted_to_the_data():
    data = np.random.default_rng(1).gamma(4, size=600)
    found = dmcore.validate(dmcore.fit(data, marginals="lognormal", compare=False).model, data)
    assert rejections(found)["column_1: Cramér-von Mises"] == "wrong shape"


@pytest.mark.parametrize(
    ("wrong", "faults"),
    [
        ("normal(0.4, 1)", {"Cramér-von Mises": "too high"}),
        ("normal(0, 0.7)", {"Cramér-von Mises": "too narrow", "upper tail": "too light"}),
        ("normal(0, 1.4)", {"Cramér-von Mises": "too wide", "upper tail": "too heavy"}),
    ],
)
def test_a_wrong_marginal_is_named_and_leaves_the_copula_alone(wrong, faults):
    found = rejections(dmcore.validate(model_of([NORMAL, wrong]), drawn(model_of([NORMAL] * 2))))
    assert found.items() >= {f"X2: {kind}": fault for kind, fault in faults.items()}.items()
    assert not [name for name in found if name.startswith(("X1", "copula"))]


@pytest.mark.parametrize(
    ("center", "faults"),
    [
        ("gaussian(0.1)", ["correlation too low", "too weak"]),
        ("gaussian(0.85)", ["correlation too high", "too strong"]),
    ],
)
def test_a_copula_is_tested_in_both_directions(center, faults):
    data = drawn(model_of([LOGNORMAL] * 3))
    found = dmcore.validate(model_of([LOGNORMAL] * 3, center), data)
    assert [test.finding for test in found.by_subject("dependence")["copula"]] == faults
    assert found.rejected
    scores, rho = stats.norm.ppf(stats.rankdata(data, axis=0) / 501), found.model.dependence.center.matrix(3)
    likelihood = stats.multivariate_normal(cov=rho).logpdf(scores).sum() - stats.norm.logpdf(scores).sum()
    assert found.log_likelihoods["dependence"]["copula"] == pytest.approx(likelihood)


def test_blocks_are_rejected_on_independent_data_and_their_centre_is_not():
    risks, blocks = [LOGNORMAL] * 3, {"distortion": "blocks([0.04, 0.04])", "candidates": ["independence"]}
    found = dmcore.validate(model_of(risks, "independence", **blocks), drawn(model_of(risks, "independence")))
    assert found.rejected
    assert rejections(found)["candidate independence: joint tail"] == "too strong"
    assert not [name for name in rejections(found) if name.startswith("centre")]
    assert "The centre alone passes" in str(found)
    document = json.loads(found.to_json())
    assert document["log_likelihoods"]["dependence"] == {"centre alone": 0, "candidate independence": None}


def test_a_mixture_passes_where_each_of_its_candidates_fails():
    model = model_of([LOGNORMAL] * 2, None, distortion="none", candidates=["independence", "comonotone"])
    found = dmcore.validate(model, drawn(model, weights=[[0.6, 0.4]]))
    assert not found.rejected
    assert {name.split()[1].strip(":") for name in rejections(found)} == {"independence", "comonotone"}
    assert found.weights["closest mixture"][0] == pytest.approx([0.6, 0.4], abs=0.1)


AWKWARD = {
    "many zeros": (model_of([f"zero_inflated(probability=0.9, of={LOGNORMAL})"] * 2, "gumbel(2)"), None),
    "counts": (model_of(["poisson(0.7)"] * 2, measure="var(0.95)"), None),
    "rounded to halves": (model_of([LOGNORMAL] * 2), 0.5),
    "a short position": (model_of([NORMAL] * 2, aggregation="sum([1, -1])"), None),
    "spent layers": (model_of([LOGNORMAL] * 2, aggregation="excess_of_loss(retentions=1, limits=1)"), None),
    "an infinite mean": (model_of(["gpd(shape=1.2, scale=1)"] * 2, measure="var(0.95)"), None),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_pass_their_own_model_and_reject_another(name):
    model, unit = AWKWARD[name]
    data = np.round(drawn(model) / unit) * unit if unit else drawn(model)
    assert not dmcore.validate(model, data).rejected
    assert dmcore.validate(model.replace(dependence={"center": "gaussian(-0.3)"}), data).rejected


def test_empty_periods_at_the_end_are_no_clustering():
    model = AWKWARD["many zeros"][0]
    data = drawn(model)
    assert not dmcore.validate(model, data[np.argsort(~data.any(axis=1), kind="stable")]).rejected


def test_a_short_position_is_tested_in_its_lower_tail():
    data = drawn(AWKWARD["a short position"][0])
    data[data[:, 1] < -1.5, 1] *= 2
    assert rejections(dmcore.validate(AWKWARD["a short position"][0], data))["X2: lower tail"] == "too light"


def test_an_atom_that_lost_digits_in_the_model_makes_no_exceedances():
    data = np.random.default_rng(1).poisson(1, 500) / 3
    model = model_of([{"type": "empirical", "values": np.floor(data * 1e6) / 1e6}], "independence")
    found = dmcore.validate(model, data)
    assert found.backtest.exceedances == np.sum(data > np.quantile(data, 0.95, method="inverted_cdf"))
    assert not found.rejected
    assert "as if fitted to them" in found.warnings[0]


def test_overlapping_returns_are_found_and_thinned():
    model = model_of([NORMAL] * 2)
    sums = drawn(model, 2010).cumsum(axis=0)
    returns = (sums[10:] - sums[:-10]) / np.sqrt(10)
    found = dmcore.validate(model, returns)
    assert (len(found.totals), found.rejected) == (200, False)
    assert "aggregate loss: clustering" in rejections(dmcore.validate(model, returns, overlap=1))


def test_columns_are_matched_by_name():
    model = model_of({"fire": LOGNORMAL, "motor": NORMAL})
    fire, motor = drawn(model, 100).T
    plain = dmcore.validate(model, {"fire": fire, "motor": motor}).to_dict()["tests"]
    blanks = np.where(fire > 1, np.nan, fire**2)
    for data, columns in [
        ({"Motor": motor, "other": blanks, "FIRE": fire}, None),
        (Losses(("b", "a"), np.column_stack([motor, fire])), "a,b"),
    ]:
        assert dmcore.validate(model, data, columns=columns).to_dict()["tests"] == plain


@pytest.mark.parametrize(
    ("names", "rows", "options", "message"),
    [
        (("fire", "motr"), 20, {}, "risk 'motor', but no column .* Did you mean 'motr'"),
        (("motor", "b"), 20, {"columns": "motor,b"}, "risk 'fire', but no column"),
        (("fire", "motor"), 9, {}, "9 rows of losses, but"),
        (("fire", "motor"), 20, {"overlap": 5}, "4 rows of losses that do not overlap"),
        (("fire", "motor"), 20, {"overlap": 0}, "overlap is 0"),
    ],
)
def test_bad_input_is_explained(names, rows, options, message):
    model = model_of({"fire": LOGNORMAL, "motor": NORMAL})
    with pytest.raises(InputError, match=message):
        dmcore.validate(model, dict(zip(names, drawn(model, rows).T, strict=True)), **options)
