"""Values at steps, rare values and remote layers, against counting, closed forms and quadrature."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from dmcore import Model, RiskMeasure, run
from known import OnlySampler

N, TEN, COIN = "normal(0, 1)", f"empirical({list(range(1, 11))})", "scipy(bernoulli, {p: 0.1})"


def solved(risks, measure, center="independence", *, seed=2021, benchmarks=False, samples=None, **fields):
    model = Model(risks=risks, measure=measure, center=center, **fields)
    return run(model, seed=seed, benchmarks=benchmarks, samples=samples, workers=1)


def assert_holds(estimate, truth, most_error, slack=0.0):
    assert estimate.stderr <= most_error
    assert abs(estimate.value - truth) <= 4 * estimate.stderr + slack


@pytest.mark.parametrize(
    ("risks", "level", "fields", "truth"),
    [
        (["empirical([0, 100], [9, 1])"], 0.9, {}, 0),
        (["empirical([0, 100], [1, 9])"], 0.9, {"aggregation": "sum(-1)"}, -100),
        (["zero_inflated(0.9, lognormal(5, 0.1))"], 0.9, {"aggregation": "stop_loss(1)"}, 0),
        ([TEN], 0.9, {}, 9),
        ([TEN, TEN], 0.99, {}, 19),
        ([TEN, TEN], 0.9, {"center": "comonotone"}, 18),
        ([TEN, TEN], 0.81, {"aggregation": "max"}, 9),
        ([COIN, COIN], 0.99, {}, 1),
        ([COIN] * 6, 1 - 0.1**6, {}, 5),
    ],
)
def test_var_on_a_step_is_settled_exactly(risks, level, fields, truth):
    result = solved(risks, f"var({level})", **fields)
    assert result.value == result.quantile == pytest.approx(truth, abs=1e-9)
    assert result.converged
    assert result.stderr < 1e-9
    assert result.notes == ()


def test_a_step_that_cannot_be_settled_gets_an_interval_over_the_jump_at_once():
    result = solved([COIN, COIN], "var(0.99)", "gaussian(0)")
    assert result.interval == pytest.approx((1, 2))
    assert not result.converged
    assert result.samples <= 2**22
    assert "anywhere from 1 to 2" in result.notes[-1]


def test_an_atom_that_the_whole_sample_settles_has_no_error():
    result = solved([COIN, COIN], "var(0.9899)", "gaussian(0)")
    assert result.interval == pytest.approx((1, 1))


def test_the_quantile_beside_another_measure_has_its_own_interval():
    result = solved([COIN, COIN], "avar(0.99)", "gaussian(0)")
    assert result.quantile_interval == pytest.approx((1, 2))
    smooth = solved([N, N], "avar(0.99)")
    assert abs(smooth.quantile - 2**0.5 * stats.norm.ppf(0.99)) < 4 * smooth.quantile_stderr < 0.04


@pytest.mark.parametrize(
    ("risks", "measure", "center", "truth"),
    [
        ([N, "empirical([0, 100], [99999, 1])"], "entropic(0.1)", "independence", 2.040596),
        ([N, "empirical([0, 100], [999999, 1])"], "spectral(wang, 1)", "gaussian(0.3)", 1.008510),
        # At level 0.5 the expectile is the mean.
        (["normal(5, 1)", "empirical([-1e7, 0], [1, 9999999])"], "expectile(0.5)", "clayton(2)", 4),
        (["scipy(bernoulli, {p: 0.0003})", "poisson(3)"], "avar(0.9999)", "independence", 11.918456),
        (["scipy(bernoulli, {p: 0.0003})", "poisson(3)"], "avar(0.9999)", "gaussian(0)", 11.918456),
    ],
)
def test_rare_values_count(risks, measure, center, truth):
    assert_holds(solved(risks, measure, center), truth, 1e-3 * truth, slack=5e-6)


def test_rare_values_count_under_an_aggregation_with_no_control_variate():
    # The rare value adds 1e-7 * 1e6 / 0.01 to the AV@R of the larger of the other four.
    var = stats.norm.ppf(0.99**0.25)
    truth = var + integrate.quad(lambda x: 1 - stats.norm.cdf(x) ** 4, var, 10)[0] / 0.01 + 10
    result = solved([N] * 4 + ["empirical([0, 1e6], [9999999, 1])"], "avar(0.99)", aggregation="max")
    assert_holds(result, truth, 1e-3 * truth, slack=1e-4)


def test_rare_values_that_no_proposal_can_reach_widen_the_error():
    risks = [N, "empirical([0, 100], [99999999, 1])"]
    result = solved(risks, "entropic(0.2)", OnlySampler(), samples=2**16)
    # The measure is least for independent risks here, and most for comonotone ones.
    least = 0.1 + 5 * np.log1p(1e-8 * np.exp(20))
    assert result.value < 1 < least < result.interval[1] < 100
    assert any("too rare" in note for note in result.notes)


def test_var_with_one_dominant_risk_is_covered():
    fields = {
        "distortion": "piecewise_linear([{probability: 0.1, knots: [[0.8, 0]]}])",
        "candidates": ["survival(clayton(0.5))", "frank(3)"],
    }
    risks = ["normal(3, 1)", "normal(0, 0.01)"]
    results = [solved(risks, "var(0.9997)", "frank(3)", seed=seed, **fields) for seed in range(10)]
    assert sum(result.interval[0] <= 6.44770 <= result.interval[1] for result in results) >= 8
    for result in results:
        assert_holds(result, 6.44770, 6.5e-3)


@pytest.mark.parametrize("others", [[], [N]])
def test_var_that_is_small_beside_the_tail(others):
    risk = "compound(poisson(0.02), scipy(gamma, {a: 0.05, scale: 1e12}))"
    assert_holds(solved([risk, *others], "var(0.99)"), 504_070.44, 505, slack=0.01)


def test_a_benchmark_is_as_honest_as_the_worst_case():
    center = "mixture([gaussian(-0.5), gumbel(3)], [0.98, 0.02])"
    result = solved(
        ["empirical([0, 100], [993, 7])", "gpd(0.8, 0.01)"],
        "avar(0.999)",
        center,
        candidates=[center, "comonotone"],
        distortion="rational(0.01)",
        aggregation="excess_of_loss([0, 0.0664], [100, unlimited])",
        benchmarks=True,
    )
    assert_holds(result.benchmarks["center"], 105.615, 0.11, slack=1e-3)


def test_a_capped_loss_gets_no_vast_error():
    result = solved(
        ["lognormal(-2, 3)", "scipy(uniform, {loc: 0, scale: 2})"],
        "avar(0.995)",
        "gumbel(2)",
        distortion="rational(0.05)",
        candidates=["independence", "countermonotone"],
        aggregation="stop_loss(1.14, 1430)",
    )
    assert_holds(result, 774.3, 0.78, slack=0.2)


def test_a_remote_layer_is_found_and_stays_positive():
    z = 8 / 2**0.5
    truth = 100 * 2**0.5 * (stats.norm.pdf(z) - z * stats.norm.sf(z))
    assert_holds(solved([N, N], "avar(0.99)", aggregation="stop_loss(8)"), truth, 1e-3 * truth)
    plain = solved([N, N], "avar(0.99)", OnlySampler(), aggregation="stop_loss(12)", samples=2**12)
    assert 0 <= plain.interval[0] <= plain.value <= plain.interval[1]


@pytest.mark.parametrize(
    ("risks", "measure", "center", "aggregation", "truth"),
    [
        (["lognormal(0, 1)"] * 3, "avar(0.99)", "gaussian(0.3)", "stop_loss(150, 100)", 0.00454904),
        (["gpd(-0.3, 5)"] * 2 + ["gpd(0.5, 1)"] * 2, "avar(0.999)", "gumbel(1.2)", "max", 166.84),
        # A weighted sum of a t vector is t, here with the scale sqrt(3.8).
        (["scipy(t, {df: 3})"] * 5, "avar(0.999)", "student(0.3, 3)", "sum([1, -1, 1, -1, 1])", 30.03833),
    ],
)
def test_hard_tails_converge_on_few_rows(risks, measure, center, aggregation, truth):
    result = solved(risks, measure, center, aggregation=aggregation)
    assert_holds(result, truth, 1.01e-3 * truth, slack=3e-5 * truth)
    assert result.samples <= 2**20


class OnlyShortfall(RiskMeasure):
    def value(self, losses, probabilities):
        order = np.argsort(losses)[::-1]
        return np.diff(np.minimum(np.cumsum(probabilities[order]), 0.001), prepend=0) @ losses[order] / 0.001


class OnlyQuantile(RiskMeasure):
    def value(self, losses, probabilities):
        order = np.argsort(losses)
        return losses[order][min(np.searchsorted(np.cumsum(probabilities[order]), 0.9995), len(losses) - 1)]


def test_a_measure_with_only_a_value_works_at_its_own_level():
    z = stats.norm.ppf(0.999)
    result = solved([N, N], OnlyShortfall())
    assert_holds(result, 2**0.5 * stats.norm.pdf(z) / 0.001, 5e-3)
    assert abs(result.quantile - 2**0.5 * z) < 4 * result.quantile_stderr < 0.05
    assert OnlyQuantile().is_quantile
    assert not OnlyShortfall().is_quantile
    assert_holds(solved([N, N], OnlyQuantile()), 2**0.5 * stats.norm.ppf(0.9995), 5e-3)


def test_quadrature_sees_a_jump_at_the_expectile():
    # The comonotone sum jumps over its expectile at the level 0.99, so the root is a weighted mean.
    gamma = stats.gamma(5, scale=1.93)
    upper = gamma.expect(lb=gamma.ppf(0.99)) + 0.266
    truth = (99 * upper + gamma.mean() + 0.266 - upper) / (99 * 0.01 + 0.99)
    risks = ["scipy(gamma, {a: 5, scale: 1.93})", "empirical([0, 26.6], [99, 1])"]
    assert_holds(solved(risks, "expectile(0.99)", "comonotone"), truth, 1e-4, slack=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_proposal_finds_the_tail_of_a_rare_part_of_a_mixture(seed):
    # The larger of two risks has the cdf C(F, F), and the Gumbel part of 2% is C(u, u) = u^(2^(1 / 3)).
    center, tail = "mixture([countermonotone, gumbel(3)], [0.98, 0.02])", stats.norm.sf
    truth = optimize.brentq(
        lambda x: 1.96 * tail(x) + 0.02 * (1 - (1 - tail(x)) ** 2 ** (1 / 3)) - 1e-5, 3, 6
    )
    assert_holds(solved([N, N], "var(0.99999)", center, aggregation="max", seed=seed), truth, 1e-3 * truth)


def test_a_control_variate_whose_events_no_draw_meets_adds_no_bias():
    risks = ["normal(0, 75)"] + ["normal(0, 2)"] * 39
    truth = np.sqrt(75**2 + 39 * 4) * stats.norm.pdf(stats.norm.ppf(0.9997)) / 0.0003
    assert_holds(solved(risks, "avar(0.9997)", samples=2**17), truth, 1e-3 * truth)


def test_avar_within_the_largest_loss_has_no_error():
    risks = ["empirical([0, 3e7], [99, 1])", "empirical([0, 150], [999, 1])"]
    assert_holds(solved(risks, "avar(0.9999)", "clayton(2)", aggregation="sum([-0.5, 1])"), 150, 1e-6)


def test_a_layer_on_a_total_has_the_error_of_its_own_tail():
    inner = Model(risks=["normal(10, 1)"] * 2, center="gaussian(0.5)", measure="avar(0.9)")
    ceded = {"type": "reinsured", "of": {"type": "total", "model": inner}, "retention": 24, "view": "ceded"}
    z = max(4 / 3**0.5, stats.norm.ppf(0.99))
    assert_holds(solved([ceded], "avar(0.99)"), 3**0.5 * stats.norm.pdf(z) / 0.01 - 4, 0.01)
