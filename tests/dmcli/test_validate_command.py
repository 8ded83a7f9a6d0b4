"""dmrisk validate"""

import json

import numpy as np
import pytest

import dmcore
from support import dmrisk

MODEL = dmcore.Model(
    risks={"A": "normal(0, 0.02)", "B": "normal(0, 0.02)"}, center="gaussian(0.5)", measure="avar(0.95)"
)


@pytest.fixture
def files(tmp_path):
    MODEL.save(tmp_path / "model.toml")
    values = dmcore.sample(MODEL, 200, seed=1)[:, ::-1]
    np.savetxt(tmp_path / "losses.csv", values, delimiter=",", header="B,A", comments="")
    return tmp_path / "model.toml", tmp_path / "losses.csv"


def test_json_is_what_python_gives(files):
    done = dmrisk("validate", *files, "--json", "--seed", 3)
    document = json.loads(done.out)
    assert (done.code, document["rejected"]) == (0, False)
    assert document == json.loads(dmcore.validate(*files, seed=3).to_json())
    assert len({test["name"] for test in document["tests"] if 0 < test["p_value"] <= 1}) == 9


def test_the_horizon_of_prices_is_the_overlap(files, tmp_path):
    prices = 100 * np.cumprod(1 - dmcore.sample(MODEL, 304, seed=1), axis=0)
    days = np.datetime64("2020-01-01") + np.arange(304)
    lines = [f"{day},{a},{b}" for day, (a, b) in zip(days, prices, strict=True)]
    (tmp_path / "prices.csv").write_text("\n".join(["Date,A,B", *lines]))
    done = dmrisk("validate", files[0], tmp_path / "prices.csv", "--prices", "--horizon", 4)
    assert done.out.startswith("The data contradict the model")  # whose losses are those of one day
    assert "Data: 75 rows" in done.out


def test_a_missing_risk_names_the_flag(files):
    done = dmrisk("validate", files[0], "example:simulated-losses")
    assert done.code == 2
    assert "give --columns one column for each risk, in the order A, B" in done.err


def test_the_report_never_replaces_an_input(files):
    for path in files:
        before = path.read_bytes()
        assert dmrisk("validate", *files, "--report", path, "--force").code == 2
        assert path.read_bytes() == before
