"""The packages that `dmrisk plugin new` wrote in the first release. They are never edited."""

import runpy
import sys
from functools import partial
from pathlib import Path

import pytest

import dmcore.testing
from dmcore.interfaces import KINDS


@pytest.mark.parametrize("kind", KINDS)
def test_a_plugin_of_the_first_release_passes_its_own_tests(kind, monkeypatch):
    package = Path(__file__).parent / "plugins" / f"released-{kind}"
    monkeypatch.syspath_prepend(package / "src")
    monkeypatch.setattr(dmcore.testing, "enrol", partial(dmcore.testing.enrol, examples=8, size=2**15))
    tests = runpy.run_path(str(package / "tests" / f"test_released_{kind}.py"))
    (family,) = sys.modules.pop(f"dmrisk_released_{kind}").dmcore_components()
    assert (family.kind, family.name) == (kind, f"released_{kind}")
    tests["test_conformance"]()
    tests["test_a_model_uses_it_by_name"]()
