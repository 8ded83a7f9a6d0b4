"""A model as text that is easy to read and edit."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from textwrap import wrap
from typing import TYPE_CHECKING, Any, TypeAlias

import tomlkit

from dmcore.base.text import printable

if TYPE_CHECKING:
    from dmcore.model.model import Model

Place: TypeAlias = tuple[str | int, ...]
Comments: TypeAlias = Mapping[Place, Sequence[str]]

_LINE = 100


def model_text(model: "Model", *, as_json: bool = False, comments: Comments | None = None) -> str:
    """The content of a model file. In TOML, `comments` stand above the tables that their keys lead to."""
    content = {key: value for key, value in model.to_dict().items() if value != ""}
    if as_json:
        return json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    comments = comments or {}
    return "\n".join([*_comment(comments.get((), ())), *_table(content, (), comments)]) + "\n"


def _table(content: dict[str, Any], place: Place, comments: Comments) -> Iterator[str]:
    """Short tables stay on one line; long or commented ones get a heading."""
    below: list[tuple[Place, dict[str, Any]]] = []
    for key, value in content.items():
        inner = (*place, key)
        if inner == ("risks",):
            below += [((key, number), risk) for number, risk in enumerate(value)]
        elif isinstance(value, dict) and _needs_heading(value, inner, comments):
            below += [(inner, value)] if value else []
        else:
            yield f"{_key(key)} = {_value(value)}"
    for inner, table in below:
        heading = ".".join(_key(key) for key in inner if isinstance(key, str))
        lines = list(_table(table, inner, comments))
        # A table that holds only other tables is implied by their headings.
        if lines[0] or comments.get(inner):
            yield from ("", *_comment(comments.get(inner, ())))
            yield f"[[{heading}]]" if isinstance(inner[-1], int) else f"[{heading}]"
        yield from lines


def _needs_heading(table: dict[str, Any], place: Place, comments: Comments) -> bool:
    if len(place) == 1 or comments.get(place) or place == ("dependence", "candidates"):
        return True
    return len(_inline(table)) > _LINE


def _comment(paragraphs: Sequence[str]) -> list[str]:
    lines = (line for text in paragraphs for line in wrap(printable(text), _LINE + 8, subsequent_indent="  "))
    return [f"# {line}".encode(errors="replace").decode() for line in lines]


def _value(value: Any) -> str:
    """A matrix gets a line for each row, and a long list as many lines as it needs."""
    if not isinstance(value, list) or not value:
        return _inline(value)
    whole = len(value) > 8 and all(
        type(item) is float and item.is_integer() and abs(item) < 1e15 for item in value
    )
    items = [_inline(int(item) if whole else item) for item in value]
    nested = isinstance(value[0], list | dict)
    matrix = isinstance(value[0], list) and any(type(entry) is float for entry in value[0])
    if not matrix and len(text := f"[{', '.join(items)}]") <= _LINE:
        return text
    step = 1 if nested else max(_LINE // (max(map(len, items)) + 2), 1)
    return "[\n" + "".join(f"  {', '.join(items[i : i + step])},\n" for i in range(0, len(items), step)) + "]"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{_key(k)} = {_inline(v)}" for k, v in value.items()) + " }" if value else "{}"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, str):
        # JSON's escapes are all valid in TOML 1.0, which also wants one for the delete character.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value) if type(value) in (float, int) else tomlkit.item(value).as_string()


@lru_cache(maxsize=256)
def _key(key: str) -> str:
    return tomlkit.key(key).as_string() if key.isprintable() else _inline(key)
