import csv
import io
import json
import os
import signal
import subprocess
import sys

import pytest

from support import dmrisk

FLAGS = [
    *("--risk", "fire=lognormal(mu=0, sigma=1)", "--risk", "gpd(0.2, 1)", "--center", "gaussian(0.3)"),
    *("--candidate", "gumbel(theta=1.7)", "--candidate", "clayton(2)", "--distortion", "rational(0.1)"),
]


def test_the_report_of_a_run():
    outcome = dmrisk("run", "example:inverse-gaussian")
    assert (outcome.code, outcome.err) == (0, "")
    for words in (
        "Worst-case AV@R 99%: 14.7",
        "independent",
        "centre copula only",
        "equal weights",
        "comonotone",
    ):
        assert words in outcome.out
    assert "Region lower (10%): no effect" in outcome.out and "gumbel is worst" in outcome.out


def test_json_is_the_result_alone():
    result = json.loads(dmrisk("run", "example:inverse-gaussian", "--json", "--measure", "avar(0.01)").out)
    keys = "format value stderr interval converged regions benchmarks model seed samples versions"
    assert result.keys() >= set(keys.split())
    assert result["regions"][0].keys() >= {"name", "probability", "weights", "matters", "tied", "shortfalls"}
    assert list(result["benchmarks"]) == ["independent", "center", "uniform", "comonotone"]
    assert result["model"]["measure"] == {"type": "avar", "level": 0.01}


def test_a_model_from_flags_can_be_saved_and_run_again(tmp_path):
    first = dmrisk("run", *FLAGS, "--save", tmp_path / "m.toml", "-o", tmp_path / "r.json", "--json")
    assert dmrisk("run", tmp_path / "m.toml", "--json").out == first.out == (tmp_path / "r.json").read_text()
    assert "fire" in dmrisk("check", tmp_path / "m.toml").out


def test_an_existing_file_is_kept_unless_forced(tmp_path):
    (path := tmp_path / "r.json").write_text("mine")
    outcome = dmrisk("run", *FLAGS, "-o", path)
    assert outcome.code == 2 and "--force" in outcome.err and path.read_text() == "mine"
    assert dmrisk("run", *FLAGS, "-o", path, "--force").code == 0 and "value" in path.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run"], "Give a model file"),
        (["run", "absent.toml"], "absent.toml: Cannot read this file"),
        (["run", "example:cyper"], "Did you mean 'cyber'?"),
        (["run", "cyber"], "Did you mean example:cyber?"),
        (["run", *FLAGS, "--candidate", "gumbel(0.8)"], "--candidate[3].theta is 0.8"),
        (["run", *FLAGS[:4]], "--center is missing"),
        (["run", "example:inverse-gaussian", "--measure", "avar(99)"], "error: --measure.level is 99"),
        (["run", *FLAGS, "--rtol", "0"], "--rtol is 0"),
        (["run", *FLAGS, "--rtol", "1e-3", "--samples", "1e4"], "Keep one"),
        (["run", *FLAGS, "-o", "no/such/folder.json"], "Cannot write here"),
        (["sample", "example:cyber", "-n", "nan"], "--samples is nan"),
        (["plugin", "describe", "copla", "gumbel"], "Did you mean 'copula'?"),
    ],
)
def test_bad_input_exits_2(arguments, message):
    outcome = dmrisk(*arguments)
    assert (outcome.code, outcome.out) == (2, "") and message in outcome.err


@pytest.mark.parametrize("content", [b"", b"risks = [", b'{"risks": }', b"\xe9\xff\x00\x01", b"[1, 2]"])
def test_a_broken_file_exits_2(tmp_path, content):
    (tmp_path / "m.toml").write_bytes(content)
    outcome = dmrisk("check", tmp_path / "m.toml")
    assert outcome.code == 2 and "m.toml" in outcome.err


def test_a_curly_quote_is_named(tmp_path):
    (tmp_path / "m.toml").write_text("format = 1\nname = \u201cmine\u201d", encoding="utf-8")
    assert "left double quotation mark" in dmrisk("check", tmp_path / "m.toml").err


def test_sample_writes_scenarios():
    header, *rows = csv.reader(io.StringIO(dmrisk("sample", "example:inverse-gaussian", "-n", 50).out))
    assert header == ["X1", "X2", "total"] and len(rows) == 50
    assert all(float(a) + float(b) == float(total) for a, b, total in rows)


def test_listings(tmp_path):
    assert "example:cyber" in dmrisk("examples").out
    (tmp_path / "m.toml").write_text(dmrisk("examples", "inverse-gaussian").out)
    assert dmrisk("check", tmp_path / "m.toml").code == 0
    assert "risks" in json.loads(dmrisk("schema").out)["properties"]
    assert "number >= 1" in dmrisk("plugin", "describe", "copula", "gumbel").out
    for entry in json.loads(dmrisk("plugin", "list", "--json").out)["components"]:
        assert entry["summary"] in " ".join(
            dmrisk("plugin", "describe", entry["kind"], entry["name"]).out.split()
        )


def test_help_loads_no_numerical_library():
    code = "import sys, dmcli.main; print(sorted({'numpy', 'pydantic', 'dmcore'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_long_run_shows_progress_and_stops_on_ctrl_c(tmp_path):
    ours, theirs = os.openpty()
    command = [
        sys.executable,
        "-m",
        "dmcli",
        "run",
        "example:inverse-gaussian",
        "--samples",
        "1e10",
        "-o",
        "r.json",
    ]
    process = subprocess.Popen(command, stderr=theirs, cwd=tmp_path, env={**os.environ, "TERM": "xterm"})
    os.close(theirs)
    try:
        seen = b""
        while b"samples" not in seen:
            seen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1
    finally:
        process.kill()
        os.close(ours)
    assert os.listdir(tmp_path) == []
