"""Makes docs/api.md from the docstrings of the public modules: `python tests/api_reference.py`."""

import dataclasses
import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path
from textwrap import dedent

from pydantic import BaseModel

from test_public_api import MODULES

PAGE = Path(__file__).parents[1] / "docs/api.md"
COMMAND = "python tests/api_reference.py"
INTRODUCTION = f"""\
# API reference

This page explains the names of the public modules. [The Python API](python.md) shows how they work together,
and [Components](components.md) lists the bundled marginals, copulas and other components. A class also has
the fields and methods of the class that it extends.

The page is generated from the docstrings: `{COMMAND}`."""

# A Google-style section: its heading, and the indented lines below it.
SECTION = re.compile(r"^(Args|Attributes|Returns|Yields|Raises):\n((?:(?: +.*)?\n)+)", re.M)
ARGUMENT = re.compile(r"^\*{0,2}(\w+): (.*(?:\n +.*)*)", re.M)


@dataclasses.dataclass
class Docstring:
    text: str
    arguments: dict[str, str]

    @classmethod
    def of(cls, value):
        # A class must not borrow the docstring of its base, as a method that overrides another may.
        source = inspect.cleandoc(value.__doc__ or "") if inspect.isclass(value) else inspect.getdoc(value)
        arguments = {}

        def read_section(match):
            heading, body = match[1], dedent(match[2])
            if heading not in ("Args", "Attributes"):
                return f"{heading}: {one_line(body)}\n\n"
            arguments.update((name, one_line(meaning)) for name, meaning in ARGUMENT.findall(body))
            return ""

        return cls(SECTION.sub(read_section, f"{source or ''}\n").strip(), arguments)


def one_line(text):
    return " ".join(text.split())


def public_names():
    """Module, name and value of all that is in an `__all__`, each under the first module that offers it."""
    seen = set()
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            if (name, id(value)) not in seen:
                seen.add((name, id(value)))
                yield module, name, value


def is_ours(value):
    return inspect.isclass(value) and value.__module__.startswith(("dmcore", "dmcli"))


def members(cls):
    """Methods and properties, with those of bases that have no entry, and without bare overrides."""
    public = [value for _, _, value in public_names() if is_ours(value)]
    listed = [base for base in cls.__mro__[1:] if base in public]
    owners = [base for base in cls.__mro__ if is_ours(base) and not any(issubclass(b, base) for b in listed)]
    for name in dict.fromkeys(name for owner in owners for name in vars(owner)):
        member = inspect.getattr_static(cls, name)
        if name.startswith(("_", "model_")) or not (is_property(member) or inspect.isroutine(member)):
            continue
        if getattr(cls, name).__doc__ or not any(hasattr(base, name) for base in listed):
            yield name, getattr(cls, name)


def is_property(member):
    return isinstance(member, property | cached_property)


def parameters(function):
    return [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]


def meanings(function, cls=None):
    """What each parameter means. A method that overrides another keeps that one's explanations."""
    versions = [getattr(base, function.__name__, None) for base in reversed(cls.__mro__)] if cls else []
    known = {}
    for version in filter(None, [*versions, function]):
        known |= Docstring.of(version).arguments
    return {p.name: known.get(p.name, "") for p in parameters(function)}


def fields(cls):
    """What each field or constructor argument means. Fields of a base are left to its entry."""
    explained = Docstring.of(cls).arguments
    if issubclass(cls, BaseModel):
        own = [name for name in inspect.get_annotations(cls) if name in cls.model_fields]
        return {name: cls.model_fields[name].description or "" for name in own} | explained
    declared = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return {field.name: "" for field in declared if not field.name.startswith("_")} | explained


def unexplained():
    """The parameters of public functions and methods that no docstring explains."""
    for module, name, value in public_names():
        path = f"{module.__name__}.{name}"
        if inspect.isfunction(value):
            yield from (f"{path}({key})" for key, meaning in meanings(value).items() if not meaning)
        for method, member in members(value) if is_ours(value) else ():
            found = {} if is_property(member) else meanings(member, value)
            yield from (f"{path}.{method}({key})" for key, meaning in found.items() if not meaning)


def call(name, function):
    """How a function is called. Annotations are left out, as they print differently in each Python."""
    bare = [p.replace(annotation=p.empty) for p in parameters(function)]
    return f"`{name}{inspect.Signature(bare)}`"


def escaped(text):
    """Formulas hold signs that Markdown would read as emphasis, tags or links; code is left alone."""
    pattern = r"(``.*?``|`[^`]*`|^ {4}.*$)|\*|<(?=\w)|(?<=\])\("
    return re.sub(pattern, lambda match: match[1] or "\\" + match[0], text, flags=re.M)


def bullets(explained):
    return "\n".join(
        f"- `{name}`: {escaped(meaning)}" if meaning else f"- `{name}`" for name, meaning in explained.items()
    )


def class_entry(name, cls):
    if bases := [f"`{base.__name__}`" for base in cls.__bases__ if base is not object]:
        yield f"A class that extends {' and '.join(bases)}."
    yield escaped(Docstring.of(cls).text)
    yield bullets(fields(cls))
    for key, member in members(cls):
        yield f"#### {f'`{name}.{key}`' if is_property(member) else call(f'{name}.{key}', member)}"
        yield escaped(Docstring.of(member).text)
        if getattr(member, "__isabstractmethod__", False):
            yield "A subclass must give this."
        if not is_property(member):
            yield bullets(meanings(member, cls))


def entry(module, name, value):
    yield f"### {module.__name__}.{name}"
    if is_ours(value):
        yield from class_entry(name, value)
    elif inspect.isfunction(value):
        yield from (call(name, value), escaped(Docstring.of(value).text), bullets(meanings(value)))
    else:
        yield CONSTANTS[name].format(value)


# These have no docstring of their own to read.
CONSTANTS = {
    "Ties": "How a copula's fit treats tied values: as `censored`, or at their `mean_rank`.",
    "PLUGIN_API": "The version of the plugin interface, {}. A plugin states its own as `DMCORE_API`.",
    "Array": "The type of a NumPy array of floats, for annotations.",
    "Indices": "The type of a NumPy array of whole numbers, for annotations.",
    "Level": "The type of a field that holds a probability level, between 0 and 1.",
    "hookimpl": "The decorator that marks a plugin's hooks, such as `dmcore_components`.",
    "FALSE_ALARM_RATE": "The probability, at most {}, that a correct component fails a check by chance.",
}


def page():
    by_module = {}
    for module, name, value in public_names():
        by_module.setdefault(module, {})[name] = value
    index, parts = ["| module | names |", "| --- | --- |"], []
    for module, values in by_module.items():
        anchor = module.__name__.replace(".", "")
        links = ", ".join(f"[{name}](#{anchor}{name.lower()})" for name in values)
        index.append(f"| `{module.__name__}` | {links} |")
        parts += [f"## {module.__name__}", escaped(inspect.getdoc(module))]
        parts += [part for name, value in values.items() for part in entry(module, name, value)]
    return "\n\n".join(filter(None, [INTRODUCTION, "\n".join(index), *parts])) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
