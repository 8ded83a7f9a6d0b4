"""The whole of docs/plugins.md, installation included, beside the built wheel and with no network."""

import json
import os
import re
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.fixture
def shell(tmp_path):
    """Runs commands in a new environment that has the wheel and this one's libraries, but no checkout."""
    home, work = tmp_path / "env", tmp_path / "work"
    venv.create(home, symlinks=True)
    work.mkdir()
    (site,) = home.glob("lib/python*/site-packages")
    (libraries := tmp_path / "libraries").mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if not re.search("dmrisk|dmcore|dmcli|dmplugins", entry.name):
            (libraries / entry.name).symlink_to(entry)
    (site / "libraries.pth").write_text(str(libraries))
    for tool in ("pip", "pytest"):
        (home / "bin" / tool).write_text(f'#!/bin/sh\nexec python -m {tool} "$@"\n')
        (home / "bin" / tool).chmod(0o755)
    variables = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "PYTEST"))}
    variables |= {
        "PATH": f"{home / 'bin'}{os.pathsep}{os.defpath}",
        "PIP_NO_INDEX": "1",
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
        # pip reads this one the wrong way round: 0 is --no-build-isolation.
        "PIP_NO_BUILD_ISOLATION": "0",
    }

    def run(*command):
        done = subprocess.run(command, cwd=work, env=variables, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path / "dist"]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    run("pip", "install", "--no-deps", "--no-compile", *(tmp_path / "dist").iterdir())
    return run, work, site


@pytest.mark.skipif(os.name != "posix", reason="the tutorial's commands are for a POSIX shell")
def test_the_tutorial_works_as_written(shell):
    run, work, site = shell
    printed, script, shown = "", "import dmcore\nprint(dmcore.__file__)\n", []
    for path, language, text in BLOCK.findall((ROOT / "docs/plugins.md").read_text(encoding="utf-8")):
        if path:
            (work / path).write_text(text)
        elif language == "sh":
            printed += run("sh", "-ec", text)
        elif language == "python":
            script += text
        else:
            shown.append(text)
    printed += run("python", "-c", script)

    assert str(site / "dmcore") in printed
    assert "2 passed" in printed
    # The examples that Hypothesis draws vary between its releases, and with them the figures.
    figures = re.compile(r"\d[\d.]*")
    for text in shown:
        assert figures.sub("N", text) in figures.sub("N", printed)
    result = json.loads((work / "result.json").read_text())
    assert result["versions"]["amh"] == "0.1.0"
    assert set(result["regions"][1]["weights"]) == {"amh", "frank"}
