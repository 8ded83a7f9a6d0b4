"""The base of everything that is read from a file: frozen, strict, and plain-spoken about bad input."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from dmcore.base import limits
from dmcore.base.errors import InputError, ListExpectedError, brief, suggest

_depth: ContextVar[int] = ContextVar("depth", default=0)

# pydantic looks for its own plugins once, with its first validator, and fails there if any installed package
# has a malformed entry_points.txt. The registry reports that package.
with suppress(TypeError, ValueError, OSError, AssertionError):
    TypeAdapter(int)

_BOUNDS = {
    "greater_than": ("gt", ">"),
    "greater_than_equal": ("ge", ">="),
    "less_than": ("lt", "<"),
    "less_than_equal": ("le", "<="),
}
_EXPECTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "string": "text",
    "bool": "true or false",
    "tuple": "a list",
    "list": "a list",
    "dict": "a table of keys and values",
    "model": "a table of keys and values",
}


class Storable(ABC):
    """A field's value that is no record, but knows how a file holds it."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The value as a file holds it."""


class Record(BaseModel):
    """A frozen pydantic model that forbids unknown keys and raises `InputError`.

    Args:
        **fields: The value of each field that the subclass declares. An array is taken as a list.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        if _depth.get() > limits.NESTING + 2:
            raise InputError(f"Components are nested more than {limits.NESTING} deep. Flatten the model.")
        token = _depth.set(_depth.get() + 1)
        try:
            super().__init__(**{key: self._screened(key, value) for key, value in fields.items()})
        except ValidationError as error:
            raise _explain(error, type(self)) from None
        finally:
            _depth.reset(token)
        if labels := {key: found for key, value in fields.items() if (found := _labels(value))}:
            self.__dict__["_labels"] = labels

    @classmethod
    def _screened(cls, key: str, value: Any) -> Any:
        """Arrays as lists, and no true or false where pydantic would read it as 1 or 0."""
        if hasattr(value, "__array__"):
            value = value.__array__().tolist()
        field = cls.model_fields.get(key)
        if field and _holds_bool(value) and not _admits_bool(field.annotation):
            raise InputError(f"is {brief(value)}, but true and false are not allowed there.", key)
        return value

    @classmethod
    def title(cls) -> str:
        """What a message calls this record."""
        return f"the {cls.__name__.lower()}"

    def as_keywords(self) -> dict[str, Any]:
        """The fields by name."""
        return {key: getattr(self, key) for key in type(self).model_fields}

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed.

        Args:
            **changes: The fields to change, with their values.
        """
        return type(self)(**{**self.as_keywords(), **changes})

    def to_dict(self) -> dict[str, Any]:
        """The fields as a file holds them, without those that are not set."""
        fields = type(self).model_fields
        return {
            key: _plain(value)
            for key, value in self.as_keywords().items()
            if value is not None or fields[key].default is not None
        }

    # Cached tables live in __dict__ beside the fields, so pydantic's own comparison would trip on them.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.as_keywords() == other.as_keywords()

    def __hash__(self) -> int:
        scalars = (v for v in self.as_keywords().values() if isinstance(v, float | int | str | Record))
        return hash((type(self), *scalars))


def _labels(value: Any) -> list[list[str]]:
    """The labels on each axis of a pandas object."""
    return (
        [list(map(str, axis)) for axis in value.axes]
        if type(value).__module__.startswith("pandas") and hasattr(value, "axes")
        else []
    )


def check_labels(record: Record, names: list[str]) -> None:
    """Parameters go by position, so refuse a pandas object that lists the risks in another order."""
    for key, axes in vars(record).get("_labels", {}).items():
        for labels in axes:
            if labels != names and sorted(labels) == sorted(names):
                raise InputError(
                    f"The {key} of {record.title()} is labelled {brief(labels)}, but the risks are "
                    f"{brief(names)}. Put it in their order, with .loc or .reindex."
                )


def _holds_bool(value: Any, depth: int = 2) -> bool:
    if isinstance(value, list | tuple):
        return depth > 0 and any(type(v) is not float and _holds_bool(v, depth - 1) for v in value)
    return isinstance(value, bool)


def _admits_bool(annotation: Any) -> bool:
    """Whether a type, or any type inside it, takes true and false."""
    return annotation is bool or annotation is Any or any(map(_admits_bool, get_args(annotation)))


def _plain(value: Any) -> Any:
    if isinstance(value, Record | Storable):
        return value.to_dict()
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def _explain(error: ValidationError, owner: type[Record]) -> InputError:
    """The most telling of pydantic's findings, as one sentence."""
    findings = error.errors()
    # A misspelt key also shows as a missing one, and a union fails once for each of its branches.
    first = next((f for f in findings if f["type"] == "extra_forbidden"), findings[0])
    rivals = [f for f in findings if f["loc"][:1] == first["loc"][:1]]
    finding = max(rivals, key=lambda f: (len(_path(f)), not f["type"].endswith("_type")))
    path = _path(finding)
    cause = finding.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return cause.inside(*path)
    if cause is not None or not path:
        return InputError(str(cause or finding["msg"])).inside(*path)
    refusal = ListExpectedError if finding["type"] in ("tuple_type", "list_type") else InputError
    return refusal(_predicate(finding, owner), *path)


def _path(finding: ErrorDetails) -> tuple[str | int, ...]:
    """The place, without the labels that pydantic adds for the branches of a union."""
    labels = ("float", "int", "str", "bool", "constrained-float", "constrained-int", "constrained-str")
    rest = (k for k in finding["loc"][1:] if isinstance(k, int) or not ("[" in k or k in labels))
    return (*finding["loc"][:1], *rest)


def _predicate(finding: ErrorDetails, owner: type[Record]) -> str:
    kind, key, context = finding["type"], str(finding["loc"][0]), finding.get("ctx", {})
    if kind == "extra_forbidden":
        way_out = suggest(key, owner.model_fields) if owner.model_fields else "It takes none."
        return f"is not a key of {owner.title()}. {way_out}"
    if kind == "missing":
        field = owner.model_fields.get(key)
        meaning = f" ({field.description.rstrip('.')})" if field and field.description else ""
        return f"is missing, but {owner.title()} needs it{meaning}."
    found = f"is {brief(finding['input'])}, but"
    if kind in _BOUNDS:
        bound, sign = _BOUNDS[kind]
        return f"{found} {owner.title()} needs {key} {sign} {context[bound]:.12g}."
    if kind == "too_short":
        return f"has {context['actual_length']} entries, but needs at least {context['min_length']}."
    if kind == "too_long":
        return f"has more entries than the limit of {context['max_length']:,}. Use fewer."
    if expected := _EXPECTED.get(kind.split("_")[0]):
        return f"{found} it must be {expected}."
    if "expected" in context:  # one of a few choices
        return f"{found} it must be {context['expected']}."
    return f"is {brief(finding['input'])}. {finding['msg']}."
