"""dmrisk fit, as a user types it."""

import json

import numpy as np
import pytest

from dmcore import Model
from support import dmrisk

EXAMPLE = "example:simulated-losses"
QUICK = ("--tails", "none", "--no-compare")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def worst_case(path):
    outcome = dmrisk("run", path, "--json", "--samples", 1024)
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)["value"]


def test_the_example_goes_through_fit_and_run():
    assert f"{EXAMPLE}  Simulated" in dmrisk("examples").out
    outcome = dmrisk("fit", EXAMPLE, "-o", "m.toml")
    assert (outcome.code, outcome.err) == (0, "")
    assert "1,000 rows of 4 risks" in outcome.out and "dmrisk run m.toml" in outcome.out
    # The law that the file was drawn from has AV@R 704, and the worst case is a little above the fit.
    assert worst_case("m.toml") == pytest.approx(704, rel=0.1)


def test_flags_choose_the_parts(tmp_path):
    outcome = dmrisk(
        *(
            "fit",
            EXAMPLE,
            "-o",
            "m.json",
            "--columns",
            "marine,Motor",
            "--plots",
            "out/plots",
            "--level",
            0.99,
        ),
        *(
            "--marginal",
            "lognormal",
            "--marginal",
            "motor=spliced(upper=100)",
            "--tails",
            "0.1",
            "--center",
            "frank",
        ),
        *("--candidate", "t=student(method=tau)", "--candidate", "comonotone", "--no-compare"),
    )
    assert outcome.code == 0, outcome.err
    model = Model.load("m.json")
    assert (model.marginals[0].of.name, model.marginals[1].body[-1]) == ("lognormal", 100)
    assert (list(model.dependence.candidates), model.measure.level) == (["t_tail_1", "comonotone"], 0.99)
    assert sorted(p.name for p in (tmp_path / "out/plots").iterdir()) == ["1-Marine.png", "2-Motor.png"]


def test_prices_in_two_currencies(tmp_path):
    days, rng = np.datetime64("2020-01-01") + np.arange(60), np.random.default_rng(0)
    a, b, rate = np.exp(rng.normal(0, 0.01, (60, 3)).cumsum(axis=0)).T
    (tmp_path / "p.csv").write_text("Date,A,B\n" + "".join(map("{},{},{}\n".format, days, a, b)))
    (tmp_path / "fx.csv").write_text("Date,R\n" + "".join(map("{},{}\n".format, days, rate)))
    flags = ("--prices", "--horizon", 5, "--rates", "fx.csv", "--currencies", "B=1/R", "--marginal", "normal")
    assert dmrisk("fit", "p.csv", *flags, *QUICK, "-o", "m.toml").code == 0
    falls = 1 - (b / rate)[5:] / (b / rate)[:-5]
    assert Model.load("m.toml").marginals[1].sd == pytest.approx(falls.std(ddof=1), rel=1e-5)


def test_no_file_is_lost(tmp_path):
    (tmp_path / "m.toml").write_text("mine")
    (tmp_path / "data.txt").write_text(text := dmrisk("examples", "simulated-losses").out)
    assert "--force" in dmrisk("fit", EXAMPLE, "-o", "m.toml").err
    assert dmrisk("fit", "data.txt", "-o", "data.txt", "--force").code == 2
    assert ((tmp_path / "m.toml").read_text(), (tmp_path / "data.txt").read_text()) == ("mine", text)
    assert dmrisk("fit", "data.txt", "-o", "m.toml", "--force", *QUICK).code == 0
    assert Model.load("m.toml").dim == 4


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--horizon", 10], "--horizon goes with --prices"),
        (["--prices", "--events"], "Keep one"),
        (["--prices", "--currencies", "A"], "Cannot read --currencies"),
        (["--tails", "4%"], "--tails is '4%'"),
        (["--level", 95], "--level is 95, but a level lies between 0 and 1: did you mean 0.95?"),
        (
            ["--marginal", "lognorml"],
            "--marginal: There is no marginal 'lognorml'. Did you mean 'lognormal'?",
        ),
        (["--date-order", "dym"], "--date-order is 'dym'"),
        (["-o", "missing/m.toml"], "Cannot write here"),
    ],
)
def test_bad_flags(flags, message):
    outcome = dmrisk("fit", EXAMPLE, *flags)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_seven_indices_give_the_papers_sixteen_candidates(shared):
    files = sorted(path for path in (shared / "data/indices").glob("*.csv") if path.stem != "common_close")
    outcome = dmrisk("fit", *files, "--prices", "--horizon", 10, "-o", "m.toml", "--no-compare")
    assert "3,357 rows of 7 risks" in outcome.out
    families = [copula.name for copula in Model.load("m.toml").dependence.candidates.values()]
    assert families == 2 * (["gaussian"] * 2 + ["student"] * 3 + ["grouped_student"] * 3)
    assert worst_case("m.toml") == pytest.approx(0.6314, rel=0.02)


def test_the_danish_fire_losses(shared):
    path = shared / "data/classic/danish_fire_multi.csv"
    assert dmrisk("fit", path, "--columns", "Building,Contents,Profits", "-o", "m.toml").code == 0
    x = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    assert Model.load("m.toml").marginals[2].cdf(np.zeros(1)) == pytest.approx(
        (x[:, 2] == 0).mean(), abs=1e-6
    )
    assert worst_case("m.toml") == pytest.approx(np.sort(x, axis=0)[-108:].mean(axis=0).sum(), rel=0.05)


@pytest.mark.parametrize("name", ["prc_2005_2018_as_spelled", "prc_web_export_2019_as_spelled"])
def test_breach_lists_as_people_spelled_them(shared, name):
    import pandas as pd

    path = shared / f"data/breaches/{name}.csv"
    flags = ("--events", "--period", "2M", "--types", "HACK,DISC")
    assert dmrisk("fit", path, *flags, *QUICK, "-o", "m.toml").code == 0
    _, types, records = (column for _, column in pd.read_csv(path, thousands=",").items())
    logs = np.log(records[(types == "HACK") & (records > 0)])
    assert Model.load("m.toml").marginals[0].severity.of.mu == pytest.approx(logs.mean(), rel=1e-5)
