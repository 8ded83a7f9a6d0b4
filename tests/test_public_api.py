"""What a release offers must keep working: every line of public_api.txt stays true.

New names are added to that file with `python tests/test_public_api.py`. No line is ever removed.
"""

import dataclasses
import inspect
from importlib import import_module
from pathlib import Path
from typing import get_args

from pydantic import BaseModel
from typer.main import get_command

import dmcore
from dmcli.assemble import example_path
from dmcli.main import app
from dmcore.interfaces import KINDS
from dmcore.plugins.registry import registry

PINNED = Path(__file__).with_name("public_api.txt")
MODULES = (
    "dmcore",
    "dmcore.calibration",
    "dmcore.data",
    "dmcore.draws",
    "dmcore.numerics",
    "dmcore.testing",
    "dmcli.report",
)


def parameters(name, function):
    """A line for each parameter, so that adding an optional one breaks no line."""
    yield f"{name}()"
    given = (p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls"))
    for position, p in enumerate(given):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            continue
        place = "keyword" if p.kind == p.KEYWORD_ONLY else f"at {position}"
        yield f"{name}({p.name}) {place}{'' if p.default is p.empty else ', optional'}"


def members(name, cls):
    yield name
    if issubclass(cls, BaseModel):
        yield from (f"{name}.{key}" for key in cls.model_fields)
    elif dataclasses.is_dataclass(cls):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(cls) if field.name[0] != "_")
    else:
        yield from (f"{name}.{key}" for key in inspect.get_annotations(cls) if key[0] != "_")
    for key, member in vars(cls).items():
        if not key.startswith(("_", "model_")):
            is_method = inspect.isfunction(member) or isinstance(member, classmethod)
            yield from parameters(f"{name}.{key}", getattr(cls, key)) if is_method else [f"{name}.{key}"]


def parts(name, cls, outer=()):
    """The fields of the records inside a record, by their path, such as Result.regions.weights."""
    for key, field in cls.model_fields.items():
        for inner in records(field.annotation):
            yield from (f"{name}.{key}.{own}" for own in inner.model_fields)
            if inner not in (cls, *outer):  # a tree's records hold their own kind
                yield from parts(f"{name}.{key}", inner, (cls, *outer))


def records(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, dmcore.Record):
        return [] if issubclass(annotation, dmcore.Component) else [annotation]
    return [record for inner in get_args(annotation) for record in records(inner)]


def flags(name, command):
    yield name
    yield from (
        f"{name} {flag}" for p in command.params for flag in (*p.opts, *p.secondary_opts) if flag[0] == "-"
    )
    for key, inner in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {key}", inner)


def offered():
    seen = set()
    for module in map(import_module, MODULES):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if id(value) not in seen and inspect.isfunction(value):
                yield from parameters(name, value)
            elif id(value) not in seen and inspect.isclass(value) and value.__module__.startswith("dmcore"):
                yield from members(name, value)
            else:
                yield name
            seen.add(id(value))
    yield from parts("dmcore.Model", dmcore.Model)
    yield from parts("dmcore.Result", dmcore.Result)
    yield from parameters("dmcli.assemble.example_path", example_path)
    for kind in KINDS:
        for family in filter(registry().bundled, registry().families(kind)):
            yield f"{kind} {family.name}"
            for position, (key, field) in enumerate(family.model_fields.items()):
                optional = "" if field.is_required() else ", optional"
                yield f"{kind} {family.name}({key}) at {position}{optional}"
    yield from flags("dmrisk", get_command(app))


def test_nothing_public_has_gone_or_changed():
    now = set(offered())
    still_callable = {
        line.removesuffix(", optional") for line in now
    }  # a required parameter may gain a default
    assert sorted(set(PINNED.read_text().splitlines()) - now - still_callable) == []


def test_nothing_has_become_public_unnoticed():
    assert sorted(set(offered()) - set(PINNED.read_text().splitlines())) == []


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted({*PINNED.read_text().splitlines(), *offered()})))
