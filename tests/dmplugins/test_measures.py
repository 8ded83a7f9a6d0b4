import numpy as np
import pytest
from scipy import integrate, optimize, stats

import dmcore
from dmcore import InputError, Model, RiskMeasure
from known import OnlySampler
from support import close_to, example

SPECS = [
    "avar(0.8)",
    "var(0.8)",
    "expectile(0.9)",
    "entropic(0.3)",
    "spectral(wang, 0.7)",
    "spectral(proportional_hazards, 2)",
    "spectral(dual_power, 4)",
]


def run(risks, measure, center="independence", aggregation="sum", **options):
    model = Model(risks=risks, center=center, measure=measure, aggregation=aggregation)
    return dmcore.run(model, **{"benchmarks": False, "workers": 1, **options})


def normal_expectile(level):
    def balance(u):
        excess = stats.norm.pdf(u) - u * stats.norm.sf(u)
        return level * excess - (1 - level) * (excess + u)

    return optimize.brentq(balance, 0, 10)


def distorted_mean(g, law):
    return integrate.quad(lambda x: g(law.sf(x)), 0, np.inf)[0]


@pytest.mark.parametrize(
    ("spec", "value"),
    [
        ("var(0.75)", 3),
        ("var(0.8)", 3),
        ("expectile(0.5)", 2),
        ("expectile(0.75)", 8 / 3),
        ("entropic(1)", np.log(np.exp(np.arange(5)).mean())),
        ("entropic(1e-13)", 2 + 1e-13),
        ("entropic(1e6)", 4 - np.log(5) / 1e6),
        ("entropic(1e308)", 4),
        ("spectral(dual_power, 2)", 2.8),
        ("spectral(proportional_hazards, 2)", np.sqrt([0.8, 0.6, 0.4, 0.2]).sum()),
    ],
)
def test_five_equally_likely_losses(spec, value):
    found = RiskMeasure.create(spec).value(np.array([3.0, 0, 4, 1, 2]), np.full(5, 0.2))
    assert found == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize("spec", [*SPECS, "entropic(500)"])
@pytest.mark.parametrize("size", [1, 6, 3000])
def test_scenario_weights_give_the_value(spec, size):
    rng, measure = np.random.default_rng(size), RiskMeasure.create(spec)
    losses, masses = np.sort(rng.gamma(2, size=size)), rng.dirichlet(np.ones(size))
    weights = measure.scenario_weights(losses, masses)
    assert weights.sum() == pytest.approx(1, rel=1e-9)
    assert weights @ losses == pytest.approx(measure.value(losses, masses), rel=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize(
    ("spec", "of_sd"),
    [
        ("var(0.995)", lambda sd: sd * stats.norm.ppf(0.995)),
        ("expectile(0.99)", lambda sd: sd * normal_expectile(0.99)),
        ("entropic({aversion})", lambda sd: 0.1 * sd**2 / 2),
        ("spectral(wang, 0.8)", lambda sd: 0.8 * sd),
        ("spectral(dual_power, 2)", lambda sd: sd / np.sqrt(np.pi)),
    ],
)
def test_normal_risks_match_the_closed_form_in_any_unit(spec, of_sd, unit):
    risks = [f"normal({unit}, {sd * unit})" for sd in (1, 2, 2)]
    result = run(risks, spec.format(aversion=0.1 / unit), "gaussian(0.5)", benchmarks=True)
    assert result.converged and close_to(result, unit * (3 + of_sd(np.sqrt(17))))
    assert close_to(result.benchmarks["independent"], unit * (3 + of_sd(3)))
    comonotone = result.benchmarks["comonotone"]
    assert close_to(comonotone, unit * (3 + of_sd(5)), 1e-12 * unit) and comonotone.stderr < 2e-4 * unit


@pytest.mark.parametrize(
    ("risks", "spec", "truth"),
    [
        (["poisson(2)", "poisson(3)"], "var(0.995)", stats.poisson(5).ppf(0.995)),
        (["scipy(levy)"] * 2, "var(0.99)", stats.levy(scale=4).ppf(0.99)),
        (["gpd(0, 1)"] * 3, "entropic(0.45)", -3 * np.log(0.55) / 0.45),
        (["gpd(0, 1)"] * 3, "spectral(proportional_hazards, 3)", distorted_mean(np.cbrt, stats.gamma(3))),
    ],
)
def test_intervals_cover_over_seeds(risks, spec, truth):
    intervals = [run(risks, spec, samples=2**14, seed=seed).interval for seed in range(30)]
    # A true 95% interval misses six times or more in 30 with probability 0.003.
    assert sum(not low <= truth <= high for low, high in intervals) < 6


def test_an_expectile_with_no_variance_has_a_small_error():
    law = stats.genpareto(0.7, scale=2)
    truth = optimize.brentq(
        lambda u: 0.98 * law.sf(u) * (2 + 0.7 * u) / 0.3 - 0.01 * (u - law.mean()), 1, 1e4
    )
    result = run(["gpd(0.7, 1)"] * 2, "expectile(0.99)", "comonotone")
    assert result.converged and close_to(result, truth)


def test_an_estimate_from_a_few_samples_says_so():
    result = run(["normal(0, 1)"] * 2, "entropic(5)", OnlySampler(), samples=2**14)
    assert any("too rare" in note for note in result.notes)
    assert not result.converged and result.interval[0] < 7.5 < result.interval[1] < 11


def test_a_tilt_of_seven_standard_deviations_is_covered():
    result = run(["normal(0, 1)"] * 2, "entropic(5)", samples=2**14)
    assert 4.5 < result.interval[0] < 5 < result.interval[1] < 5.5


def test_a_run_that_cannot_reach_the_tolerance_keeps_most_of_its_budget(monkeypatch):
    monkeypatch.setattr("dmcore.estimation.policy.TRIAL_BUDGET", 1e6)
    slow = run(["gpd(0.3, 1)"] * 2, "spectral(proportional_hazards, 2)", OnlySampler())
    assert not slow.converged and "too rare" in slow.notes[1] and slow.samples < 5e5
    bounded = run(["gpd(0, 1)"] * 2, "avar(0.9)", OnlySampler(), aggregation="stop_loss(4, 3)", rtol=1e-3)
    assert bounded.converged and bounded.samples > 5e5


def test_var_at_a_jump_spans_it():
    level = stats.poisson(5).cdf(9) + 1e-7
    risks, measure = ["poisson(2)", "poisson(3)"], f"var({level})"
    results = [run(risks, measure, "gaussian(0)", samples=2**14, seed=s) for s in range(5)]
    assert all(r.interval[0] <= 10 <= r.interval[1] + 1e-9 and "jumps" in r.notes[0] for r in results)
    assert run(risks, measure).interval == pytest.approx((10, 10))


def test_var_on_the_edge_of_a_block():
    model = Model(
        risks=["normal(0, 1)"] * 5,
        center="gaussian(0.3)",
        candidates=["gumbel(2)", "independence"],
        distortion="blocks([0.05])",
        measure="var(0.95)",
    )
    result = dmcore.run(model, benchmarks=False, samples=2**14)
    assert result.interval[0] < 5 * stats.norm.ppf(0.95) <= result.interval[1]
    assert any("edge of a block" in note for note in result.notes)


@pytest.mark.parametrize(
    ("risk", "spec"),
    [
        *(("gpd(1.2, 1)", spec) for spec in SPECS if not spec.startswith("var")),
        ("gpd(0.6, 1)", "spectral(proportional_hazards, 2)"),
        ("lognormal(0, 0.3)", "entropic(0.001)"),
        ("scipy(weibull_min, {'c': 0.8})", "entropic(0.001)"),
        ("scipy(gamma, {'a': 0.5})", "entropic(1.1)"),
        ("gpd(0, 2)", "entropic(0.5)"),
        ("compound(poisson(2), lognormal(0, 1))", "entropic(0.01)"),
    ],
)
def test_an_infinite_answer_names_the_risk_and_a_cap_mends_it(risk, spec):
    risks = {"calm": "normal(0, 1)", "wild": risk}
    with pytest.raises(InputError, match=r"risks\[2\].*'wild'.*infinite"):
        Model(risks=risks, center="independence", measure=spec)
    for capped in ("excess_of_loss(1, 5)", "stop_loss(1, 10)"):
        assert 0 < run(risks, spec, aggregation=capped, samples=1024).value < 10 + 1e-9
    assert run(risks, "var(0.9)", samples=1024).value > 0


@pytest.mark.parametrize("risk", ["scipy(gamma, {'a': 0.2})", "scipy(norm)", "scipy(poisson, {'mu': 0.01})"])
def test_light_tails_pass_without_a_generating_function(risk):
    assert run([risk], "entropic(0.3)", samples=1024).value > 0


def test_weights_count_towards_an_infinite_answer():
    run(["gpd(0, 1)"], "entropic(1.5)", aggregation="sum(0.2)", samples=1024)
    with pytest.raises(InputError, match="infinite"):
        run(["gpd(0, 1)"], "entropic(0.6)", aggregation="sum(2)")
    hedged = {"risks": ["normal(0, 1)", "gpd(1.2, 1)"], "aggregation": "sum([1, -1])", "samples": 1024}
    assert run(measure="avar(0.9)", **hedged).value > 0
    with pytest.raises(InputError, match=r"'X2'.*minus infinity"):
        run(measure="expectile(0.9)", **hedged)


def test_risks_that_are_infinite_only_together():
    with pytest.raises(InputError, match="candidate 't' makes the risks 'X1', 'X2' large together"):
        example("inverse-gaussian").replace(measure="entropic(0.2)")
    result = run(["gpd(0, 1)"] * 2, "entropic(0.6)", "gaussian(0.2)", samples=4096, benchmarks=True)
    assert "comonotone" not in result.benchmarks and "infinite if" in result.notes[0]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("var(99.5)", "did you mean 0.995"),
        ("expectile(0.01)", "did you mean 0.99"),
        ("spectral(proportional_hazards, 0.5)", "did you mean 2"),
    ],
)
def test_a_parameter_in_another_convention(spec, words):
    with pytest.raises(InputError, match=words):
        RiskMeasure.create(spec)
