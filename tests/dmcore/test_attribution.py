"""What a result says of its own assumptions, and short positions."""

import numpy as np
import pytest
from scipy import stats

import dmcore
from dmcore import Model
from reported import Page, quick, small
from support import close_to, dmrisk, example

AVAR = stats.norm.pdf(stats.norm.ppf(0.975)) / 0.025
HEDGE = {
    "risks": ["normal(0, 1)"] * 2,
    "center": "gaussian(0.5)",
    "distortion": "rational(0.1)",
    "candidates": ["gaussian(0.5)", "gumbel(1.5)"],
    "aggregation": "sum([1, -1])",
    "measure": "avar(0.975)",
}


def test_the_regions_alone_against_a_closed_form():
    # With independence in a top block of 10%, the worst 5% are the upper half of a triangular law.
    model = Model(
        risks=["gpd(-1, 1)"] * 2,
        center="independence",
        distortion="blocks([0.1])",
        candidates=["comonotone"],
        measure="avar(0.95)",
    )
    center, regions, worst = 2 - 2 / 3 * np.sqrt(0.1), 1.9 + 0.1 / 3, 1.95
    split = dmcore.run(model).attribution
    assert close_to(split.regions, regions - center) and split.regions.stderr < 3e-3
    assert close_to(split.candidates, worst - regions) and split.candidates.stderr < 3e-3


def test_the_regions_make_most_of_the_twelve_lines_stress():
    stressed = {"distortion": "rational(0.05)", "candidates": ["gumbel(1.5)"], "also": []}
    result = dmcore.run(example("twelve-lines").replace(**stressed), rtol=5e-3)
    assert close_to(result.benchmarks["center"], 587.8, 0.5)
    assert close_to(result.attribution.regions, 170, 2)


def test_a_fit_to_independent_losses_shows_that_its_regions_make_the_answer():
    losses = np.random.default_rng(0).lognormal(0, 0.8, (2000, 6))
    fitted = dmcore.fit(losses, marginals="lognormal", candidates=["gumbel"], level=0.99, compare=False)
    result = dmcore.run(fitted.model, rtol=5e-3)
    split = result.attribution
    assert split.regions.value > 0.5 * 21.9 and abs(split.candidates.value) < split.regions.value / 5
    assert result.implied.worst.joint_exceedance.value > 10 * result.implied.center.joint_exceedance.value


def test_a_plain_mixture_has_no_regions_to_blame():
    result = dmcore.run(small(distortion="none"), samples=4096)
    assert result.attribution.regions.value == 0
    assert result.attribution.candidates.value == pytest.approx(
        result.value - result.benchmarks["center"].value
    )


def test_the_implied_dependence_against_closed_forms():
    model = Model(
        risks=["normal(0, 1)"] * 3,
        center="gaussian(0.5)",
        distortion="blocks([0.2])",
        candidates=["independence"],
        measure="avar(0.95)",
    )
    found = dmcore.run(model, samples=1024).implied
    rho = 6 / np.pi * np.arcsin(0.25)
    joint = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf([stats.norm.ppf(0.05)] * 2) / 0.05
    # A block of width a and rank correlation r adds a^3 (r - 1) to that of comonotone risks.
    pairs = [
        (found.center.rank_correlation, rho),
        (found.center.joint_exceedance, joint),
        (found.worst.rank_correlation, 1 + 0.8**3 * (rho - 1) - 0.2**3),
        (found.worst.joint_exceedance, 0.05 / 0.2),
    ]
    assert all(close_to(estimate, truth) and estimate.stderr < 0.01 for estimate, truth in pairs)


def test_every_view_gives_the_two_steps():
    for text in (str(quick()), Page(quick()._repr_html_()).text):
        assert "with the centre's copula in each" in text and "joint exceedance at 95%" in text
    assert not quick().notes


def test_a_worst_case_below_the_centre_is_flagged():
    result = dmcore.run(Model(**HEDGE))
    assert close_to(result.benchmarks["center"], AVAR) and result.value < 1.9
    assert any("below" in note and "follow_losses=True" in note for note in result.notes)
    assert result.implied.center.rank_correlation.value == pytest.approx(
        -6 / np.pi * np.arcsin(0.25), abs=0.005
    )


def test_following_the_losses_equals_the_long_book_of_the_same_losses():
    lopsided = {"distortion": "blocks([0.15])", "follow_losses": True}
    short = Model(**HEDGE | lopsided)
    long = Model(**HEDGE | lopsided | {"aggregation": "sum", "center": "gaussian(-0.5)"})
    found, expected = dmcore.run(short, allocate=True), dmcore.run(long)
    assert close_to(found, expected.value, 4 * expected.stderr) and found.stderr < 0.005
    assert found.value > AVAR and not found.notes
    assert found.benchmarks["comonotone"].value == pytest.approx(2 * AVAR)
    assert close_to(found.allocation["X2"], found.value / 2)
    x = dmcore.sample(short, 40_000, weights=found.weights)
    assert stats.kstest(x[:, 1], "norm").pvalue > 1e-3
    assert np.sort(x[:, 0] - x[:, 1])[-1000:].mean() == pytest.approx(found.value, abs=0.1)


def test_the_flag_is_saved_with_the_model(tmp_path):
    Model(**HEDGE).save(tmp_path / "hedge.toml")
    plain = dmrisk("run", tmp_path / "hedge.toml")
    turned = dmrisk("run", tmp_path / "hedge.toml", "--follow-losses", "--save", tmp_path / "m.toml")
    assert "--follow-losses" in plain.err and turned.code == 0 and "below" not in turned.err
    assert Model.load(tmp_path / "m.toml") == Model(**HEDGE, follow_losses=True)
