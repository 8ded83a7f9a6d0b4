import json

import numpy as np
import pytest

from dmcli.studies import calibration, importance, inverse_gaussian, robustness
from dmcli.studies.finance import read_indices
from dmcli.studies.setting import Setting
from dmcli.studies.table import Row
from dmcli.studies.true_values import appendix_model
from dmcore.results.parts import Estimate
from known import PAPER_WORST
from support import dmrisk


@pytest.fixture
def small(monkeypatch):
    """Every size that a study chooses, cut to at most 4,096."""
    monkeypatch.setattr(Setting, "size", lambda self, quick, paper: min(int(quick), 4096))


def rows(study, *flags):
    outcome = dmrisk("reproduce", study, "--json", *flags)
    assert outcome.code == 0, outcome.err
    return {row["quantity"]: row for row in json.loads(outcome.out)["studies"][study]["rows"]}


def agrees(row, truth, slack, cap=0.01):
    return abs(row["value"] - truth) <= 4 * row["stderr"] + slack and row["stderr"] <= cap * abs(truth)


def test_the_example_and_its_plots(small, monkeypatch, tmp_path):
    climb = inverse_gaussian._climb
    monkeypatch.setattr(inverse_gaussian, "_climb", lambda s, a, steps, size: climb(s, a, 3, 4096))
    found = rows("inverse-gaussian", "-o", tmp_path / "plots")
    assert agrees(found["worst case, minimax"], PAPER_WORST, 2e-4) and agrees(
        found["equal weights"], 13.809, 5e-4
    )
    assert found["selected, K* = 2"]["value"] == "t, gumbel" and found["selected, K* = 2"]["reason"] is None
    for name in ("weight-paths.png", "avar-map.png"):
        assert (tmp_path / "plots" / name).read_bytes().startswith(b"\x89PNG")
    again = dmrisk("reproduce", "-o", tmp_path / "plots")
    assert again.code == 2 and "--force" in again.err and not again.out


def test_true_values(small):
    for row, truth in zip(rows("true-values").values(), (8.8405, 9.074, 9.078, 9.2227), strict=True):
        assert agrees(row, truth, 0.001)


def test_cyber_as_text(small):
    text = dmrisk("reproduce", "Cyber").out
    assert "53.6990" in text and "63.36" in text and "[1] Much of the mean" in text


def test_tilting_cuts_the_variance(small, monkeypatch):
    monkeypatch.setattr(importance, "_SEEDS", 60)
    monkeypatch.setattr(importance, "_SAMPLERS", {"default": ("tilted", "")})
    plain, ratio = rows("importance").values()
    # A variance from 60 seeds has an error of sqrt(2 / 59) of itself.
    assert agrees(plain, 0.00247, 0, cap=0.25) and ratio["value"] > 2


def test_the_choice_of_alpha_brings_the_mix_near_the_truth(small, monkeypatch):
    key = (10000, "Gaussian")
    monkeypatch.setattr(calibration, "_PAPER", {key: calibration._PAPER[key]})
    fixed, best, alpha, gaussian, *_ = (row["value"] for row in rows("calibration").values())
    # The paper has 9.15 at 0.1, and 0.15 as the best; data sets of this size scatter by about 0.05.
    assert fixed == pytest.approx(9.148, abs=0.15) and 0.12 < float(alpha) < 0.2
    assert best == pytest.approx(8.8405, abs=0.15) and gaussian == pytest.approx(8.8405, abs=0.1)


def test_ranked_losses_keep_the_tail():
    model, u = appendix_model(), np.tile(np.arange(1, 101)[:, None] / 101, 2)
    total = calibration.ranked_losses(model, u).sum(axis=1)
    assert model.measure.value(total, np.full(100, 0.01)) == pytest.approx(9.65481, abs=1e-5)


def test_the_finance_study(small, shared):
    found = rows("finance", "--indices", shared / "data" / "indices")
    right = {
        "worst case": 0.6314,
        "equal weights": 0.6297,
        "comonotone": 0.6319,
        "one Gaussian copula": 0.4982,
    }
    assert all(agrees(found[name], truth, 3e-4) for name, truth in right.items())
    assert found["ten-day losses"]["value"] == "3357"
    assert found["GSPC upper tail: shape, scale"]["value"] == "0.2603, 0.0225"
    assert [found[f"worst copula, {block} block"]["value"] for block in ("first", "top")] == ["C12", "any"]


def test_blocks_that_meet_at_var_give_the_comonotone_value(small, shared, monkeypatch):
    monkeypatch.setattr(robustness, "_PAPER", {0.05: robustness._PAPER[0.05]})
    table = robustness.study(Setting(indices=read_indices(shared / "data" / "indices")))
    value, copula, _ = table.rows
    assert list(value.ours.regions[0].weights) == [f"C{number}" for number in range(1, 17)]
    assert any("C7: The search for the t copula stopped" in note for note in table.notes)
    assert value.ours.value == pytest.approx(0.6319, abs=3e-4) and copula.ours == "any"


@pytest.mark.parametrize(
    ("paper", "value", "differs"),
    [("14.71", 14.76, True), ("14.76", 14.7628, False), ("5 to 7", 6.2, False), ("5 to 7", 4.0, True)],
)
def test_a_reason_is_given_only_where_figures_differ(paper, value, differs):
    row = Row("x", paper, Estimate(value=value, stderr=0.001), "why")
    assert row.to_dict()["reason"] == ("why" if differs else None)


def test_refusals(tmp_path):
    (tmp_path / "file").touch()
    for arguments, message in (
        (["cybre"], "Did you mean 'cyber'"),
        (["finance"], "--indices FOLDER"),
        (["--indices", tmp_path], "no files named GSPC"),
        (["--indices", tmp_path / "absent"], "Cannot read this folder"),
        (["-o", tmp_path / "file"], "Cannot make this folder"),
        (["cyber", "-o", tmp_path], "no plots"),
        (["--seed", "-1"], "--seed"),
    ):
        outcome = dmrisk("reproduce", *arguments)
        assert outcome.code == 2 and message in outcome.err and not outcome.out
