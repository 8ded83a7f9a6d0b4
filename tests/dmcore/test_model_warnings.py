"""Warnings travel in the model file."""

import dmcore
from dmcli.report import write_report

PLAIN = {"risks": ["normal(0,1)"] * 2, "center": "independence", "measure": "avar(0.9)"}


def test_warnings_survive_the_file_and_reach_the_result_and_the_report(tmp_path):
    warning = "The tail of “fire” rests on 12 excesses."
    dmcore.Model(**PLAIN, warnings=[warning]).save(tmp_path / "model.toml")
    result = dmcore.run(tmp_path / "model.toml", samples=1024)
    write_report(result, tmp_path / "report.html")
    assert warning in result.notes
    assert warning in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_model_without_warnings_saves_no_such_key():
    assert "warnings" not in dmcore.Model(**PLAIN).to_dict()
