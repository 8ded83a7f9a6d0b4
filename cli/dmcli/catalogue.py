"""The installed components as text: the list, one description, and the reference page."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from textwrap import fill, wrap
from typing import Any, Self

from dmcore.base.errors import InputError, brief, suggest
from dmcore.base.text import columns, printable
from dmcore.interfaces import KINDS
from dmcore.interfaces.declaration import Declaration, Parameter, declaration, known_kind
from dmcore.plugins.registry import PLUGIN_API, canonical, registry

_WIDTH = 100
_HEADER = ("parameter", "takes", "default", "meaning")
_INTRODUCTION = """\
# Components

A model file names a component by `type`, and a flag by a SPEC such as `gumbel(theta=1.7)`. Values without a
name fill the parameters in the order below. `dmrisk plugin describe KIND NAME` shows one entry.

This page is generated from the components' declarations: `{command} > docs/components.md`.
"""


@dataclass(frozen=True)
class Listing:
    """Components, the plugins that failed to load, and the names that are claimed twice."""

    entries: list[Declaration]
    broken: list[dict[str, str]]
    clashes: list[str]
    arguments: str

    @classmethod
    def of(cls, kind: str | None, source: str | None) -> Self:
        """All that is installed, or what is of one kind or from one distribution."""
        found, kinds = registry(), list(KINDS) if kind is None else [known_kind(kind)]
        found.vet()
        origins = {f: canonical(found.origin(f).distribution) for k in KINDS for f in found.families(k)}
        known = {*origins.values(), *(canonical(origin.distribution) for origin, _, _ in found.broken)}
        if source is not None and canonical(source) not in known:
            raise InputError(f"There is no plugin {brief(source)}. {suggest(source, known)}").within("--from")
        wanted = known if source is None else {canonical(source)}
        return cls(
            [declaration(f) for f, origin in origins.items() if f.kind in kinds and origin in wanted],
            [{"plugin": str(origin), "module": module, "error": why} for origin, module, why in found.broken],
            [clash for each in kinds for clash in found.clashes(each).values()],
            (f" {kind}" if kind else "") + (f" --from {source}" if source else ""),
        )

    def to_dict(self) -> dict[str, Any]:
        """The listing as JSON values."""
        components = [entry.to_dict() for entry in self.entries]
        return {"api": PLUGIN_API, "components": components, "broken": self.broken, "clashes": self.clashes}

    def __str__(self) -> str:
        rows = [
            [e.kind, e.name, e.origin, re.split(r"(?<=\w\w\.) (?=[A-Z])", e.summary)[0]] for e in self.entries
        ]
        troubles = ["broken: {plugin} ({module}): {error}".format(**entry) for entry in self.broken]
        troubles += [f"clash: {clash}" for clash in self.clashes]
        return "\n".join(
            [*_table([["kind", "name", "from", "what it is"], *rows]), *map(printable, troubles)]
        )

    def page(self) -> str:
        """The reference page, in Markdown."""
        kinds = {kind: list(entries) for kind, entries in groupby(self.entries, lambda entry: entry.kind)}
        index = [(kind, ", ".join(f"[{e.name}](#{e.name}-{kind})" for e in kinds[kind])) for kind in kinds]
        parts = [_INTRODUCTION.format(command=f"dmrisk plugin list{self.arguments} --markdown").rstrip()]
        parts.append(_markdown(("kind", "names"), index))
        for kind, entries in kinds.items():
            parts += [f"## {kind.title()}s", *(part for entry in entries for part in _section(entry))]
        return "\n\n".join(parts)


def described(entry: Declaration) -> str:
    """One component, for a terminal."""
    paragraphs = [fill(text, _WIDTH) for text in entry.description.split("\n\n") if text]
    rows = [_HEADER, *map(_row, entry.parameters)]
    table = "\n".join(_table(rows)) if entry.parameters else "It has no parameters."
    implements = fill(f"Implements: {', '.join(entry.implements)}", _WIDTH, subsequent_indent="  ")
    return "\n\n".join([f"{entry.kind} {entry.name}, from {entry.origin}", *paragraphs, table, implements])


def _row(parameter: Parameter) -> tuple[str, ...]:
    return parameter.name, parameter.takes, parameter.default or "required", parameter.description


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Aligned columns within the width, with long cells continued on further lines."""
    widths = [min(max(len(row[i]) for row in rows), 30) for i in range(len(rows[0]) - 1)]
    widths.append(max(_WIDTH - sum(widths) - 2 * len(rows[0]), 30))
    lines = []
    for row in rows:
        cells = [
            wrap(c, w, break_long_words=False, break_on_hyphens=False)
            for c, w in zip(row, widths, strict=True)
        ]
        lines += [[cell[i] if i < len(cell) else "" for cell in cells] for i in range(max(map(len, cells)))]
    return columns(lines)


def _section(entry: Declaration) -> Iterator[str]:
    yield f"### {entry.name} {entry.kind}"
    yield _escaped(entry.description)
    if entry.parameters:
        rows = ((f"`{name}`", *map(_escaped, rest)) for name, *rest in map(_row, entry.parameters))
        yield _markdown(_HEADER, list(rows))
    yield f"Implements {', '.join(f'`{method}`' for method in entry.implements)}."


def _escaped(text: str) -> str:
    """Formulas hold signs that Markdown would read as emphasis or tags; code spans are left alone."""
    return re.sub(r"(`[^`]*`)|\*|<(?=\w)", lambda match: match[1] or "\\" + match[0], text)


def _markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)
