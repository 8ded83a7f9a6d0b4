"""A model as text that is easy to read and edit."""

import json
from typing import TYPE_CHECKING, Any

import tomlkit
from tomlkit.items import Table

if TYPE_CHECKING:
    from dmcore.model import Model

_LINE = 100


def model_text(model: "Model", *, as_json: bool = False) -> str:
    """The content of a model file."""
    content = {key: value for key, value in model.to_dict().items() if value != ""}
    if as_json:
        return json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    document = tomlkit.document()
    for key, value in content.items():
        if key == "risks":
            document.add(tomlkit.nl())
            document[key] = tomlkit.aot()
            for risk in value:
                document[key].append(_section(risk))
        else:
            document[key] = _section(value) if isinstance(value, dict) else value
    return tomlkit.dumps(document)


def _section(content: dict[str, Any]) -> Table:
    """Short tables stay on one line; long ones get a heading, and long lists one row a line."""
    table = tomlkit.table()
    for key, value in content.items():
        text = _inline(value)
        if isinstance(value, dict) and (len(text) > _LINE or "type" not in value):
            if value:
                table[key] = _section(value)
            continue
        if isinstance(value, list) and len(text) > _LINE:
            step = 1 if isinstance(value[0], list | dict) else 8
            rows = (", ".join(map(_inline, value[i : i + step])) for i in range(0, len(value), step))
            text = "[\n" + "".join(f"  {row},\n" for row in rows) + "]"
        table[key] = tomlkit.value(text)
    return table


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{tomlkit.key(k).as_string()} = {_inline(v)}" for k, v in value.items()) + " }"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return repr(value) if type(value) is float else tomlkit.item(value).as_string()
