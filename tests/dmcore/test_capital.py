"""The mean, centred measures, further measures and segments."""

import json

import numpy as np
import pytest
from scipy import integrate, stats

import dmcore
from dmcore import InputError, Model, Result
from reported import fixed, small
from support import close_to, dmrisk

Z = stats.norm.ppf(0.995)
BOOK = {
    "risks": {"a": "normal(100, 1)", "b": "normal(50, 2)", "c": "normal(7, 2)"},
    "center": "gaussian(0.25)",
}


def sd_of(*sds):
    return np.sqrt(0.25 * sum(sds) ** 2 + 0.75 * sum(np.square(sds)))


def layer(sd, low, high):
    """The mean of a centred normal between two points, as a layer."""
    return integrate.quad(stats.norm(0, sd).sf, low, high)[0]


def test_a_centred_measure_of_normal_risks_is_the_square_root_rule():
    model = Model(**BOOK, aggregation="sum([1, -1, 1])", measure="centered(var(0.995))")
    result = dmcore.run(model, allocate=True, bounds=True)
    truth, found = Z * sd_of(1, -2, 2), result.diversification
    assert close_to(result, truth) and result.stderr < 0.01 * truth
    assert (result.mean, result.mean_stderr) == (57, 0) and result.quantile == pytest.approx(
        result.value + 57
    )
    assert found.square_root.value == pytest.approx(truth) and found.standalone_sum.value == pytest.approx(
        5 * Z
    )
    assert close_to(found.benefit, 5 * Z - truth, cap=0.01 * truth)
    assert close_to(result.benchmarks["independent"], 3 * Z) and result.history[-1].value == result.value
    assert result.bounds.best.high < truth < result.bounds.worst.low < 6 * Z
    for part, sd in zip(result.allocation.values(), (1, -2, 2), strict=True):
        assert close_to(part, Z * sd * (0.25 + 0.75 * sd) / sd_of(1, -2, 2)) and part.stderr < 0.03 * truth
        assert part.standalone.value == pytest.approx(Z * abs(sd))


def test_centring_a_sum_keeps_its_certificate_and_its_solver():
    result = dmcore.run(small(measure="centered(var(0.95))", solver="minimax"), samples=4096)
    plain = dmcore.run(small(measure="var(0.95)"), samples=4096)
    assert result.solver.certified and result.best.certified and result.weights == plain.weights
    assert (result.value, result.best.value) == pytest.approx((plain.value - 1, plain.best.value - 1))


def test_the_mean_of_layers_is_exact():
    model = small(aggregation="excess_of_loss([0.5, 2], [1, unlimited])", measure="mean")
    result = dmcore.run(model, allocate=True)
    parts = [layer(1, 0.5, 1.5), layer(2, 1, np.inf)]
    assert [part.value for part in result.allocation.values()] == pytest.approx(parts, rel=1e-8)
    assert result.value == result.mean == pytest.approx(sum(parts), rel=1e-8) and result.stderr == 0
    assert not any(region.matters for region in result.regions)


def test_a_mean_that_moves_with_the_copula():
    # The strong candidate has the larger mean. Both exhaust the layer, so the weak one needs more capital.
    model = small(risks=["normal(0, 1)"] * 2, center=None, distortion="none", aggregation="stop_loss(1, 1)")
    result = dmcore.run(model.replace(measure="centered(avar(0.95))", also=["mean"]))
    weak, strong = (layer(np.sqrt(2 + 2 * rho), 1, 2) for rho in (0.1, 0.8))
    assert close_to(result, 1 - weak) and result.stderr < 1e-3 and result.solver.certified
    assert result.regions[0].weights["weak"] == pytest.approx(1)
    assert abs(result.mean - weak) <= 4 * result.mean_stderr < 0.01 * weak
    assert close_to(result.also["mean"], strong) and result.also["mean"].stderr < 1e-3 * strong


def test_an_infinite_mean_is_left_out_or_refused():
    wild = {"risks": ["gpd(1.2, 1)", "normal(0, 1)"]}
    assert dmcore.run(fixed(**wild, measure="var(0.9)"), samples=1024).mean is None
    with pytest.raises(InputError, match=r"X1.*mean is infinite"):
        fixed(**wild, measure="centered(var(0.9))")
    with pytest.raises(InputError, match=r"also\[2\].*X1.*infinite"):
        fixed(**wild, measure="var(0.9)", also=["var(0.5)", "avar(0.9)"])


@pytest.mark.parametrize("spec", ["centered(mean)", "centered(centered(var(0.9)))"])
def test_what_cannot_be_centred_is_refused(spec):
    with pytest.raises(InputError, match=r"measure\.of"):
        fixed(measure=spec)


def test_each_further_measure_has_its_own_worst_case():
    # Below the median, VaR is largest for the weakest dependence.
    specs = ["var(0.2)", "centered(avar(0.99))"]
    model = small(center=None, distortion="none", also=specs)
    result = dmcore.run(model, benchmarks=False)
    low, high = result.also.values()
    assert close_to(low, 1 + stats.norm.ppf(0.2) * np.sqrt(5.4)) and low.stderr < 2e-3
    assert close_to(high, np.sqrt(8.2) * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01) and high.stderr < 0.01
    assert (low.regions[0].weights["weak"], high.regions[0].weights["strong"]) == (1, 1)
    assert (result.return_period, high.return_period) == (20, 100)
    assert low.value == dmcore.run(model.replace(measure=specs[0], also=[]), benchmarks=False).value


def test_segments_against_the_closed_form():
    risks = [
        {"name": name, "marginal": spec, "segment": (name != "c" and "life") or None}
        for name, spec in BOOK["risks"].items()
    ]
    segments = {"abroad": ["b", "c"], "one": ["c"]}
    model = Model(**BOOK | {"risks": risks}, segments=segments, measure="centered(var(0.995))")
    found = dmcore.run(model, allocate=True, benchmarks=False).segments
    for name, sds in (("life", (1, 2)), ("abroad", (2, 2)), ("one", (2,))):
        alone, part = found[name].standalone, found[name].contribution
        assert close_to(alone, Z * sd_of(*sds), 1e-9) and alone.stderr < 0.1
        assert (
            close_to(part, Z * sum(sd * (1.25 + 0.75 * sd) for sd in sds) / sd_of(1, 2, 2))
            and part.stderr < 0.2
        )


@pytest.mark.parametrize(
    ("flag", "words"),
    [("s=a,bb", "Did you mean 'b'"), ("s=a,a", "twice"), ("a,b", "must be like"), ("s=", "must be like")],
)
def test_a_bad_segment_is_refused(flag, words):
    risks = ["--risk", "a=normal(0,1)", "--risk", "b=normal(0,1)", "--center", "independence"]
    outcome = dmrisk("run", *risks, "--segment", flag)
    assert outcome.code == 2 and "--segment" in outcome.err and words in outcome.err


def test_the_flags_reach_the_json_the_model_file_and_the_report(tmp_path):
    small().save(tmp_path / "in.toml")
    outputs = ["--save", tmp_path / "m.toml", "-o", tmp_path / "r.json", "--report", tmp_path / "r.html"]
    flags = ["--also", "var(0.995)", "--also", "mean", "--segment", "all=a, b", "--samples", 4096, "--json"]
    document = json.loads(dmrisk("run", tmp_path / "in.toml", *flags, *outputs).out)
    assert document["mean"] == document["also"]["mean"]["value"] == 1
    assert Model.load(tmp_path / "m.toml") == small(also=["var(0.995)", "mean"], segments={"all": ["a", "b"]})
    result = Result.load(tmp_path / "r.json")
    assert result.segments["all"].standalone.value == pytest.approx(result.value)
    assert "1 in 200" in str(result) and "1 in 200" in (tmp_path / "r.html").read_text(encoding="utf-8")
