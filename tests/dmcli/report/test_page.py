import html
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import dmcore
from dmcli.report import pictures, scenarios, write_report
from dmcli.report.axes import Axis
from dmcli.report.page import render
from dmcore.results.narrative import Amounts
from reported import Page, fixed, quick, small
from support import dmrisk


@pytest.fixture
def few_scenarios(monkeypatch):
    monkeypatch.setattr(scenarios, "VALUES", 8000)


def page_of(result):
    return Page(render(result)[0])


def test_tail_curves_match_normal_quantiles():
    model = small(distortion="none", center=None)
    totals = scenarios.totals(model, dmcore.run(model, samples=1024, benchmarks=False))
    levels = np.array([0.5, 0.9, 0.99])
    for key, correlation in {"own": 0.8, "independent": 0, "comonotone": 1}.items():
        sd, z = np.sqrt(5 + 4 * correlation), norm.ppf(levels)
        error = sd * np.sqrt(levels * (1 - levels) / len(totals[key])) / norm.pdf(z)
        assert (abs(np.quantile(totals[key], levels) - (1 + sd * z)) < 4 * error).all()


def test_dots_follow_the_worst_copula_and_lie_in_their_regions():
    model = small(distortion="blocks([0.3])")
    u, regions = scenarios.levels(model, dmcore.run(model, samples=1024, benchmarks=False), (0, 1), 40_000)
    assert ((u > 0.7) == (regions == 1)[:, None]).all()
    assert regions.mean() == pytest.approx(0.3, abs=0.01)
    assert np.corrcoef(norm.ppf((u[regions == 1] - 0.7) / 0.3).T)[0, 1] == pytest.approx(0.8, abs=0.015)


def test_the_drawn_curve_passes_through_the_reported_var():
    plot = pictures.tail_curves(small(), quick(), Amounts.near(1))
    paths = {series.style: series.path for series in plot.series}
    x, y = np.array([point.split() for point in paths["line own"][1:].split("L")], dtype=float).T
    spot = [float(number) for number in paths["spot"][1:-2].split()]
    assert np.interp(spot[0], x, y) == pytest.approx(spot[1], abs=0.7)


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=3), st.sampled_from([1, 1e9]))
def test_an_axis_holds_its_values_and_has_distinct_true_labels(values, unit):
    axis = Axis.linear(values, unit)
    assert all(0 <= axis.at(value) <= 100 for value in values)
    assert axis.ticks
    for value, label in axis.ticks:
        assert abs(float(label.replace(",", "")) * unit - value) <= (axis.high - axis.low) * 1e-3


@pytest.mark.usefixtures("few_scenarios")
class TestPage:
    def test_it_opens_with_the_finding_and_is_repeatable(self):
        page = page_of(quick())
        opening = re.match(r"Risk report Risk report In the worst case, AV@R 95% is (\d+\.\d+)", page.text)
        assert float(opening[1]) == pytest.approx(quick().value, abs=0.005)
        expected = ["finding", "scale", "regions", "curves", "copula", "convergence", "warnings", "model"]
        assert page.sections == expected
        assert f"Seed 2021 Samples {quick().samples:,} Versions dmrisk" in page.text
        assert render(quick()) == render(quick())

    def test_it_refers_to_nothing_outside(self):
        text = render(quick())[0]
        links = {a[key] for _, a in Page(text).tags for key in ("href", "src") if key in a}
        assert links <= {"data:,", "#warnings"}
        assert not re.search(r"<script|url\(|@import|https?:", text)

    def test_its_model_and_command_repeat_the_run(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        text = render(quick())[0]
        (tmp_path / "model.json").write_text(html.unescape(re.search("<pre>(.*)</pre>", text, re.S)[1]))
        command = re.search("<td>dmrisk (run .*?)</td>", text)[1].split()
        assert json.loads(dmrisk(*command, "--json").out)["value"] == quick().value

    @pytest.mark.parametrize(
        ("model", "absent"),
        [
            (fixed(), {"regions"}),
            (small(risks=["normal(0, 1)"]), {"copula"}),
            (small(distortion="none", center=None), set()),
            (small(risks=["poisson(1e-9)"] * 2), set()),
            (small(risks=["normal(-1e20, 1e18)"] * 2), set()),
            (small(risks=["lognormal(-40, 3)"] * 2), set()),
        ],
    )
    def test_other_kinds_of_model(self, model, absent):
        page = page_of(dmcore.run(model, samples=1024))
        assert set(page_of(quick()).sections) - set(page.sections) == absent
        assert not re.search(r"\b(nan|inf|None)\b", page.text + str(page.tags))
        assert ("worst" in page.text.lower().replace("the worst 1 - level", "")) == ("regions" not in absent)

    @pytest.mark.parametrize(
        "measure", ["var(0.95)", "expectile(0.95)", "entropic(0.5)", "spectral(wang, 1)"]
    )
    def test_other_measures(self, measure):
        result = dmcore.run(small(measure=measure), samples=1024, benchmarks=False)
        text = page_of(result).text
        assert f"{result.measure} is " in text
        assert "AV@R" not in text

    def test_run_writes_the_page_with_allocation_and_bounds(self, tmp_path):
        small().save(tmp_path / "m.toml")
        flags = ["--samples", 2048, "--allocate", "--bounds", "--json", "--report", tmp_path / "r.html"]
        result = dmcore.Result(**json.loads(dmrisk("run", tmp_path / "m.toml", *flags).out))
        text = Page((tmp_path / "r.html").read_text(encoding="utf-8")).text
        assert f"Most for any copula {1 + 3 * norm.pdf(norm.ppf(0.95)) / 0.05:.5f}" in text
        assert f" b {Amounts.near(1).estimate(result.allocation['b'])} " in text
        assert "over all copulas" in Page(result._repr_html_()).text

    def test_a_missed_tolerance_is_said_first_and_in_full(self):
        result = dmcore.run(small(), rtol=1e-6, max_samples=1024)
        text = page_of(result).text
        assert "less accurate than was asked for" in text.partition("How the worst case compares")[0]
        assert "stopped before it met the tolerance" in text
        assert all(note in text for note in result.notes)

    def test_a_solver_s_steps_are_drawn(self):
        trace = [{"weights": [[1, 0], [1, 0]], "value": 6 - 1 / k} for k in range(1, 3000)]
        solver = {"name": "slow", "certified": False, "trace": trace}
        text = page_of(quick().replace(solver=solver)).text
        assert "In the worst case found" in text
        assert "The solver's steps" in text

    def test_without_its_plugin_a_result_still_gets_a_page(self, tmp_path):
        (tmp_path / "r.json").write_text(quick().to_json().replace('"normal"', '"house_curve"'))
        outcome = dmrisk("report", tmp_path / "r.json")
        page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
        assert outcome.code == 0
        assert set(page_of(quick()).sections) - set(page.sections) == {"curves", "copula"}
        for text in (outcome.err, page.text):
            assert re.search("tail curves and the picture of the copula are missing.*house_curve", text)

    def test_a_copula_too_slow_to_draw_is_left_out(self, monkeypatch):
        monkeypatch.setattr(type(small().dependence.center), "cost", lambda self, dim: 1e6)
        assert ["too slow" in note for note in render(quick())[1]] == [True, True]

    @pytest.mark.parametrize(
        "model", [{}, {"risks": 3, "dependence": [], "name": "\ud800"}, {"risks": [[1]]}]
    )
    def test_a_damaged_model_costs_only_the_pictures(self, model, tmp_path):
        assert len(write_report(quick().replace(model=model), tmp_path / "r.html")) == 1

    def test_the_command_keeps_existing_files(self, tmp_path):
        saved, page = tmp_path / "r.json", tmp_path / "page.html"
        quick().save(saved)
        page.write_text("kept")
        assert (dmrisk("report", saved, "-o", page).code, page.read_text()) == (2, "kept")
        assert dmrisk("report", saved, "-o", saved, "--force").code == 2
        assert dmrisk("report", saved, "-o", page, "--force").code == 0
        assert page.read_text(encoding="utf-8").startswith("<!DOCTYPE html>")
        assert "--report" in dmrisk("report", "example:cyber").err
