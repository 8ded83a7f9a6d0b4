"""The host beside plugins that are broken, clash or misbehave."""

import json
import subprocess
import sys
from importlib import invalidate_caches
from importlib.metadata import entry_points
from textwrap import dedent

import numpy as np
import pytest

import dmcore
from dmcli.scaffolds import aggregation, copula, distortion, gradient, marginal, measure, sampler, solver
from dmcore import Copula, InputError, Model, PluginError, Result, Solution
from dmcore.plugins.registry import Registry
from support import dmrisk, example

GOOD = """
from dmcore import Copula, Marginal, hookimpl

class Shock(Copula):
    '''A third party's.'''
    def sample(self, size, dim, rng):
        return rng.random((size, dim))

@hookimpl
def dmcore_components():
    return [Shock]
"""
RUN = ("run", "example:inverse-gaussian", "--samples", 512, "--json")


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a distribution on the path, and gives this test a registry of its own."""
    monkeypatch.syspath_prepend(tmp_path)
    names = []

    def install(name, source):
        names.append(name)
        (tmp_path / f"{name}.py").write_text(dedent(source))
        (info := tmp_path / f"{name}-1.2.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[dmcore]\nplugin = {name}\n")
        invalidate_caches()
        fresh = Registry(entry_points(group="dmcore"))
        monkeypatch.setattr("dmcore.plugins.registry._registry", lambda: fresh)

    yield install
    for name in names:
        sys.modules.pop(name, None)


def test_a_plugin_shows_everywhere_and_results_record_its_version(install):
    install("acme", 'print("hello")\nDMCORE_API = 1' + GOOD)
    outcome = dmrisk(*RUN, "--candidate", "shock")
    assert json.loads(outcome.out)["versions"]["acme"] == "1.2"
    assert "hello" in outcome.err
    assert "acme 1.2" in dmrisk("plugin", "list", "copula").out
    assert "A third party's." in dmrisk("plugin", "describe", "copula", "shock").out
    assert '"const": "shock"' in dmrisk("schema").out


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import missing_library", "ModuleNotFoundError: No module named 'missing_library'"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("DMCORE_API = 2" + GOOD, "plugin API 2, but this dmrisk has API 1. Upgrade dmrisk."),
        ("DMCORE_API = '1'" + GOOD, "plugin API '1'"),
        (GOOD.replace("@hookimpl", ""), "It has no hook"),
        (GOOD.replace("_components", "_component"), "Did you mean 'dmcore_components'?"),
        (GOOD.replace("_components()", "_components(app)"), "PluginValidationError"),
        (GOOD.replace("return [Shock]", "return 1 / 0"), "ZeroDivisionError"),
        (GOOD.replace("return [Shock]", "pass"), "returned None"),
        (GOOD.replace("[Shock]", "Shock"), "Return a list of classes"),
        (GOOD.replace("[Shock]", "[Shock, Shock()]"), "List subclasses of"),
        (GOOD.replace("[Shock]", "[Shock, Copula]"), "List subclasses of"),
        (GOOD.replace("(Copula)", "(Marginal)"), "Shock is abstract. Give it cdf, quantile."),
        (GOOD.replace("'''A third party's.'''", "type: str = 'a'"), "has a field 'type'"),
        (GOOD.replace("'''A third party's.'''", "name: str = 'shock'"), "has a field 'name'"),
        (GOOD.replace("'''A third party's.'''", "name = 'a.b'"), "has the name 'a.b'"),
        (GOOD.replace("'''A third party's.'''", "kind = 'copula'"), "sets `kind`"),
        (GOOD.replace("'''A third party's.'''", "tau: float = 0.5"), "'tau' of Shock hides a method"),
    ],
)
@pytest.mark.filterwarnings("ignore:Field name")
def test_a_broken_plugin_is_named_and_spoils_nothing(install, source, reason):
    install("acme", source)
    with pytest.raises(InputError, match=r"no copula 'shock'.*The plugin acme 1\.2 is broken") as caught:
        Copula.create("shock")
    assert reason in str(caught.value)
    assert Copula.create("gumbel(2)").theta == 2


def test_all_commands_work_beside_broken_plugins(install):
    install("acme", "raise RuntimeError('no licence')")
    install("opaque", GOOD.replace("'''A third party's.'''", "lock: memoryview"))
    listing = dmrisk("plugin", "list").out
    assert "broken: acme 1.2 (acme): RuntimeError: no licence" in listing
    assert "broken: opaque 1.2 (opaque:Shock)" in listing
    assert dmrisk(*RUN).code == dmrisk("schema").code == 0
    outcome = dmrisk("plugin", "test", "acme")
    assert outcome.code == 1 and "no licence" in outcome.err


def test_a_clash_names_both_distributions_when_the_name_is_used(install):
    install("acme", GOOD)
    install("rival", GOOD)
    outcome = dmrisk(*RUN, "--candidate", "shock")
    assert outcome.code == 2 and "acme 1.2" in outcome.err and "rival 1.2" in outcome.err
    assert "clash: The copula 'shock' is claimed by" in dmrisk("plugin", "list").out
    assert dmrisk(*RUN).code == dmrisk("schema").code == 0


@pytest.mark.parametrize("imported_first", [False, True])
def test_a_plugin_may_use_the_registry_while_it_loads(install, imported_first):
    install("acme", "import dmcore\nBASE = dmcore.Copula.create('gumbel(2)')" + GOOD)
    if imported_first:
        __import__("acme")
    assert Copula.create("shock").name == "shock"


def test_the_second_hook_gives_the_kit_its_parameters(install):
    hook = """
@hookimpl
def dmcore_parameters(family, dim):
    return {"word": "w" * dim} if family is Shock else None
"""
    install("acme", GOOD.replace("'''A third party's.'''", "word: str") + hook)
    (verdict,) = json.loads(dmrisk("plugin", "test", "acme", "--json", "--risks", 2).out)
    assert (verdict["name"], verdict["passed"], verdict["examples"]) == ("shock", True, 1)


def test_a_run_imports_no_hypothesis():
    code = "import sys, dmcore; dmcore.Copula.create('gumbel(2)'); sys.exit('hypothesis' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("class_name", ["FromANotebook", "Gumbel"])
def test_a_class_with_no_package_is_saved_and_opened_again(tmp_path, class_name):
    own = type(class_name, (copula.Scaffold,), {"__module__": "__main__"})(crisis=0.6)
    model = example("inverse-gaussian").replace(candidates=[own, "gumbel(2)"])
    model.save(tmp_path / "model.toml")
    dmcore.run(model, samples=256, benchmarks=False).save(tmp_path / "result.json")
    assert (
        Model.load(tmp_path / "model.toml") == Model(**Result.load(tmp_path / "result.json").model) == model
    )
    assert Copula.create("gumbel(2)").theta == 2


def _fixed(x):
    return lambda *_: x


def _filled(value):
    return lambda self, size, dim, rng: np.full((size, dim), value)


def _run_with(scaffold, method, replacement):
    faulty = type("Faulty", (scaffold.Scaffold,), {method: replacement, "__module__": "acme"})()
    uses = {
        "marginal": {"risks": [faulty, faulty]},
        "copula": {"candidates": [faulty]},
        "gradient": {"solver": {"type": "psg", "gradient": faulty}},
    }
    model = example("inverse-gaussian").replace(**uses.get(faulty.kind, {faulty.kind: faulty}))
    dmcore.run(model, samples=256, benchmarks=False)


@pytest.mark.parametrize(
    ("scaffold", "method", "replacement"),
    [
        (copula, "sample", _filled(np.nan)),
        (copula, "sample", _filled(1.01)),
        (copula, "sample", _filled(-np.inf)),
        (copula, "sample", _fixed(np.full(3, 0.5))),
        (copula, "sample", _fixed(None)),
        (copula, "from_uniforms", lambda self, w, dim: w[:, :1]),
        (marginal, "quantile", lambda self, u: u * np.nan),
        (marginal, "quantile", _fixed(np.ones((2, 3, 5)))),
        (marginal, "quantile", _fixed(1.0)),
        (marginal, "stop_loss", lambda self, t: t * np.nan),
        (distortion, "distort", lambda self, u, region, risk: u * np.nan),
        (distortion, "distort", _fixed(np.ones(3))),
        (distortion, "inverse", lambda self, v, region, risk: v + 1),
        (distortion, "inverse", _fixed(np.ones(4))),
        (aggregation, "total", lambda self, x: x[:, 0] * np.nan),
        (aggregation, "total", lambda self, x: x.sum(axis=1)[:2]),
        (aggregation, "total", lambda self, x: x),
        (aggregation, "total", lambda self, x: x.sum()),
        (measure, "value", _fixed(np.nan)),
        (measure, "value", _fixed(np.ones(2))),
        (measure, "penalty", lambda self, excess: excess * np.nan),
        (gradient, "gradient", _fixed(np.full((2, 5), np.nan))),
        (gradient, "gradient", _fixed(np.ones(3))),
        (solver, "solve", _fixed(Solution(np.full((2, 5), np.nan)))),
        (solver, "solve", _fixed(Solution(np.ones(5) / 5))),
        (solver, "solve", _fixed(None)),
        (sampler, "draw", lambda self, model, i, c, size, rng: (np.ones((size, 2)), np.full(size, np.nan))),
        (sampler, "draw", _fixed((np.ones(3), np.ones(3)))),
    ],
    ids=lambda value: getattr(value, "__name__", value).rpartition(".")[2],
)
def test_bad_output_names_the_plugin(scaffold, method, replacement):
    with pytest.raises(PluginError, match=f"The faulty {scaffold.Scaffold.kind} from acme"):
        _run_with(scaffold, method, replacement)


@pytest.mark.parametrize(
    ("scaffold", "method"),
    [
        (copula, "sample"),
        (marginal, "quantile"),
        (distortion, "distort"),
        (aggregation, "total"),
        (measure, "penalty"),
        (gradient, "gradient"),
        (solver, "solve"),
        (sampler, "draw"),
    ],
)
def test_an_exception_names_the_plugin(scaffold, method):
    def failing(self, *arguments):
        return {}["key"]

    pattern = rf"faulty {scaffold.Scaffold.kind} from acme raised KeyError: 'key' \(in failing, test_registry"
    with pytest.raises(PluginError, match=pattern) as caught:
        _run_with(scaffold, method, failing)
    assert isinstance(caught.value.__cause__, KeyError)


def test_a_wrong_signature_names_the_plugin():
    class Short(Copula):
        def sample(self, size, rng):
            return rng.random((size, 2))

    with pytest.raises(PluginError, match=r"short copula .* takes 3 positional"):
        dmcore.run(example("inverse-gaussian").replace(candidates=[Short()]), samples=256)


def test_a_solver_is_not_blamed_for_the_engine(monkeypatch):
    monkeypatch.setattr("dmcore.estimation.controller.Controller._next_sizes", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        _run_with(solver, "notes", _fixed([]))


def test_a_shared_method_is_blamed_on_the_family_that_ran_it():
    class Mixin:
        def sample(self, size, dim, rng):
            return {}["key"]

    class First(Mixin, Copula):
        pass

    class Second(First):
        pass

    for family in (First, Second):
        with pytest.raises(PluginError, match=rf"The {family.name} copula .* KeyError.*\(in sample,"):
            dmcore.run(example("inverse-gaussian").replace(candidates=[family()]), samples=256)


GAMMA = """
from dmcore import Marginal, hookimpl

class Gamma(Marginal):
    '''Uniform, whatever its name.'''
    top: float
    def cdf(self, x):
        return (x / self.top).clip(0, 1)
    def quantile(self, u):
        return u * self.top

@hookimpl
def dmcore_components():
    return [Gamma]
"""


def test_a_plugin_keeps_a_name_that_was_bundled_later(install):
    bundled = dmcore.Marginal.create("gamma(2, 1)")
    install("acme", GAMMA)
    theirs = dmcore.Marginal.create("gamma(8)")
    assert theirs.quantile(0.5) == 4 and theirs.to_dict()["type"] == "gamma"
    assert bundled.to_dict()["type"] == "dmrisk_gamma"
    assert dmcore.Marginal.create(bundled.to_dict()) == bundled
    assert "clash" not in dmrisk("plugin", "list").out


def test_a_name_of_the_first_release_still_clashes(install):
    install("acme", GAMMA.replace("Gamma", "Normal"))
    with pytest.raises(InputError, match=r"'normal' is claimed by dmrisk .* and acme 1\.2"):
        dmcore.Marginal.create("normal(0, 1)")


def test_a_script_keeps_a_name_that_was_bundled_later(monkeypatch):
    bundled = dmcore.Marginal.create("gamma(2, 1)")
    monkeypatch.setattr("dmcore.plugins.registry._defined", {})
    exec(GAMMA, {"__name__": "__main__"})
    own = dmcore.Marginal.create("gamma(8)")
    assert own.quantile(0.5) == 4
    assert [dmcore.Marginal.create(each.to_dict()) for each in (own, bundled)] == [own, bundled]


def test_damaged_packages_are_listed_as_broken(tmp_path):
    (malformed := tmp_path / "other-1.0.dist-info").mkdir()
    (malformed / "METADATA").write_text("Metadata-Version: 2.1\nName: other\nVersion: 1.0\n")
    (malformed / "entry_points.txt").write_text("[console_scripts]\nno equals sign\n")
    (nameless := tmp_path / "acme-1.2.dist-info").mkdir()
    (nameless / "entry_points.txt").write_text("[dmcore]\nplugin = acme\n")
    command = [sys.executable, "-m", "dmcli", "plugin", "list", "copula"]
    listing = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "broken: other 1.0 (entry_points.txt): Its entry_points.txt is malformed" in listing
    assert "broken: acme (acme): Its METADATA file is missing" in listing and "gumbel" in listing
