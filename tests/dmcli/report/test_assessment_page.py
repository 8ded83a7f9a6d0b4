"""`dmrisk assess` with all its outputs, and its page in Chromium."""

import json

import numpy as np
import pytest

import dmcore
from dmcli.report import history
from support import dmrisk

from .test_browser import browser, checked_page  # noqa: F401 (a fixture)

NAME = "x <script>alert(1)</script> & a_very_long_name_for_one_line_of_business"
KEYS = ("historical", "estimate", "upper_dependence", "upper", "unseen", "independent", "comonotone")


@pytest.fixture
def data(tmp_path):
    rng = np.random.default_rng(0)
    losses = np.exp(17 + rng.normal(size=(150, 1)) + 0.5 * rng.normal(size=(150, 2)))
    np.savetxt(tmp_path / "losses.csv", losses, delimiter=",", header=f"{NAME},motor", comments="")
    return tmp_path / "losses.csv"


@pytest.mark.parametrize("flags", [("--aggregation", "sum([1, -0.5])"), ("--columns", "motor")])
def test_the_page_is_quiet_and_legible_and_shows_the_figures(browser, data, flags):  # noqa: F811
    path, model = data.with_name("page.html"), data.with_name("model.toml")
    outputs = "--json", "--report", path, "-o", model, "--name", NAME
    done = dmrisk("assess", data, "--marginal", "lognormal", *flags, *outputs)
    assert done.code == 0, done.err
    found = json.loads(done.out)
    assert dmcore.Model.load(model).name == NAME
    assert "too few rows" in done.err

    page = checked_page(browser, path)
    shown = [float(text) * 1e6 for text in page.locator("#ladder tbody td:nth-child(3)").all_inner_texts()]
    keys = KEYS if found["families"] else ("historical", "estimate", "upper")
    assert shown == pytest.approx([found[key] for key in keys], rel=0.01)
    assert page.locator("#joint .frame .data").count() == bool(found["families"])
    page.close()


def test_the_ladder_leads_the_text(data):
    lines = dmrisk("assess", data, "--marginal", "lognormal(17, 1.1)", "--confidence", "0.9").out.splitlines()
    assert lines[0].startswith("AV@R 95% is about")
    assert [line.split()[0] for line in lines[2:9]] == (
        ["history", "best", "strongest", "upper", "unseen", "independent", "comonotone"]
    )
    assert "(90%)" in lines[5]


@pytest.mark.parametrize("flag", ["-o", "--report"])
def test_no_output_takes_the_place_of_the_data(data, flag):
    before = data.read_bytes()
    assert dmrisk("assess", data, flag, data, "--force").code != 0
    assert data.read_bytes() == before


def test_the_joint_tail_counts_pairs_and_shares_out_ties():
    values, depths = np.array([[4.0, 9], [3, 0], [2, 8], [1, 0]]), np.array([1, 2, 3])
    shares = [history._shares_in_worst(column, depths) for column in values.T]
    assert history._together(values, shares, depths) == pytest.approx([1, 1 / 2, 2.5 / 3])
