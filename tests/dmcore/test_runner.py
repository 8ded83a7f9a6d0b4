import numpy as np
import pytest
from scipy import integrate, stats

import dmcore
from dmcore import Model
from known import PAPER_VAR, PAPER_WORST, OnlySampler, normal_avar, pareto_pair_avar
from support import close_to, example


@pytest.mark.parametrize(
    ("dim", "rho", "level"), [(2, -0.6, 0.9), (10, 0.3, 0.99), (3, 0.0, 0.999), (4, 0.5, 0.01)]
)
def test_normal_risks_match_the_closed_form(dim, rho, level):
    result = dmcore.run(
        Model(risks=["normal(1, 2)"] * dim, center=f"gaussian({rho})", measure=f"avar({level})")
    )
    assert result.converged
    assert close_to(result, dim + 2 * normal_avar(dim, rho, level))
    assert close_to(result.benchmarks["independent"], dim + 2 * normal_avar(dim, 0, level))
    assert close_to(result.benchmarks["comonotone"], dim + 2 * normal_avar(dim, 1, level), 1e-9)
    assert any("upper tail" in note for note in result.notes) == (level < 0.5)


def test_a_copula_with_only_a_sampler():
    model = Model(risks=["normal(0, 1)"] * 3, center=OnlySampler(), measure="avar(0.95)")
    assert close_to(dmcore.run(model, benchmarks=False), normal_avar(3, 0.5, 0.95))


def test_atoms_stay_atoms():
    result = dmcore.run(
        Model(risks=["poisson(2)", "poisson(3)"], center="independence", measure="avar(0.95)")
    )
    k = np.arange(100)
    var = stats.poisson(5).ppf(0.95)
    assert result.quantile == pytest.approx(var, abs=1e-9)
    assert close_to(result, var + stats.poisson(5).pmf(k) @ np.maximum(k - var, 0) / 0.05)


def test_infinite_variance_has_a_small_error():
    result = dmcore.run(Model(risks=["gpd(0.8, 1)"] * 2, center="independence", measure="avar(0.99)"))
    assert result.converged and close_to(result, pareto_pair_avar(0.8, 0.99))


def test_excess_of_loss_against_plain_sampling():
    model = Model(risks=["gpd(0, 1)", "gpd(0, 2)"], center="independence", measure="avar(0.9)")
    result = dmcore.run(model.replace(aggregation="excess_of_loss([1, 3])"))
    x = np.random.default_rng(1).exponential([1, 2], (2_000_000, 2))
    losses = np.maximum(x - [1, 3], 0).sum(axis=1)
    excess = np.maximum(losses - np.quantile(losses, 0.9), 0) / 0.1
    assert close_to(result, np.quantile(losses, 0.9) + excess.mean(), 4 * stats.sem(excess))


def test_a_loss_that_is_always_zero():
    model = Model(
        risks=["gpd(-1, 1)"] * 2, center="independence", aggregation="excess_of_loss(5)", measure="avar(0.9)"
    )
    result = dmcore.run(model)
    assert result.value == 0 and result.converged


@pytest.mark.parametrize("extra", [{}, {"center": OnlySampler()}])
def test_workers_do_not_change_the_numbers(extra):
    model = example("inverse-gaussian").replace(**extra)
    one, three = (dmcore.run(model, rtol=3e-4, seed=5, workers=n).to_dict() for n in (1, 3))
    assert one == three
    assert dmcore.run(model, rtol=3e-4, seed=6).value != one["value"]


def test_the_unit_does_not_matter():
    base = example("inverse-gaussian")
    euros = base.replace(risks=["inverse_gaussian(1e6, 0.5e6)", "inverse_gaussian(1e6, 1.2e6)"])
    small, large = dmcore.run(base), dmcore.run(euros)
    assert large.value == pytest.approx(1e6 * small.value, rel=1e-8)
    assert large.weights == small.weights


def test_the_same_copula_twice_is_a_tie():
    candidates = ["a=gumbel(2)", "b=gumbel(2)", "independence"]
    upper = dmcore.run(example("inverse-gaussian").replace(candidates=candidates)).regions[1]
    assert upper.matters and upper.tied == ("a", "b")
    assert upper.weights == {"a": 0.5, "b": 0.5, "independence": 0}


def test_one_law_sampled_in_two_ways_is_a_tie():
    model = Model(
        risks=["normal(0, 1)"] * 3,
        distortion="none",
        candidates=[OnlySampler(), "gaussian(0.5)", "independence"],
        measure="avar(0.95)",
    )
    result = dmcore.run(model)
    assert result.regions[0].tied == ("only_sampler", "gaussian")
    assert "tied" in str(result) and "center" not in result.benchmarks


def test_a_missed_tolerance_is_reported():
    result = dmcore.run(example("inverse-gaussian"), rtol=1e-6, max_samples=8192)
    assert not result.converged and "budget" in result.notes[0]
    assert close_to(result, PAPER_WORST)


@pytest.mark.parametrize("samples", [5000, 100_000])
def test_a_fixed_sample_size(samples):
    result = dmcore.run(example("inverse-gaussian"), samples=samples)
    assert 11 * samples <= result.samples < 11 * (samples + 16)
    assert close_to(result, PAPER_WORST)


def test_a_result_holds_all_that_is_needed_to_repeat_it(tmp_path):
    result = dmcore.run(example("inverse-gaussian"), rtol=2e-3, seed=9)
    result.save(tmp_path / "r.json")
    loaded = dmcore.Result.load(tmp_path / "r.json")
    assert loaded == result
    assert dmcore.run(Model(**loaded.model), seed=loaded.seed, **loaded.options) == result


def test_scenarios_follow_the_worst_case():
    model = example("inverse-gaussian")
    x = dmcore.sample(model, 400_000, weights=[[0.2] * 5, [0, 0, 1, 0, 0]], seed=3)
    assert stats.kstest(x[:20_000, 0], stats.invgauss(2, scale=0.5).cdf).pvalue > 1e-3
    excess = np.maximum(x.sum(axis=1) - PAPER_VAR, 0) / 0.01
    assert abs(PAPER_VAR + excess.mean() - PAPER_WORST) < 4 * stats.sem(excess)


def lognormal_layer(retention, limit):
    """AV@R 99% of a layer on two independent lognormals that is reached less than once in a hundred."""
    risk = stats.lognorm(1)

    def survival(s):
        return (
            2 * integrate.quad(lambda x: risk.pdf(x) * risk.sf(s - x), 0, s / 2, points=[1])[0]
            + risk.sf(s / 2) ** 2
        )

    return 100 * integrate.quad(survival, retention, retention + limit)[0]


@pytest.mark.parametrize(("retention", "limit"), [(200, None), (200, 50), (80, None)])
def test_a_layer_that_few_plain_draws_reach_is_found(retention, limit):
    aggregation = {"type": "stop_loss", "retention": retention, "limit": limit}
    model = Model(
        risks=["lognormal(0, 1)"] * 2, center="independence", aggregation=aggregation, measure="avar(0.99)"
    )
    result = dmcore.run(model, max_samples=2**21, benchmarks=False)
    assert result.converged and close_to(result, lognormal_layer(retention, limit or 5000))


def test_a_remote_layer_on_each_risk_is_exact():
    model = Model(
        risks=["gpd(0, 1)"] * 2, center="gumbel(2)", aggregation="excess_of_loss(20)", measure="avar(0.99)"
    )
    result = dmcore.run(model)
    assert result.converged and result.value == pytest.approx(200 * np.exp(-20), rel=1e-6)


def test_a_rare_loss_without_a_control_variate_is_not_overlooked():
    risks = ["zero_inflated(probability=0.99999999, of=normal(1e8, 1))", "normal(0, 1)"]
    result = dmcore.run(
        Model(risks=risks, center="independence", aggregation="sum([1, -1])", measure="avar(0.99)")
    )
    assert result.converged and close_to(result, 100 + normal_avar(1, 0, 0.99))


def test_a_plugin_whose_margins_are_not_uniform_is_named():
    class Skewed(dmcore.Copula):
        def sample(self, size, dim, rng):
            return rng.random((size, dim)) ** 0.3

    with pytest.raises(dmcore.PluginError, match=r"skewed copula .* off the uniform"):
        dmcore.run(example("inverse-gaussian").replace(center=Skewed()))


def test_a_perfect_hedge_is_zero():
    result = dmcore.run(
        Model(risks=["normal(0, 1)"] * 2, center="countermonotone", measure="avar(0.99)"), benchmarks=False
    )
    assert abs(result.value) <= result.stderr < 1e-5 and result.samples < 10**6
