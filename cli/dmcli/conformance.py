"""Runs the conformance kit for `dmrisk plugin test`."""

import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import fill
from typing import Any

from hypothesis.configuration import set_hypothesis_home_dir

from dmcore.base.errors import InputError, PluginError, brief, suggest
from dmcore.base.text import printable
from dmcore.interfaces import KINDS
from dmcore.interfaces.declaration import known_kind
from dmcore.plugins.component import Component
from dmcore.plugins.registry import canonical, registry
from dmcore.testing import BrokenLaw, check


def outcomes(name: str, kind: str | None, options: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """For each component that `name` stands for, its verdict in words and as a table."""
    families = _chosen(name, list(KINDS) if kind is None else [known_kind(kind)])
    # Hypothesis keeps its caches in the working folder unless it is given another.
    with TemporaryDirectory() as folder:
        set_hypothesis_home_dir(folder)
        try:
            for family in families:
                text, facts = _verdict(family, options)
                first, *rest = map(printable, text.split("\n"))
                lines = (fill(s, 100, initial_indent="  ", subsequent_indent="    ") for s in rest[:-1])
                last = rest[-1] if "example" in facts else fill(rest[-1], 98, subsequent_indent="    ")
                yield (
                    "\n".join([first, *lines, f"  {last}"]),
                    {"kind": family.kind, "name": family.name, **facts},
                )
        finally:
            set_hypothesis_home_dir(None)


def _verdict(family: type[Component], options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    try:
        with redirect_stdout(sys.stderr):
            report = check(family, **options)
    except BrokenLaw as broken:
        example = {"example": broken.example} if broken.example else {}
        return str(broken), {"passed": False, "law": broken.law, **example, "message": str(broken)}
    return str(report), {"passed": True, "examples": report.examples, "laws": dict(report.laws)}


def _chosen(name: str, kinds: list[str]) -> list[type[Component]]:
    """The components of that name, and those of the distribution of that name."""
    found, key = registry(), canonical(Path(name).name)
    found.vet()
    for origin, _, why in found.broken:
        if canonical(origin.distribution) == key:
            raise PluginError(f"The plugin {origin} is broken: {why}")
    families = [family for kind in kinds for family in found.families(kind)]
    named = [found.find(kind, key) for kind in kinds if key in found.names(kind)]
    provided = [family for family in families if canonical(found.origin(family).distribution) == key]
    if named or provided:
        return list(dict.fromkeys(named + provided))
    if (Path(name) / "pyproject.toml").is_file():
        way_out = f"Install it first: pip install -e {Path(name).resolve()}"
    else:
        way_out = suggest(key, {n for f in families for n in (f.name, found.origin(f).distribution)})
    hint = "".join(f" The plugin {origin} is broken: {why}" for origin, _, why in found.broken)
    raise InputError(f"No installed component or plugin is called {brief(name)}. {way_out}{hint}")
