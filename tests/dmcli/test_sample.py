"""The CSV that `dmrisk sample` prints."""

import os
import subprocess
import sys

from dmcore import Model


def test_it_is_utf8_under_any_code_page(tmp_path):
    Model(risks={"Łódź": "normal(0, 1)"}, measure="mean", center="independence").save(tmp_path / "m.toml")
    command = [sys.executable, "-m", "dmcli", "sample", tmp_path / "m.toml", "-n", "1"]
    done = subprocess.run(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert done.stdout.startswith("Łódź,total".encode())
