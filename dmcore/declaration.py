"""What a component declares about itself, for listings and the reference page."""

import inspect
import json
from typing import Any

from pydantic.fields import FieldInfo

from dmcore.component import Component
from dmcore.errors import InputError, brief, suggest
from dmcore.interfaces import KINDS
from dmcore.record import Record
from dmcore.registry import registry

_SIGNS = {"exclusiveMinimum": ">", "minimum": ">=", "exclusiveMaximum": "<", "maximum": "<="}
_TYPES = {
    "number": "number",
    "integer": "whole number",
    "string": "text",
    "boolean": "true or false",
    "object": "table",
}


class Parameter(Record):
    """One field of a component."""

    name: str
    takes: str
    default: str | None = None
    description: str


class Declaration(Record):
    """A component's description, parameters and own methods."""

    kind: str
    name: str
    origin: str
    summary: str
    description: str
    parameters: tuple[Parameter, ...]
    implements: tuple[str, ...]


def known_kind(kind: str) -> str:
    """The kind that a user means."""
    key = kind.strip().lower().removesuffix("s")
    if key not in KINDS:
        raise InputError(f"There is no kind {brief(kind)}. {suggest(kind, KINDS)}")
    return key


def declaration(family: type[Component]) -> Declaration:
    """Read a class's docstring and fields."""
    schema, interface = family.model_json_schema(), family.interface()
    definitions = schema.get("$defs", {})
    properties = (_resolved(schema, definitions)).get("properties", {})
    description = inspect.cleandoc(family.__doc__ or "")
    methods = (name for name in vars(interface) if not name.startswith(("_", "model_")) and name != "name")
    return Declaration(
        kind=family.kind,
        name=family.name,
        origin=str(registry().origin(family)),
        summary=description.partition("\n\n")[0].replace("\n", " "),
        description=description,
        parameters=[
            Parameter(
                name=key,
                takes=_takes(properties.get(key, {}), definitions),
                default=_default(field),
                description=field.description or "",
            )
            for key, field in family.model_fields.items()
        ],
        implements=[m for m in methods if inspect.getattr_static(family, m) is not vars(interface)[m]],
    )


def _resolved(schema: dict[str, Any], definitions: dict[str, Any]) -> dict[str, Any]:
    return definitions[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def _default(field: FieldInfo) -> str | None:
    if field.is_required():
        return None
    value = field.get_default(call_default_factory=True)
    if value is None:
        return "none"
    return str(value) if isinstance(value, Component | str) else json.dumps(value, default=str)


def _takes(schema: dict[str, Any], definitions: dict[str, Any]) -> str:
    """A field's JSON Schema in words."""
    if "$ref" in schema:
        title = _resolved(schema, definitions).get("title", "table")
        return next((kind for kind, interface in KINDS.items() if interface.__name__ == title), title.lower())
    if "anyOf" in schema:
        return " or ".join(
            _takes(option, definitions) for option in schema["anyOf"] if option.get("type") != "null"
        )
    if "enum" in schema:
        return " or ".join(map(str, schema["enum"]))
    if schema.get("type") == "array":
        item: dict[str, Any] = schema.get("items") or next(iter(schema.get("prefixItems", [])), {})
        return f"[{_takes(item, definitions)}, ...]"
    bounds = " and ".join(f"{sign} {schema[key]:g}" for key, sign in _SIGNS.items() if key in schema)
    return f"{_TYPES.get(schema.get('type', ''), 'value')} {bounds}".strip()
