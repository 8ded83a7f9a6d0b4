import csv
import json
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmcli.ranges import parse_variation
from dmcore import InputError
from support import dmrisk

SWEEP = ("sweep", "example:inverse-gaussian", "--samples", 2048)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.9, 0.99", [0.9, 0.99]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("1:-1:1", [1, 0, -1]),
        ("0:1:0.4,5", [0, 0.4, 0.8, 5]),
        ("0:10", list(range(11))),
        ("2:2", [2]),
    ],
)
def test_lists_and_ranges(text, values):
    assert parse_variation(f"a=b.mean={text}") == ("a=b.mean", values)


@given(st.text("0123456789:,.-e_naif ", max_size=14))
def test_any_values_give_numbers_or_a_clear_error(text):
    try:
        assert 1 <= len(parse_variation(f"x={text}")[1]) <= 1000
    except InputError as error:
        assert str(error).endswith(".")


def test_table_csv_json_and_plot_agree(tmp_path):
    table, plot = tmp_path / "s.csv", tmp_path / "s.png"
    outcome = dmrisk(*SWEEP, "--vary", "gumbel.theta=1,4", "-o", table, "--plot", plot, "--json")
    results = json.loads(outcome.out)["results"]
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [float(row["dependence.candidates.gumbel.theta"]) for row in rows] == [1, 4]
    assert [float(row["value"]) for row in rows] == [result["value"] for result in results]
    assert [row["worst_in_upper"] for row in rows] == ["t", "gumbel"]
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "level"], "needs a parameter and its values"),
        (["--vary", "level=0.9,nan"], "'nan' is neither"),
        (["--vary", "X1.mean=1:3:5"], "at most 2"),
        (["--vary", "X1.mean=1:3:1e-9"], "more than 1,000"),
        (["--vary", "level=0.9,99"], "did you mean 0.99"),
        (["--vary", "level=0.9", "--vary", "df=2"], "one parameter"),
        (["--vary", "level=0.9", "--plot", "s.gif"], ".png, .svg or .pdf"),
        (["--vary", "level=0.9", "-o", "taken.csv"], "--force"),
        (["--vary", "level=0.9", "-o", "s.svg", "--plot", "s.svg"], "already uses"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.csv").write_text("kept")
    with mock.patch("dmcore.analysis.worst.Problem", side_effect=AssertionError):
        outcome = dmrisk(*SWEEP, *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
