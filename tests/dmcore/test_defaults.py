"""The core names no bundled family: each declares its own part in the defaults."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest

import dmcore
from dmcore import Copula, Marginal, PluginError
from dmcore.interfaces import KINDS
from dmcore.interfaces.defaults import Default, declared
from dmcore.plugins.registry import Origin, registry

CORE = Path(dmcore.__file__).parent
# Words that mean something else where they stand.
HOMONYMS = {
    ("interfaces/marginal.py", "stop_loss"),  # a method
    ("data/losses.py", "sum"),  # a heading
    ("simulation/thread_safety.py", "stop_loss"),  # a method
    ("plugins/versions.py", "scipy"),  # the library
}
ALLOWED = HOMONYMS | {("model/model.py", "sum")}  # the file format's default


def names_in(source):
    """The head of each string that is a bare name or a SPEC, and the packages that are imported."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and (spec := re.fullmatch(r"(\w+)(\(.*\))?", str(node.value))):
            yield spec[1]
        elif isinstance(node, ast.Import | ast.ImportFrom) and "dmplugins" in ast.unparse(node):
            yield "dmplugins"


def test_the_core_names_no_bundled_family():
    families = [family for kind in KINDS for family in registry().families(kind)]
    bundled = {f.name for f in families if f.__module__.startswith("dmplugins")} - {"none"} | {"dmplugins"}
    assert set(names_in("import dmplugins.copulas; x = 'gumbel(2)', 'gpd'")) & bundled == {
        "dmplugins",
        "gumbel",
        "gpd",
    }
    found = {
        (path.relative_to(CORE).as_posix(), name)
        for path in CORE.rglob("*.py")
        if CORE / "testing" not in path.parents  # the kit tries a plugin beside bundled examples
        for name in bundled.intersection(names_in(path.read_bytes()))
    }
    assert found - ALLOWED == set()


def test_the_bundled_defaults_and_their_order():
    def specs(kind, *roles):
        return " ".join(declared(kind, *roles)).replace("method=", "")

    amounts = "lognormal scipy(gamma) scipy(weibull_min) inverse_gaussian gpd normal"
    assert specs("marginal", "aic_amounts") == amounts
    assert specs("marginal", "aic_signed") == "normal scipy(t) scipy(logistic)"
    assert specs("marginal", "aic_counts") == "poisson negative_binomial"
    assert specs("copula", "candidate", "candidate_without_groups") == (
        "gaussian(linear) gaussian(tau) student(ml) student(approximate_ml) student(tau) gumbel(ml)"
    )
    assert specs("copula", "candidate_on_all_rows") == (
        "gaussian(linear) gaussian(tau) student(ml) student(tau) gumbel(ml) gumbel(cvm) vine(aic) vine(bic)"
    )


def test_a_third_party_takes_part_only_by_its_own_declaration(monkeypatch):
    class Heir(registry().find(Marginal.kind, "lognormal")):
        pass

    class Volunteer(Heir):
        default_for = (Default("aic_amounts"),)

    class Joiner(Copula.find_family("clayton")):
        default_for = (Default("candidate"),)

    for family in (Heir, Volunteer, Joiner):
        monkeypatch.setitem(registry()._origins, family, Origin("other", "1"))
    losses = np.random.default_rng(0).lognormal(size=(200, 2))
    fitted = dmcore.fit(losses, marginals="aic", tails=0.3, compare=False)
    assert "volunteer" in fitted.risks[0].how
    assert "heir" not in fitted.risks[0].how
    assert fitted.dependence.candidates[-1].name.startswith("joiner")


def test_a_misspelt_role_is_refused():
    with pytest.raises(PluginError, match="Did you mean 'center'"):
        Default("centre")


@pytest.mark.parametrize("edges", [[0, 1, 3, 4, 9], [-1e6, -1e-9, 0, 1e-9, 1e6]])
def test_a_histogram_keeps_its_edges_to_the_last_digit(edges):
    from scipy import stats

    assert Marginal.create(stats.rv_histogram(([1, 0, 3, 1], edges), density=False)).body == tuple(edges)
