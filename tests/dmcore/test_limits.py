"""Past a limit comes a clear refusal, under a cap on memory and processor time."""

import json
import os
import subprocess
import sys

import pytest

from dmcore.base import limits
from support import example

resource = pytest.importorskip("resource", reason="needs POSIX resource limits")

BASE = {"risks": ["normal(0, 1)"] * 2, "measure": "avar(0.9)", "dependence": {"center": "independence"}}


def capped(*arguments, **caps):
    def cap():
        for name, size in {"RLIMIT_AS": 2**31, "RLIMIT_CPU": 30, **caps}.items():
            resource.setrlimit(getattr(resource, name), (size, size))

    command = [sys.executable, "-B", "-m", "dmcli", *map(str, arguments)]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=cap, env=environment)


def model(**changes):
    return json.dumps({**BASE, **changes})


def regions(tails, candidates):
    distortion = {"type": "blocks", "tails": [1e-5] * tails}
    return {"center": "independence", "distortion": distortion, "candidates": ["gumbel(2)"] * candidates}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: " " * (limits.MODEL_BYTES + 1), "larger than the limit of 64 MiB"),
        (lambda: model(risks=["normal(0, 1)"] * 1_000_000), "the limit is 5,000"),
        (lambda: model(dependence=regions(1, 1_000_000)), "the limit is 500"),
        (lambda: model(dependence=regions(51, 1)), "50 regions"),
        (
            lambda: model(dependence={"center": "survival(" * 40 + "independence" + ")" * 40}),
            "nested more than 16",
        ),
        (lambda: '{"risks": ' + "[" * 1_000_000, "nested too deeply"),
        (lambda: "risks = " + "[" * 1_000_000, "nested too deeply"),
        (lambda: "a" + ".a" * 1_000_000 + " = 1", "nested too deeply"),
        (lambda: model(measure="avar(" + "1," * 1_000_000 + ")"), "100,000 characters"),
    ],
    ids=["bytes", "risks", "candidates", "regions", "components", "json", "toml", "keys", "spec"],
)
def test_a_model_past_a_limit(tmp_path, content, message):
    (tmp_path / "model").write_text(content())
    done = capped("run", tmp_path / "model")
    assert done.returncode == 2 and message in done.stderr and len(done.stderr) < 1000


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--samples", "1e15"], "samples <= 17179869184"),
        (["--solver", "saa_grid(spacing=0.001)"], "the limit is 2,000,000"),
    ],
)
def test_a_flag_past_a_limit(flags, message):
    done = capped("run", "example:inverse-gaussian", *flags)
    assert done.returncode == 2 and message in done.stderr


def test_a_full_disk_keeps_the_old_file_and_still_shows_the_result(tmp_path):
    (path := tmp_path / "r.json").write_text("old")
    done = capped("run", "example:inverse-gaussian", "-o", path, "--force", "--workers", 1, RLIMIT_FSIZE=1000)
    assert done.returncode == 1 and "left as it was" in done.stderr and "14.7" in done.stdout
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["r.json"]


def test_memory_stays_flat_as_samples_grow():
    import tracemalloc

    import dmcore

    def peak(samples):
        tracemalloc.start()
        try:
            dmcore.run(
                example("inverse-gaussian").replace(candidates=["gumbel(2)"]),
                samples=samples,
                workers=1,
                benchmarks=False,
            )
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(10 * 2**19) < 1.1 * peak(2**19)  # 2^19 fills whole blocks
