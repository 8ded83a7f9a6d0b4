"""Which family to fit and how, read from a SPEC such as ``student(method=tau)``."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import PydanticUserError, TypeAdapter, ValidationError

from dmcore.base.arrays import Array
from dmcore.base.errors import DmriskError, FitWarning, InputError, brief, suggest
from dmcore.base.spec import Call, parse_spec
from dmcore.interfaces.association import ASSOCIATIONS
from dmcore.interfaces.recording import Recording
from dmcore.plugins.component import Component
from dmcore.plugins.registry import registry

GIVEN = "given"
_TYPES = {
    "float": "a valid number",
    "finite": "a finite number",
    "int": "a valid integer",
    "bool": "a valid boolean",
    "string": "a valid string",
    "list": "a valid list",
    "tuple": "a valid list",
}
_BOUNDS = {
    "greater_than": ("gt", "greater than"),
    "greater_than_equal": ("ge", "greater than or equal to"),
    "less_than": ("lt", "less than"),
    "less_than_equal": ("le", "less than or equal to"),
}


@dataclass(frozen=True)
class Recipe:
    """A family with the options of its `fit`; or a `fixed` component, if the SPEC gave its parameters."""

    family: Any
    options: dict[str, Any] = field(default_factory=dict)
    fixed: Any = None

    @classmethod
    def read(cls, interface: type[Component], choice: Any) -> "Recipe":
        """From a SPEC, a table with a `type`, a family's class or a finished component."""
        if isinstance(choice, type) and issubclass(choice, interface):
            return cls(choice) if _fits(choice) else cls(choice, fixed=choice())
        if isinstance(choice, Mapping) and isinstance(choice.get("type"), str):
            choice = Call(choice["type"], (), {k: v for k, v in choice.items() if k != "type"})
        call = parse_spec(choice) if isinstance(choice, str) else choice
        if isinstance(call, Call):
            family = registry().find(interface.kind, call.name)
            given = {**dict(zip(family.model_fields, call.arguments, strict=False)), **call.keywords}
            required = {key for key, entry in family.model_fields.items() if entry.is_required()}
            if _fits(family):
                parameters = given.keys() & family.model_fields.keys() - _keywords(family).keys()
                nested = any(isinstance(value, Call) for value in given.values()) and _builds(interface, call)
                implied = (
                    ASSOCIATIONS.keys() - _keywords(family).keys() if interface.kind == "copula" else set()
                )
                complete = nested or given.keys() & implied or (parameters and required <= given.keys())
                if not complete and len(given) == len(call.arguments) + len(call.keywords):
                    return cls(family, _checked(family, given))
            elif required and not given:
                able = [f.name for f in registry().families(interface.kind) if _fits(f)]
                raise InputError(
                    f"{family.title().capitalize()} cannot be fitted. "
                    f"Give its parameters, or choose from: {', '.join(able)}."
                )
        component = interface.create(call)
        return cls(type(component), fixed=component)

    def takes(self, option: str) -> bool:
        """Whether the family's `fit` asks for this option, and the SPEC left it open."""
        if self.fixed is not None or option in self.options:
            return False
        return option in _keywords(self.family) or (
            option in self.family.model_fields and _is_open(self.family)
        )

    def fit(self, observations: Array, **context: Any) -> Any:
        """The fitted component. Of the `context`, a family gets only what it asks for by name."""
        if self.fixed is not None:
            return self.fixed
        extras = {key: value for key, value in context.items() if value is not None and self.takes(key)}
        try:
            with np.errstate(all="ignore"):
                fitted = self.family.fit(observations.copy(), **self.options, **extras)
        except DmriskError:
            raise
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"The fit of {self} failed: {error}. Choose another family.") from error
        if not isinstance(fitted, self.family.interface()):
            raise self.family.fault(f"returned {brief(fitted)} from `fit`")
        return fitted

    def __str__(self) -> str:
        if self.fixed is not None:
            return str(self.fixed)
        first = next(iter(self.family.model_fields), None)
        shown = {
            key: value if isinstance(value, str) else brief(value) for key, value in self.options.items()
        }
        inner = ", ".join(
            text if [key] == [first] == list(shown) else f"{key}={text}" for key, text in shown.items()
        )
        return f"{self.family.name}({inner})" if inner else str(self.family.name)


@contextmanager
def remarks() -> Iterator[list[str]]:
    """Collect the message of each `FitWarning`. Others come from an optimiser's trial steps."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield messages
    messages += dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, FitWarning))


def _fits(family: Any) -> bool:
    return bool(family.fit.__func__ is not family.interface().fit.__func__)


def _builds(interface: type[Component], call: Call) -> bool:
    try:
        interface.create(call)
    except InputError:
        return False
    return True


def _keywords(family: Any) -> dict[str, inspect.Parameter]:
    """The options that `fit` names, after the observations."""
    parameters = list(inspect.signature(family.fit).parameters.values())[1:]
    return {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}


def _is_open(family: Any) -> bool:
    return any(p.kind is p.VAR_KEYWORD for p in inspect.signature(family.fit).parameters.values())


def _checked(family: Any, options: dict[str, Any]) -> dict[str, Any]:
    known = _keywords(family)
    checked = dict(options)
    for key, value in options.items():
        if key in known:
            checked[key] = _as_annotated(known[key], value, family)
        elif not _is_open(family):
            general = Recording.model_fields if family.kind == "marginal" else {}
            way_out = suggest(key, {*known, *general}) if known or general else "It takes none."
            raise InputError(f"{brief(key)} is not an option for fitting {family.title()}. {way_out}")
    return checked


def _needed(finding: Mapping[str, Any]) -> str:
    """What one of pydantic's findings asks for, from its type and context."""
    context = finding.get("ctx", {})
    if "expected" in context:
        return str(context["expected"])
    if finding["type"] in _BOUNDS:
        key, words = _BOUNDS[finding["type"]]
        return f"{words} {context[key]}"
    return _TYPES.get(finding["type"].partition("_")[0], f"another value ({finding['msg']})")


def _as_annotated(parameter: inspect.Parameter, value: Any, family: Any) -> Any:
    if parameter.annotation is parameter.empty or isinstance(parameter.annotation, str):
        return value
    try:
        return TypeAdapter(parameter.annotation).validate_python(value)
    except PydanticUserError:  # a type that pydantic does not know; the family checks it
        return value
    except ValidationError as error:
        needs = " or ".join(dict.fromkeys(map(_needed, error.errors())))
        found = f"For fitting {family.title()}, {parameter.name} is {brief(value)}"
        raise InputError(f"{found}, but it must be {needs}.") from None
