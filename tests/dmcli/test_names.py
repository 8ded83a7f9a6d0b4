"""Names from users stay text in every medium."""

import csv
import io
from xml.etree import ElementTree

import numpy as np
import pytest

import dmcore
from dmcli.report.page import render
from dmcli.spreadsheet import write_rows
from dmcli.sweep_plot import write_plot
from dmcore.workflows.sweep import sweep
from reported import NAMES, Page, awkward, small
from support import dmrisk


@pytest.fixture(scope="module")
def result():
    return dmcore.run(awkward(), samples=1024, allocate=True)


@pytest.fixture
def model_file(tmp_path):
    awkward().save(tmp_path / "model.toml")
    return tmp_path / "model.toml"


def test_page(result, monkeypatch):
    monkeypatch.setattr("dmcli.report.scenarios.VALUES", 8000)
    regions = [result.regions[0].replace(name=NAMES[0])]
    page = Page(render(result.replace(measure=NAMES[0], regions=regions, notes=NAMES))[0])
    assert "script" not in dict(page.tags)
    assert all(f"{name} normal(" in page.text and f"{name} gaussian(" in page.text for name in NAMES)


def test_notebook(result):
    text = result._repr_html_()
    assert "script" not in dict(Page(text).tags)
    assert all(name in Page(text).text for name in NAMES)
    assert "$x$" not in text


@pytest.mark.parametrize(
    "command",
    [
        ["check"],
        ["run", "--samples", 1024, "--allocate"],
        ["sweep", "--samples", 1024, "--vary", "$x$.correlation=0.9"],
    ],
)
def test_terminal(model_file, command):
    out = dmrisk(command[0], model_file, *command[1:]).out
    assert all(name in out for name in (NAMES[1::2] if command[0] == "sweep" else NAMES))


@pytest.mark.parametrize("name", NAMES)
def test_error_messages(model_file, name):
    assert f"At {name}.sd = -1" in dmrisk("sweep", model_file, "--vary", f"{name}.sd=-1").err


def test_column_names_of_a_fitted_file(tmp_path):
    names = NAMES[::-1]  # a file that starts with a tag is refused as HTML
    losses = np.random.default_rng(1).lognormal(size=(300, len(NAMES)))
    np.savetxt(tmp_path / "losses.csv", losses, delimiter=",", header=",".join(names), comments="")
    out = dmrisk("fit", tmp_path / "losses.csv", "-o", tmp_path / "model.toml").out
    assert all(name in out for name in NAMES)
    assert tuple(risk.name for risk in dmcore.Model.load(tmp_path / "model.toml").risks) == names


def test_control_characters_never_reach_the_terminal():
    name = "\x1b[31m"
    model = small(candidates={name: "gaussian(0.8)", "other": "independence"})
    text = str(sweep(model, f"{name}.correlation", [0.9], samples=1024, benchmarks=False))
    assert "\x1b" not in text
    assert r"\x1b[31m" in text


def test_sweep_plot_and_csv(model_file, tmp_path):
    plot, table = tmp_path / "s.svg", tmp_path / "s.csv"
    dmrisk("sweep", model_file, "--samples", 1024, "--vary", "$x$.sd=1,2", "--plot", plot, "-o", table)
    texts = [node.text for node in ElementTree.parse(plot).iter("{http://www.w3.org/2000/svg}text")]
    assert {" ".join(NAMES), "risks.$x$.marginal.sd"} <= set(texts)
    assert [row[-1] for row in csv.reader(table.read_text().splitlines())][1:] == ["'=SUM(A1)"] * 2


def test_letters_that_the_plot_s_font_lacks_are_reported(tmp_path):
    found = sweep(small(name="火災"), "level", [0.9], samples=256, benchmarks=False)
    assert "s.svg" in write_plot(found, tmp_path / "s.pdf")[0]


def test_scenario_csv(model_file):
    header = dmrisk("sample", model_file, "-n", 1, "--weights", "uniform").out.splitlines()[0]
    assert header == "<script>,$x$,[red],'=SUM(A1),total"


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize(
    "name", ["=1", "+1", "-1+1", "@A1", " =1", "\t=1", "a\r=1", "a\n=1", "a;=1", 'a;"=1']
)
def test_no_cell_starts_a_formula(name, separator):
    file = io.StringIO(newline="")
    write_rows(file, [{name: name, "number": -1.5}])
    cells = [cell for row in csv.reader(file.getvalue().splitlines(), delimiter=separator) for cell in row]
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] in ([], ["-1.5"])
    assert file.getvalue().endswith(",-1.5\n")
