from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import dmcore
from dmcore import InputError, Model, PluginError, RiskMeasure
from dmcore.analysis import allocation
from support import close_to, dmrisk, example

MEANS, SDS = np.array([1.0, -2, 3]), np.array([1.0, 2, 0.5])
CORRELATION = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])


def allocated(model, **options):
    result = dmcore.run(model, allocate=True, benchmarks=False, **options)
    # The contributions are sampled apart from the total, so nothing makes this gap small but being right.
    assert close_to(result.allocation_gap, 0) and result.allocation_gap.stderr <= 0.01 * abs(result.value)
    assert sum(part.value for part in result.allocation.values()) == pytest.approx(result.value, rel=1e-12)
    assert all(part.interval[0] <= part.value <= part.interval[1] for part in result.allocation.values())
    return result


@pytest.mark.parametrize("weights", [[1, 1, 1], [2, -1, 0]])
@pytest.mark.parametrize(
    ("spec", "loading"),
    [
        ("avar(0.99)", lambda sd: sd * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01),
        ("var(0.995)", lambda sd: sd * stats.norm.ppf(0.995)),
        ("entropic(0.2)", lambda sd: 0.1 * sd**2),
        ("spectral(wang, 0.5)", lambda sd: 0.5 * sd),
    ],
)
def test_normal_risks_match_the_closed_form(spec, loading, weights):
    model = Model(
        risks=[f"normal({mean}, {sd})" for mean, sd in zip(MEANS, SDS, strict=True)],
        center={"type": "gaussian", "correlation": CORRELATION},
        aggregation=f"sum({weights})",
        measure=spec,
    )
    means, sds = MEANS * weights, SDS * weights
    covariances = sds * (CORRELATION @ sds)
    truth = means + covariances / covariances.sum() * loading(np.sqrt(covariances.sum()))
    result = allocated(model, max_samples=2**20)
    for part, value, mean, sd in zip(result.allocation.values(), truth, means, sds, strict=True):
        assert close_to(part, value, 1e-12) and part.stderr < 0.01 * result.value
        assert close_to(part.standalone, mean + loading(abs(sd)), 1e-6)


@pytest.mark.parametrize("spec", ["avar(0.95)", "var(0.95)", "expectile(0.9)", "spectral(dual_power, 5)"])
def test_atoms_are_split_fairly(spec):
    # Given their sum, Poisson counts are binomial, so each takes the share of its mean.
    result = allocated(Model(risks=["poisson(1)", "poisson(3)"], center="independence", measure=spec))
    assert close_to(result.allocation["X1"], result.value / 4)
    assert result.allocation["X1"].stderr < 2e-3 * result.value


LUMPY = ["normal(0, 1)", "normal(0, 0.3)", "empirical([0, 1000, 2000], [986, 8, 6])"]


def test_small_risks_beside_a_large_lumpy_one():
    # The tail holds all of 2,000 and the upper half of 1,000, where the normal sum exceeds 0.
    sd = np.hypot(1, 0.3)
    normal = 0.8 * sd * stats.norm.pdf(0)
    parts = allocated(Model(risks=LUMPY, center="independence", measure="avar(0.99)")).allocation
    for part, truth in zip(parts.values(), [normal / sd**2, normal * 0.09 / sd**2, 1600], strict=True):
        assert close_to(part, truth) and part.stderr < 0.03 * truth


def test_var_beside_a_large_lumpy_risk():
    result = allocated(Model(risks=LUMPY, center="independence", measure="var(0.992)"))
    normal = np.hypot(1, 0.3) * stats.norm.ppf(0.75)
    for part, truth in zip(
        result.allocation.values(), [normal / 1.09, normal * 0.09 / 1.09, 1000], strict=True
    ):
        assert close_to(part, truth, cap=0.5 * truth)


def test_a_rare_value_that_no_draw_meets_is_within_the_error():
    # Opposed to the large risk, the rare gain falls among its very largest losses, which weigh 20 each.
    rare = "empirical([-500, 0], [1, 9999999])"
    model = Model(risks=[rare, "gpd(0, 600)"], center="countermonotone", measure="spectral(dual_power, 20)")
    assert close_to(allocated(model).allocation["X1"], -500 * 1e-7 * 20, cap=0.002)


def test_an_expectile_with_a_short_position():
    sds, weights = np.array([1.0, 2.0]), np.array([1, -1])
    model = Model(
        risks=[f"normal(0, {sd})" for sd in sds],
        center="independence",
        aggregation=f"sum({weights.tolist()})",
        measure="expectile(0.999)",
    )
    standard = optimize.brentq(lambda u: 0.998 * (stats.norm.pdf(u) - u * stats.norm.sf(u)) - 0.001 * u, 0, 9)
    for part, sd in zip(allocated(model).allocation.values(), sds, strict=True):
        assert close_to(part, standard * sd**2 / np.sqrt(5), cap=0.01)


class TailMean(RiskMeasure):
    laws = frozenset({"convex", "homogeneous"})

    def value(self, losses, probabilities):
        return RiskMeasure.create("avar(0.9)").value(losses, probabilities)


class WrongLevel(TailMean):
    def scenario_weights(self, losses, probabilities):
        return RiskMeasure.create("avar(0.8)").scenario_weights(losses, probabilities)


class AtTheValue(TailMean):
    """These weights give the value, but are not Euler's."""

    def scenario_weights(self, losses, probabilities):
        position = np.interp(self.value(losses, probabilities), losses, np.arange(len(losses)))
        return np.maximum(1 - np.abs(np.arange(len(losses)) - position), 0)


@pytest.mark.parametrize("measure", [WrongLevel(), AtTheValue()])
def test_wrong_scenario_weights_name_their_plugin(measure):
    steps, model = [], Model(risks=["normal(0, 1)"] * 2, center="independence", measure=measure)
    with pytest.raises(PluginError, match=f"The {measure.name} measure from .* scenario weights"):
        dmcore.run(model, allocate=True, progress=steps.append)
    assert not steps


def test_a_gap_beyond_the_error_is_reported_and_not_spread(monkeypatch):
    sampled = allocation.sampled

    def short(*arguments):
        found = sampled(*arguments)
        return replace(found, values=found.values - [0.2, 0])

    monkeypatch.setattr(allocation, "sampled", short)
    model = Model(risks=["normal(0, 1)"] * 2, center="independence", measure="avar(0.95)")
    result = dmcore.run(model, allocate=True, benchmarks=False)
    first, second = result.allocation.values()
    assert result.allocation_gap.value == pytest.approx(0.2, abs=0.01)
    assert first.value + second.value == pytest.approx(result.value - result.allocation_gap.value)
    assert second.value == pytest.approx(result.value / 2, abs=0.01)
    assert first.interval[0] < result.value / 2 < first.interval[1]
    assert any("less than the total" in note for note in result.notes)


def test_the_worst_case_against_plain_sampling():
    model = example("inverse-gaussian").replace(aggregation="excess_of_loss([1, 0.5], [8, unlimited])")
    result = allocated(model)
    x = dmcore.sample(model, 200_000, weights=result.weights, seed=1)
    parts = np.clip(x - [1, 0.5], 0, [8, np.inf])
    tail = parts[parts.sum(axis=1) > result.quantile]
    for part, column in zip(result.allocation.values(), tail.T, strict=True):
        assert close_to(part, column.mean(), 4 * stats.sem(column))


def test_risks_with_no_variance_get_small_honest_errors():
    model = Model(risks=["gpd(0.8, 1)"] * 2, center="gumbel(1.5)", measure="avar(0.95)")
    results = [allocated(model, samples=2**13, seed=seed) for seed in range(12)]
    scores = [(r.allocation["X1"].value - r.value / 2) / r.allocation["X1"].stderr for r in results]
    assert np.sqrt(np.mean(np.square(scores))) < 2
    assert all(r.allocation["X1"].stderr < 0.005 * r.value for r in results)


def test_workers_do_not_change_the_allocation():
    one, three = (allocated(example("inverse-gaussian"), workers=n).allocation for n in (1, 3))
    assert one == three


def test_a_loss_that_is_always_zero():
    model = Model(
        risks=["gpd(-1, 1)"] * 2, center="independence", aggregation="excess_of_loss(5)", measure="var(0.9)"
    )
    assert [part.value for part in allocated(model, bounds=True).allocation.values()] == [0, 0]


@pytest.mark.parametrize("request_", ["allocate", "bounds"])
def test_what_cannot_work_is_refused_before_sampling(request_):
    steps = []
    with pytest.raises(InputError, match="sum of one part"):
        dmcore.run(
            example("inverse-gaussian").replace(aggregation="max"), progress=steps.append, **{request_: True}
        )
    outcome = dmrisk("run", "example:inverse-gaussian", "--aggregation", "stop_loss(3)", f"--{request_}")
    assert not steps and outcome.code == 2 and f"--{request_} needs" in outcome.err
