"""A model as text that is easy to read and edit."""

import json
from collections.abc import Mapping, Sequence
from textwrap import wrap
from typing import TYPE_CHECKING, Any, TypeAlias

import tomlkit
from tomlkit import items

from dmcore.base.errors import InputError
from dmcore.base.files import PathLike
from dmcore.base.text import printable
from dmcore.model.references import relative_paths, unpinned
from dmcore.model.risk_table import collapsed

if TYPE_CHECKING:
    from dmcore.model.model import Model

Place: TypeAlias = tuple[str | int, ...]
Comments: TypeAlias = Mapping[Place, Sequence[str]]

_LINE = 100


def model_text(
    model: "Model", *, as_json: bool = False, comments: Comments | None = None, folder: PathLike = ""
) -> str:
    """The content of a model file in `folder`. In TOML, `comments` stand above the tables of their keys."""
    content = {key: value for key, value in model.to_dict().items() if value != ""}
    content = unpinned(relative_paths(content | {"risks": collapsed(model.risks)}, folder), model)
    if as_json:
        return json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    comments = comments or {}
    document = tomlkit.document()
    for line in _comment(comments.get((), ())):
        document.add(tomlkit.comment(line))
    _fill(document, content, (), comments)
    return tomlkit.dumps(document)


def _fill(
    target: tomlkit.TOMLDocument | items.Table, content: dict[str, Any], place: Place, comments: Comments
) -> None:
    """Short tables stay on one line; long or commented ones follow them, under a heading."""
    headed: dict[str, items.Item] = {}
    for key, value in content.items():
        inner = (*place, key)
        if inner == ("risks",) and isinstance(value, list):
            headed[key] = items.AoT(
                [_section(risk, (key, n), comments) for n, risk in enumerate(value)], parsed=True
            )
        elif not isinstance(value, dict) or not _needs_heading(value, inner, comments):
            target.append(_key(key), _value(value, inner))
        elif value:
            headed[key] = _section(value, inner, comments)
    for key, section in headed.items():
        # tomlkit has no place for comments above a heading but its indent, which it rewrites on appending.
        tables = section.body if isinstance(section, items.AoT) else [section]
        preambles = [table.trivia.indent for table in tables]
        for table in tables:
            table.trivia.indent = ""
        target.append(_key(key), section)
        for table, preamble in zip(tables, preambles, strict=True):
            table.trivia.indent = preamble


def _section(content: dict[str, Any], place: Place, comments: Comments) -> items.Table:
    """A table under a heading. One that holds only other tables is implied by their headings."""
    lines = _comment(comments.get(place, ()))
    table = tomlkit.table(is_super_table=False if lines or isinstance(place[-1], int) else None)
    _fill(table, content, place, comments)
    table.trivia.indent = "\n" + "".join(f"# {line}\n" for line in lines)
    return table


def _needs_heading(table: dict[str, Any], place: Place, comments: Comments) -> bool:
    if len(place) == 1 or comments.get(place) or place == ("dependence", "candidates"):
        return True
    return len(_inline(table, place).as_string()) > _LINE


def _comment(paragraphs: Sequence[str]) -> list[str]:
    lines = (line for text in paragraphs for line in wrap(printable(text), _LINE + 8, subsequent_indent="  "))
    return [line.encode(errors="replace").decode() for line in lines]


def _value(value: Any, place: Place) -> items.Item:
    """A matrix gets a line for each row, and a long list as many lines as it needs."""
    if not isinstance(value, list) or not value:
        return _inline(value, place)
    whole = len(value) > 8 and all(
        type(item) is float and item.is_integer() and abs(item) < 1e15 for item in value
    )
    entries = [_inline(int(item) if whole else item, (*place, n)) for n, item in enumerate(value)]
    widths = [len(entry.as_string()) + len(", ") for entry in entries]
    matrix = isinstance(value[0], list) and any(type(entry) is float for entry in value[0])
    if not matrix and sum(widths) <= _LINE:
        return _array(entries)
    return _array(entries, per_line=1 if isinstance(value[0], list | dict) else max(_LINE // max(widths), 1))


def _array(entries: list[items.Item], per_line: int | None = None) -> items.Array:
    """An array made in one step, since tomlkit's `append` and `add_line` take quadratic time."""
    parts: list[items.Item] = []
    for n, entry in enumerate(entries):
        if n:
            parts.append(items.Whitespace(","))
        if per_line and n % per_line == 0:
            parts.append(items.Whitespace("\n  "))
        elif n:
            parts.append(items.Whitespace(" "))
        parts.append(entry)
    if per_line:
        parts += [items.Whitespace(","), items.Whitespace("\n")]
    return items.Array(parts, items.Trivia())


def _inline(value: Any, place: Place) -> items.Item:
    if value is None:
        raise InputError(
            "is None, which TOML cannot hold, and leaving it out would change the model. "
            "Give it a value, or save to a name that ends in .json.",
            *place,
        )
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        for key, item in value.items():
            table.append(_key(key), _inline(item, (*place, key)))
        return table
    if isinstance(value, list):
        return _array([_inline(item, (*place, n)) for n, item in enumerate(value)])
    if isinstance(value, str) and not value.isprintable():
        return items.String(items.StringType.SLB, value, _escaped(value), items.Trivia())
    return tomlkit.item(value)


def _key(key: str) -> items.Key:
    if key.isprintable():
        return tomlkit.key(key)
    return items.SingleKey(key, items.KeyType.Basic, original=f'"{_escaped(key)}"')


def _escaped(text: str) -> str:
    """Control characters in the escapes of TOML 1.0. tomlkit uses some of 1.1, which tomllib refuses."""
    return json.dumps(text, ensure_ascii=False)[1:-1].replace("\x7f", "\\u007f")
