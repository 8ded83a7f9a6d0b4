"""`dmrisk optimize` with all its outputs, and its page in Chromium."""

import json

import pytest

import dmcore
from support import dmrisk

from .test_browser import browser, checked_page  # noqa: F401 (a fixture)

NAME = "x <script>alert(1)</script> & a_very_long_name_for_one_line_of_business"
ASKED = {
    "weights": ["--bounds", "0.1:", "--groups", "bonds,cash=:0.7", "--frontier", 3],
    "target": ["--over", "gumbel.theta=1:6", "--target", 3.2e7],
}


@pytest.fixture
def source(tmp_path):
    dmcore.Model(
        name=NAME,
        risks={NAME: "normal(-3e6, 1e7)", "bonds": "normal(-1e6, 5e6)", "cash": "normal(0, 4e6)"},
        distortion="none",
        candidates=["gumbel(2)", "gaussian(0.1)"],
        center="independence",
        measure="avar(0.95)",
    ).save(tmp_path / "model.toml")
    return tmp_path / "model.toml"


def test_the_saved_model_gives_the_printed_value(source, tmp_path):
    saved = tmp_path / "chosen.toml"
    done = dmrisk("optimize", source, *ASKED["weights"], "--samples", 1024, "--json", "--save", saved)
    found = json.loads(done.out)
    assert found["decision"][NAME] == pytest.approx(0.3) and 0 < found["gap"] < found["stderr"]
    assert json.loads(dmrisk("run", saved, "--samples", 1024, "--json").out)["value"] == found["value"]
    assert "--force" in dmrisk("optimize", source, "--save", saved).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--bounds", "0.4"], "--bounds is '0.4', but it must be LOW:HIGH"),
        (["--groups", "0:1"], "--groups is '0:1'"),
        (["--bounds", "cash=0:1", "--bounds", "cash=0:2"], "two ranges"),
        (["--max-mean", "-1e7"], "--max-mean is -10000000"),
        (["--over", "theta[2]=1:2"], "--over: dependence.candidates.gumbel.theta is not a list"),
    ],
)
def test_a_refusal_names_the_flag(source, flags, message):
    done = dmrisk("optimize", source, *flags)
    assert done.code == 2 and message in done.err


@pytest.mark.parametrize("kind", ASKED)
def test_the_page_is_quiet_and_legible(browser, source, kind, tmp_path):  # noqa: F811
    path = tmp_path / "page.html"
    assert dmrisk("optimize", source, *ASKED[kind], "--samples", 1024, "--report", path).code == 0
    page = checked_page(browser, path)
    assert page.locator(".frame .spot").count() == 1
    names = page.locator("#decision tbody th").all_inner_texts()
    assert names == ([NAME, "bonds", "cash"] if kind == "weights" else ["gumbel.theta"])
