"""What a component declares about itself, for listings and the reference page."""

import inspect
import json
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from dmcore.base.errors import InputError, brief, suggest
from dmcore.base.record import Record
from dmcore.interfaces import KINDS
from dmcore.plugins.component import Component
from dmcore.plugins.registry import registry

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
    interface, description = family.interface(), inspect.cleandoc(family.__doc__ or "")
    methods = {
        name: member
        for name, member in vars(interface).items()
        if not name.startswith("_") and (inspect.isroutine(member) or isinstance(member, property))
    }
    return Declaration(
        kind=family.kind,
        name=family.name,
        origin=str(registry().origin(family)),
        summary=description.partition("\n\n")[0].replace("\n", " "),
        description=description,
        parameters=list(_parameters(family)),
        implements=[name for name, own in methods.items() if inspect.getattr_static(family, name) is not own],
    )


def _parameters(owner: type[BaseModel], prefix: str = "") -> Iterator[Parameter]:
    """Each field, followed by the keys of a table that it holds."""
    schema = owner.model_json_schema(by_alias=False)
    definitions = schema.get("$defs", {})
    properties = _resolved(schema, definitions).get("properties", {})
    for key, field in owner.model_fields.items():
        takes, meaning = _takes(properties.get(key, {}), definitions), field.description or ""
        yield Parameter(name=prefix + key, takes=takes, default=_default(field), description=meaning)
        for table in () if prefix else _tables(field.annotation):
            yield from _parameters(table, f"{key}.")


def _tables(annotation: object) -> Iterator[type[BaseModel]]:
    if get_args(annotation):
        for argument in get_args(annotation):
            yield from _tables(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield from () if issubclass(annotation, Component) else (annotation,)


def _resolved(schema: dict[str, Any], definitions: dict[str, Any]) -> dict[str, Any]:
    return definitions[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def _default(field: FieldInfo) -> str | None:
    if field.is_required():
        return None
    value = field.get_default(call_default_factory=True, validated_data={})
    if value is None:
        return "none"
    return str(value) if isinstance(value, Component | str) else json.dumps(value, default=str)


def _takes(schema: dict[str, Any], definitions: dict[str, Any]) -> str:
    """A field's JSON Schema in words."""
    if "$ref" in schema:
        target = _resolved(schema, definitions)
        kinds = (kind for kind, interface in KINDS.items() if interface.__name__ == target.get("title"))
        return next(kinds, None) or _takes(target, definitions)
    if "anyOf" in schema:
        return " or ".join(
            _takes(option, definitions) for option in schema["anyOf"] if option.get("type") != "null"
        )
    if "enum" in schema:
        return " or ".join(map(str, schema["enum"]))
    if "const" in schema:
        return str(schema["const"])
    if "prefixItems" in schema:
        return f"[{', '.join(_takes(item, definitions) for item in schema['prefixItems'])}]"
    if schema.get("type") == "array":
        return f"[{_takes(schema.get('items', {}), definitions)}, ...]"
    bounds = " and ".join(f"{sign} {schema[key]:.10g}" for key, sign in _SIGNS.items() if key in schema)
    return f"{_TYPES.get(schema.get('type', ''), 'value')} {bounds}".strip()
