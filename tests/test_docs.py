"""Runs the examples of every page, in order, in one empty folder a page."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import api_reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(?:^<!-- (?P<marker>[^\n]*?) -->\n+)?^```(?P<language>\w*)\n(?P<code>.*?)^```$", re.M | re.S
)

# One interpreter runs the whole page, so that its Python blocks share their names. Plain dmrisk commands
# run in a fork of it, which saves each a second of imports; any other shell block goes to bash.
DRIVER = """
import os, pathlib, subprocess, sys, types
page = sys.modules["page"] = types.ModuleType("page")
for action, code in {steps!r}:
    if action == "python":
        exec(compile(code, "<page>", "exec"), vars(page))
    elif action == "dmrisk":
        import dmcli.main, dmcore, scipy.stats
        dmcore.Copula.create("independence")
        sys.stdout.flush()
        if (child := os.fork()) == 0:
            sys.argv = code
            dmcli.main.main()
            sys.exit()
        assert os.waitpid(child, 0)[1] == 0, code
    elif action == "sh":
        subprocess.run(["bash", "-eo", "pipefail", "-c", code], check=True)
    else:
        pathlib.Path(action).parent.mkdir(parents=True, exist_ok=True)
        pathlib.Path(action).write_text(code, encoding="utf-8")
"""


def plain_commands(code):
    """The words of each line, if all are dmrisk commands that need nothing of the shell but its quotes."""
    lines = code.replace("\\\n", " ").splitlines()
    if not hasattr(os, "fork") or re.search(
        r"[|<>$`&;*(){}\[\]~]", re.sub(r"'[^'\n]*'", "", "\n".join(lines))
    ):
        return []
    commands = [words for line in lines if (words := shlex.split(line, comments=True))]
    return commands if all(words[0] == "dmrisk" for words in commands) else []


def steps(page):
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        marker = block["marker"] or ""
        if marker.startswith("file: "):
            yield "./" + marker.removeprefix("file: "), block["code"]
        elif (
            marker != "not run" and block["language"] == "sh" and (commands := plain_commands(block["code"]))
        ):
            yield from (("dmrisk", words) for words in commands)
        elif marker != "not run" and block["language"] in ("python", "sh"):
            yield block["language"], block["code"]


@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = DRIVER.format(steps=list(steps(page)))
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_api_reference_is_current():
    is_current = api_reference.PAGE.read_text(encoding="utf-8") == api_reference.page()
    assert is_current, f"Run: {api_reference.COMMAND}"


def test_every_public_parameter_is_explained():
    assert list(api_reference.unexplained()) == []


def test_a_parameter_that_the_docstring_leaves_out_is_noticed():
    def price(loss, *layers, rate=0.1):
        """A premium.

        Args:
            loss: The expected loss, before the
                rate: a word that only looks like a parameter.
            *layers: The covers.
        """

    assert api_reference.meanings(price) == {
        "loss": "The expected loss, before the rate: a word that only looks like a parameter.",
        "layers": "The covers.",
        "rate": "",
    }
