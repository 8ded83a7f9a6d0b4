"""The JSON Schema of a model file, for the components that are installed."""

from typing import Any

from pydantic.json_schema import models_json_schema

from dmcore.base.record import Record
from dmcore.interfaces import KINDS, Copula
from dmcore.interfaces.association import ASSOCIATIONS
from dmcore.interfaces.judgement import matrix_field
from dmcore.interfaces.members import number_ranges
from dmcore.model.model import Model
from dmcore.model.risk_table import RiskTable
from dmcore.plugins.registry import registry


def model_schema() -> dict[str, Any]:
    """A schema that editors can use to complete and check model files."""
    registry().vet()
    families = {interface: registry().families(kind) for kind, interface in KINDS.items()}
    classes: list[type[Record]] = [
        Model,
        RiskTable,
        *families,
        *(family for members in families.values() for family in members),
    ]
    references, schema = models_json_schema([(cls, "validation") for cls in classes])
    definitions = schema["$defs"]

    def key(cls: type) -> str:
        return references[cls, "validation"]["$ref"].rpartition("/")[2]

    for interface, members in families.items():
        for family in members:
            entry = definitions[key(family)]
            entry["properties"] = {
                "type": {"const": registry().address(family)},
                **entry.get("properties", {}),
            }
            entry["required"] = ["type", *entry.get("required", [])]
            if issubclass(family, Copula):
                _admit_judgements(family, entry)
        spec = {"type": "string", "description": "A SPEC, such as gumbel(theta=1.7)."}
        options = [references[family, "validation"] for family in members]
        definitions[key(interface)] = {"title": interface.kind, "anyOf": [*options, spec]}
    definitions["Risk"]["required"] = ["marginal"]
    root = definitions.pop(key(Model))
    risks, table = root["properties"]["risks"], references[RiskTable, "validation"]
    listed = {**risks, "items": {"anyOf": [risks["items"], table]}}
    root["properties"]["risks"] = {"anyOf": [listed, table, {"type": "string", "format": "path"}]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **root, "$defs": definitions}


def _admit_judgements(family: type[Copula], entry: dict[str, Any]) -> None:
    """A rank correlation, a tail coefficient or a file may stand in place of a copula's own parameter."""
    files, properties = [{"type": "string"}, {"type": "object"}], entry["properties"]
    if (ranges := number_ranges(family)) or "of" in family.model_fields:
        pairs = {"anyOf": [{"type": "number"}, {"type": "array"}, *files]}
        for key, words in ASSOCIATIONS.items():
            properties.setdefault(key, {**pairs, "description": f"In place of a parameter: {words}."})
        entry["required"] = [key for key in entry["required"] if key not in ranges]
    if matrix := matrix_field(family):
        properties[matrix] = {
            "anyOf": [properties[matrix], *files],
            "description": properties[matrix].get("description", ""),
        }
