"""`dmrisk plugin`: the scaffolds, the kit's command, the listing and the reference page."""

import json
import re
import runpy
import sys
import tomllib
from functools import partial
from pathlib import Path

import pytest

import dmcore
import dmcore.testing
from dmcli.scaffolds import copula
from dmcore.interfaces import KINDS
from dmcore.plugins.registry import registry
from dmplugins.copulas.gumbel import Gumbel
from support import dmrisk, example


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("kind", KINDS)
def test_each_scaffold_passes_its_own_tests(kind, here, monkeypatch):
    assert dmrisk("plugin", "new", f"My-{kind}", "--kind", kind).code == 0
    project = tomllib.loads(Path(f"My-{kind}/pyproject.toml").read_text())
    (module,) = project["project"]["entry-points"]["dmcore"].values()
    monkeypatch.syspath_prepend(here / f"My-{kind}/src")
    monkeypatch.setattr(dmcore.testing, "enrol", partial(dmcore.testing.enrol, examples=8, size=2**15))
    tests = runpy.run_path(f"My-{kind}/tests/test_my_{kind}.py")
    (family,) = sys.modules.pop(module).dmcore_components()
    assert (family.kind, family.name) == (kind, f"my_{kind}")
    tests["test_conformance"]()
    tests["test_a_model_uses_it_by_name"]()


@pytest.mark.parametrize("kind", KINDS)
def test_a_scaffold_whose_parameters_lose_their_defaults_still_runs_its_model(kind, here, monkeypatch):
    dmrisk("plugin", "new", f"bare_{kind}", "--kind", kind)
    source = here / f"bare_{kind}/src/dmrisk_bare_{kind}/__init__.py"
    bare, changes = re.subn(r"Field\([\d._]+, ", "Field(", source.read_text())
    source.write_text(bare)
    monkeypatch.syspath_prepend(source.parents[1])
    tests = runpy.run_path(f"bare_{kind}/tests/test_bare_{kind}.py")
    del sys.modules[f"dmrisk_bare_{kind}"]
    assert changes
    tests["test_a_model_uses_it_by_name"]()


def test_the_copula_scaffold_is_short_and_has_only_a_sampler():
    assert len(Path(copula.__file__).read_text().splitlines()) < 25
    assert not any(map(copula.Scaffold().offers, ("from_uniforms", "cdf", "logpdf", "tau")))


@pytest.mark.parametrize("solver", registry().names("solver"))
def test_a_copula_with_only_a_sampler_works_with_every_solver(solver):
    candidates = ["independence", copula.Scaffold(crisis=0.95)]
    model = example("inverse-gaussian").replace(candidates=candidates, solver=solver, measure="avar(0.95)")
    assert dmcore.run(model, samples=4096, benchmarks=False).regions[1].weights["scaffold"] > 0.9


@pytest.mark.parametrize("name", ["copula", "field", "array", "x"])
def test_a_name_never_hides_an_import_of_the_scaffold(name, here):
    assert dmrisk("plugin", "new", f"deep/{name}").code == 0
    source = runpy.run_path(f"deep/{name}/src/dmrisk_{name}/__init__.py")
    assert source["dmcore_components"]()[0].name == name
    assert (source["Copula"], source["Array"]) == (dmcore.Copula, dmcore.Array)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["9lives"], "cannot name a plugin"),
        (["my copula"], "cannot name a plugin"),
        (["café"], "cannot name a plugin"),
        (["."], "cannot name a plugin"),
        (["lambda"], "reserved word"),
        (["Gumbel"], "There is a copula 'gumbel' already, from dmrisk"),
        (["numpy"], "would replace the package numpy"),
        (["dmrisk", "--force"], "would replace the package dmrisk"),
        (["mine", "--kind", "coupla"], "Did you mean 'copula'"),
    ],
)
def test_new_refuses_a_bad_name_and_writes_nothing(arguments, message, here):
    outcome = dmrisk("plugin", "new", *arguments)
    assert outcome.code == 2 and message in outcome.err
    assert not list(here.iterdir())


def test_new_overwrites_only_with_force(here):
    dmrisk("plugin", "new", "mine")
    (readme := here / "mine/README.md").write_text("my work")
    assert dmrisk("plugin", "new", "mine").code == dmrisk("plugin", "new", "mine/README.md/x").code == 2
    assert readme.read_text() == "my work"
    assert dmrisk("plugin", "new", "mine", "--force").code == 0
    assert "pip install" in readme.read_text()


def test_test_reports_each_kind_of_that_name(here):
    outcome = dmrisk("plugin", "test", "stop_loss", "--examples", 2)
    assert outcome.code == 0 and "2 of 2 passed" in outcome.out
    assert "The stop_loss aggregation passed" in outcome.out and "stop_loss gradient passed" in outcome.out
    assert not list(here.iterdir())


def test_test_fails_with_the_law_and_the_example(monkeypatch):
    monkeypatch.setattr(Gumbel, "cdf", lambda self, u: u.sum(axis=1))
    outcome = dmrisk("plugin", "test", "gumbel", "--json")
    (verdict,) = json.loads(outcome.out)
    assert (outcome.code, verdict["law"]) == (1, "Fréchet bounds")
    assert verdict["example"] == "gumbel(theta=1.0) with 2 risks"


def test_test_says_how_to_find_an_unknown_name(here):
    assert "Did you mean 'gumbel'" in dmrisk("plugin", "test", "gumble").err
    dmrisk("plugin", "new", "unheard")
    outcome = dmrisk("plugin", "test", "unheard")
    assert outcome.code == 2 and "Install it first: pip install -e" in outcome.err


def test_the_list_and_descriptions_fit_100_columns():
    for arguments in (
        ["list", "--from", "dmrisk"],
        ["describe", "copula", "vine"],
        ["describe", "solver", "psg"],
    ):
        assert 50 < max(map(len, dmrisk("plugin", *arguments).out.splitlines())) <= 100


def test_the_reference_page_is_current():
    command = "plugin list --from dmrisk --markdown"
    page = (Path(__file__).parents[2] / "docs/components.md").read_text(encoding="utf-8")
    is_current = dmrisk(*command.split()).out == page
    assert is_current, f"Run: dmrisk {command} > docs/components.md"
