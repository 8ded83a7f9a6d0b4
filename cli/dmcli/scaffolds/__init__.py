"""The packages that `dmrisk plugin new` writes. Each module here is a working plugin of one kind."""

import keyword
import re
from importlib.metadata import PackageNotFoundError, distribution
from importlib.resources import files
from pathlib import Path

from dmcore.base.errors import InputError, brief
from dmcore.base.files import check_output, writing
from dmcore.plugins.registry import GROUP, HOST, canonical, registry

MAX_NAME = 60

_PROJECT = """\
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "{project}"
version = "0.1.0"
description = "The {name} {kind} for dmrisk"
readme = "README.md"
requires-python = ">=3.11"
dependencies = ["dmrisk", "numpy", "pydantic"]

[project.optional-dependencies]
test = ["pytest"]

[project.entry-points.dmcore]
{name} = "{module}"

[tool.hatch.build.targets.wheel]
packages = ["src/{module}"]

[tool.pytest.ini_options]
testpaths = ["tests"]
"""
_README = """\
# {project}

The `{name}` {kind} for dmrisk. Its code is in `src/{module}/__init__.py`.

In this folder, in the environment that holds dmrisk:

```sh
pip install -e ".[test]"
pytest
dmrisk plugin describe {kind} {name}
dmrisk run example:inverse-gaussian {flags}
```
"""
_TESTS = """\
import dmcore
from dmcore.testing import enrol, member
from {module} import {family}

test_conformance = enrol({family})


def test_a_model_uses_it_by_name():
    mine = member({family}).to_dict()
    model = dmcore.Model(
{fields}
    )
    result = dmcore.run(model, samples=4096)
    assert '"type": "{name}"' in result.to_json()
    assert result.stderr < 0.1 * result.value
"""
_MODEL = {
    "risks": '["lognormal(mu=0, sigma=0.5)", "normal(mean=1, sd=1)"]',
    "center": '"gaussian(0.3)"',
    "candidates": '["gumbel(2)", "independence"]',
    "distortion": '"rational(0.1)"',
    "measure": '"avar(0.95)"',
}
# Where a kind goes in a model and on the command line, if not under its own name.
_USES = {
    "marginal": ("risks", '[mine, "normal(mean=1, sd=1)"]', "--risk {0} --risk {0}"),
    "copula": ("candidates", '[mine, "independence"]', "--candidate {0} --candidate independence"),
    "gradient": ("solver", '{"type": "psg", "gradient": mine}', "--solver 'psg(gradient={0})'"),
}


def flags(kind: str, name: str) -> str:
    """The flags that put a component into a run."""
    return (_USES[kind][2] if kind in _USES else f"--{kind} {{0}}").format(name)


def write_package(folder: Path, kind: str, *, overwrite: bool = False) -> tuple[str, list[Path]]:
    """Write a plugin that is named after its folder. Returns the component's name, and the files."""
    name = _checked_name(folder.name, kind, overwrite)
    texts = {folder / path: text for path, text in _package(folder.name, name, kind).items()}
    try:
        if folder.exists() and not overwrite and (not folder.is_dir() or any(folder.iterdir())):
            way_out = "Choose another name, or pass --force to overwrite the plugin's files in it."
            raise InputError(f"This exists already. {way_out}").within(folder)
        for path in texts:
            path.parent.mkdir(parents=True, exist_ok=True)
            check_output(path, overwrite=overwrite)
    except OSError as error:
        way_out = "Choose a folder that you can write to."
        raise InputError(f"Cannot write here: {error.strerror}. {way_out}").within(folder) from None
    for path, text in texts.items():
        with writing(path, overwrite=overwrite) as file:
            file.write(text)
    return name, list(texts)


def _checked_name(project: str, kind: str, overwrite: bool) -> str:
    name = canonical(project)
    if not re.fullmatch(r"[A-Za-z]([\w-]*[A-Za-z0-9])?", project, re.ASCII) or len(name) > MAX_NAME:
        raise InputError(
            f"{brief(project)} cannot name a plugin. Use up to {MAX_NAME} letters, digits, hyphens and "
            "underscores, with a letter first and a letter or digit last, as in my-copula."
        )
    if keyword.iskeyword(name) or name in ("true", "false"):
        raise InputError(f"{name!r} is a reserved word, which a SPEC could not use. Choose another name.")
    try:
        installed = distribution(project)
    except PackageNotFoundError:
        installed = None
    if installed and overwrite and installed.name != HOST and installed.entry_points.select(group=GROUP):
        return name
    if name in registry().names(kind):
        owner = next(registry().origin(family) for family in registry().families(kind) if family.name == name)
        raise InputError(f"There is a {kind} {name!r} already, from {owner}. Choose another name.")
    if installed:
        raise InputError(f"Installing it would replace the package {installed.name}. Choose another name.")
    return name


def _package(project: str, name: str, kind: str) -> dict[str, str]:
    module = "dmrisk_" + name.removeprefix("dmrisk_")
    source = files(__name__).joinpath(f"{kind}.py").read_text(encoding="utf-8")
    family = name.title().replace("_", "")
    while re.search(rf"\b{family}\b", source) or keyword.iskeyword(family):
        family += kind.title()
    key, value, _ = _USES.get(kind, (kind, "mine", ""))
    fields = "\n".join(f"        {k}={v}," for k, v in {**_MODEL, key: value}.items())
    words = {"project": project, "name": name, "kind": kind, "module": module, "family": family}
    return {
        f"src/{module}/__init__.py": source.replace("Scaffold", family).replace('"scaffold"', f'"{name}"'),
        f"tests/test_{name}.py": _TESTS.format(**words, fields=fields),
        "pyproject.toml": _PROJECT.format(**words),
        "README.md": _README.format(**words, flags=flags(kind, name)),
    }
