"""Files that a release wrote open, whole, in every later one. The files in formats/ are never edited."""

import json
import tomllib
from pathlib import Path

import pytest

import dmcore
from dmcore import InputError, Model, Result
from support import dmrisk

FOLDER = Path(__file__).with_name("formats")
MODELS, RESULTS = (sorted(FOLDER.glob(f"*/{kind}-*")) for kind in ("model", "result"))


def holds(found, stored):
    """Whether everything stored is still there. A later release may add keys."""
    if isinstance(stored, dict):
        return all(key in found and holds(found[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(holds, found, stored))
    return found == stored


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.name)
def test_a_stored_model_opens_whole(path):
    stored = (json if path.suffix == ".json" else tomllib).loads(path.read_text(encoding="utf-8"))
    assert holds(Model.load(path).to_dict(), stored)


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.name)
def test_a_stored_result_opens_whole_and_its_model_still_gives_it(path):
    stored = Result.load(path)
    assert holds(stored.to_dict(), json.loads(path.read_text(encoding="utf-8")))
    again = dmcore.run(Model(**stored.model), seed=stored.seed, benchmarks=False, **stored.options)
    assert abs(again.value - stored.value) <= 4 * (again.stderr + stored.stderr)


def test_a_stored_result_gives_a_report(tmp_path):
    assert dmrisk("report", FOLDER / "1" / "result-full.json", "-o", tmp_path / "r.html").code == 0
    assert "Allocation" in (tmp_path / "r.html").read_text(encoding="utf-8").title()


@pytest.mark.parametrize("kind", [Model, Result])
def test_a_newer_format_is_named(tmp_path, kind):
    (tmp_path / "new.json").write_text('{"format": 2, "unknown": true}')
    with pytest.raises(InputError, match=r"format is 2, but this release reads .* Upgrade dmrisk"):
        kind.load(tmp_path / "new.json")
