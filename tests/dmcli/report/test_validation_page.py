"""The page of `dmrisk validate` in Chromium."""

import numpy as np
import pytest

import dmcore
from support import dmrisk

from .test_browser import browser, checked_page  # noqa: F401 (a fixture)

NAME = "x <script>alert(1)</script> & a_very_long_name_for_one_line_of_business"
MODELS = {
    "blocks": dmcore.Model(
        risks={NAME: "lognormal(15, 1)", "motor": "lognormal(15, 1)"},
        center="independence",
        distortion="blocks([0.1])",
        candidates={NAME: "independence", "strong": "comonotone"},
        measure="avar(0.95)",
        name=NAME,
    ),
    "one risk": dmcore.Model(risks={"motor": "lognormal(15, 1)"}, center="independence", measure="var(0.99)"),
}


@pytest.mark.parametrize(("name", "verdict"), [("blocks", "contradict"), ("one risk", "do not contradict")])
def test_the_page_is_quiet_legible_and_gives_the_verdict(browser, name, verdict, tmp_path):  # noqa: F811
    model, data, path = tmp_path / "model.toml", tmp_path / "losses.csv", tmp_path / "report.html"
    MODELS[name].save(model)
    values = np.random.default_rng(1).lognormal(15, 1, (300, 2))
    np.savetxt(data, values, delimiter=",", header=f"{NAME},motor", comments="")
    assert dmrisk("validate", model, data, "--report", path).code == 0
    page = checked_page(browser, path)
    assert page.locator("h1").inner_text() == f"The data {verdict} the model"
    assert page.locator("#marginals tbody th").all_inner_texts() == [risk.name for risk in MODELS[name].risks]
    exceedances = int(page.locator("#backtest tbody td").first.inner_text())
    assert page.locator("#backtest .frame path.large").get_attribute("d").count("M") == exceedances
    page.close()
