"""Draws a family's parameters from the JSON Schema of its declared fields."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from hypothesis import strategies as st

from dmcore.base.errors import InputError
from dmcore.interfaces import KINDS
from dmcore.plugins.component import Component
from dmcore.plugins.registry import registry

Schema: TypeAlias = dict[str, Any]
Draw: TypeAlias = Callable[[Any], Any]
Overrides: TypeAlias = Mapping[str, Any] | Callable[[Draw, int], Mapping[str, Any]]

_MAGNITUDES = (1e-3, 0.03, 30.0, 1e3)


@dataclass(frozen=True)
class Drawer:
    """Draws values that shrink towards small, round numbers and short lists.

    One number in five is extreme: at a declared bound, or orders of magnitude from 1. A nested component
    has ordinary numbers, and holds no component itself. With `tuning`, numbers stay near their defaults.
    """

    data: st.DataObject
    dim: int
    owner: type[Component]
    tuning: bool = False
    depth: int = 0

    def __call__(self, source: Any) -> Any:
        """A draw from a strategy, or a component of a class or an interface; anything else is itself."""
        if isinstance(source, st.SearchStrategy):
            return self.data.draw(source)
        if not (isinstance(source, type) and issubclass(source, Component)):
            return source
        family = self._choice(self._members(source)) if source.interface() is source else source
        return family(**replace(self, depth=self.depth + 1).keywords(family))

    def keywords(self, family: type[Component], overrides: Overrides | None = None) -> dict[str, Any]:
        """A family's parameters: from `overrides`, or else its plugin's hook, and the rest as declared."""
        if overrides is None:
            overrides = registry().hook.dmcore_parameters(family=family, dim=self.dim, draw=self) or {}
        given = overrides(self, self.dim) if callable(overrides) else overrides
        given = {key: self(value) for key, value in given.items()}
        schema, definitions = _schema(family)
        return given | self._table(schema, definitions, without=set(given))

    def _members(self, interface: type[Component]) -> list[type[Component]]:
        """The families to nest. Those of a third plugin are left out, as their faults are not the owner's."""
        found, origin = registry(), registry().origin(self.owner)
        families = [
            f for f in found.families(interface.kind) if found.bundled(f) or found.origin(f) == origin
        ]
        return sorted((f for f in families if not _nests(f)), key=lambda f: len(f.model_fields))

    def _choice(self, options: Any) -> Any:
        return self.data.draw(st.sampled_from(options))

    def _table(self, schema: Schema, definitions: Schema, without: set[str]) -> dict[str, Any]:
        table = {}
        for key, entry in schema.get("properties", {}).items():
            if key not in without and (
                key in schema.get("required", ()) or self._choice((False, True, True))
            ):
                try:
                    table[key] = self._value(entry, definitions)
                except _Unguessable:
                    if key in schema.get("required", ()):
                        raise InputError("cannot be drawn from its declaration.", key) from None
        return table

    def _value(self, schema: Schema, definitions: Schema) -> Any:
        kind = schema.get("type")
        if "examples" in schema and (kind not in ("number", "integer") or self._choice((True, False))):
            return self._choice(schema["examples"])
        if "$ref" in schema:
            return self._referred(definitions[schema["$ref"].rpartition("/")[2]], definitions)
        if "const" in schema or "enum" in schema:
            return self._choice(schema.get("enum") or [schema["const"]])
        if options := schema.get("anyOf") or schema.get("oneOf"):
            shared = {key: value for key, value in schema.items() if key not in ("anyOf", "oneOf")}
            options = [option for option in options if option.get("type") != "null"]
            return self._value(shared | self._choice(options), definitions)
        if self.tuning and schema.get("default", 0) is None and kind != "boolean":
            raise _Unguessable
        if kind in ("number", "integer"):
            return self._number(schema)
        if kind == "array":
            return self._list(schema, definitions)
        if kind == "boolean":
            return self._choice((False, True))
        raise _Unguessable

    def _referred(self, schema: Schema, definitions: Schema) -> Any:
        if interface := _INTERFACES.get(schema.get("title", "")):
            return self(interface)
        if self.depth > 4:
            raise _Unguessable
        deeper = replace(self, depth=self.depth + 1)
        if "properties" in schema:
            return deeper._table(schema, definitions, set())
        return deeper._value(schema, definitions)

    def _list(self, schema: Schema, definitions: Schema) -> list[Any]:
        if "prefixItems" in schema:
            return [self._value(item, definitions) for item in schema["prefixItems"]]
        item = schema.get("items", {})
        if item.get("items", {}).get("type") == "number" and self._choice((True, True, False)):
            return self._correlations()
        # Most lists hold one entry a risk.
        size = self._choice((self.dim, self.dim, 1, 2, 3, 7))
        size = min(max(size, schema.get("minItems", 0)), schema.get("maxItems", size + 10**6))
        return [self._value(item, definitions) for _ in range(size)]

    def _correlations(self) -> list[Any]:
        """A matrix with two common factors, singular if a risk has no part of its own."""
        loadings = np.array([[self._choice(_LOADINGS), self._choice(_LOADINGS[:4])] for _ in range(self.dim)])
        loadings[:, 1] *= np.sqrt(1 - loadings[:, 0] ** 2)
        return np.where(np.eye(self.dim), 1.0, loadings @ loadings.T).tolist()

    def _number(self, schema: Schema) -> float:
        low, high = _bounds(schema)
        is_whole, default = schema["type"] == "integer", schema.get("default")
        if self.tuning and isinstance(default, int | float):
            value = min(max(float(f"{default * self._choice((1, 0.7, 1.5)):.12g}"), low), high)
            return round(value) if is_whole else value
        return self._choice(_trial_values(low, high, is_whole, extreme=self.depth == 0 and not self.tuning))


@cache
def _trial_values(low: float, high: float, is_whole: bool, *, extreme: bool) -> list[float]:
    """The values to draw, repeated by their chances. In one list by size, any shrinks to any smaller one."""
    groups = [(_round_numbers(low, high, is_whole, reach), share) for reach, share in ((5, 360), (1, 120))]
    if extreme:
        ends = {low, high, *_MAGNITUDES, *(-m for m in _MAGNITUDES)}
        inside = [x for x in ends if low <= x <= high and math.isfinite(x)]
        groups.append(([round(x) for x in inside] if is_whole else inside, 120))
    values = (x for group, share in groups for x in group * max(1, share // len(group)))
    return sorted(values, key=lambda x: (abs(x), -x))


def _round_numbers(low: float, high: float, is_whole: bool, reach: float) -> list[float]:
    """An even grid of 20 to 200 steps, on the part of the range that lies nearest to 0."""
    nearest = min(max(0, low), high)
    reach *= max(1, abs(nearest))
    low, high = max(low, nearest - reach), min(high, nearest + reach)
    digits = 1 - math.floor(math.log10((high - low) / 2 or 1))
    digits = min(digits, 0) if is_whole else digits
    steps = range(math.ceil(low * 10**digits), math.floor(high * 10**digits) + 1)
    values = [min(max(round(step / 10**digits, digits), low), high) for step in steps] or [low]
    return [round(x) for x in values] if is_whole else values


class _Unguessable(Exception):
    """Free text, a table with keys of any name, or a number that a method chooses unless it is set."""


_INTERFACES = {interface.__name__: interface for interface in KINDS.values()}
_LOADINGS = (0.0, 0.5, -0.4, 0.8, 0.9, -0.7, 1.0)


def _bounds(schema: Schema) -> tuple[float, float]:
    """The closed range of a number. It stops a little short of an open end."""
    low = max(schema.get(key, -math.inf) for key in ("minimum", "exclusiveMinimum"))
    high = min(schema.get(key, math.inf) for key in ("maximum", "exclusiveMaximum"))
    inset = 1 if schema["type"] == "integer" else 1e-4 * min(high - low, 1)
    return low + inset * ("exclusiveMinimum" in schema), high - inset * ("exclusiveMaximum" in schema)


@cache
def _schema(family: type[Component]) -> tuple[Schema, Schema]:
    schema = family.model_json_schema(by_alias=False)
    definitions = schema.get("$defs", {})
    return definitions[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema, definitions


def _nests(family: type[Component]) -> bool:
    kinds = (_INTERFACES.get(entry.get("title", "")) for entry in _schema(family)[1].values())
    return family.interface() in kinds
