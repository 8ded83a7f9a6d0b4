"""Components: the parts of a model that plugins provide, addressed by kind and name."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from dmcore.base.errors import InputError, PluginError, brief
from dmcore.base.files import starting_from
from dmcore.base.record import Record
from dmcore.base.spec import Call, Typed, parse_spec
from dmcore.plugins.later_members import admit_fields, serves_interface, uncover_fields
from dmcore.plugins.registry import registry, remember
from dmcore.plugins.trail import trace_methods, traced

_RESERVED = {"type": "", "kind": "", "name": ', or name the family by name = "..." with no annotation'}


class Component(Record):
    """A frozen model whose fields are its parameters. Each interface sets `kind`.

    A family's `name` is that of its class in snake case, unless it sets one.
    """

    kind: ClassVar[str]
    name: ClassVar[str] = ""
    also_called: ClassVar[
        tuple[str, ...]
    ] = ()  # what users may type in its place; an error then offers `name`
    _array_methods: ClassVar[tuple[str, ...]] = ()
    _later_members: ClassVar[tuple[str, ...]] = ("_probe",)  # see `interface_member`

    if not TYPE_CHECKING:
        __init__ = traced(Record.__init__)  # validators are a plugin's code too

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for key, annotation in inspect.get_annotations(cls).items():
            if key in _RESERVED and "ClassVar" not in str(annotation):
                way_out = f"Rename it{_RESERVED[key]}."
                raise PluginError(f"{cls.__name__} has a field {key!r}, which dmrisk uses itself. {way_out}")
        if "kind" in vars(cls) and any(hasattr(base, "kind") for base in cls.__bases__):
            raise PluginError(f"{cls.__name__} sets `kind`, which comes from its interface. Remove that.")
        admit_fields(cls)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        trace_methods(cls, _own_members(cls))
        for key in vars(cls).keys() & cls._array_methods:
            if inspect.isfunction(vars(cls)[key]):
                setattr(cls, key, _on_arrays(vars(cls)[key]))
        if not hasattr(cls, "kind") or cls.interface() is cls:
            return
        uncover_fields(cls)
        for key in cls.model_fields.keys() - cls._later_members:
            if inspect.isroutine(getattr(cls.interface(), key, None)) and not hasattr(Record, key):
                raise PluginError(f"The field {key!r} of {cls.__name__} hides a method. Rename the field.")
        remember(cls)

    @classmethod
    def interface(cls) -> type["Component"]:
        """The interface that this class implements."""
        return next(base for base in cls.__mro__ if "kind" in vars(base))

    @classmethod
    def title(cls) -> str:
        return f"the {cls.name} {cls.kind}"

    @classmethod
    def create(cls, source: Any, /, **parameters: Any) -> Self:
        """Build a component of this kind.

        Args:
            source: A family's name, a SPEC such as ``gumbel(theta=2)``, a table with a `type`, a component,
                or another library's object that a family adopts.
            **parameters: Parameters that add to those in `source`, or replace them.
        """
        if isinstance(source, cls):
            return source.replace(**parameters) if parameters else source
        if isinstance(source, Typed):
            with starting_from(""):
                return cls.create(str(source), **parameters)
        if isinstance(source, str):
            source = parse_spec(source)
        elif isinstance(source, Mapping):
            source = cls._call(source)
        if not isinstance(source, Call):
            return cls._adopted(source)
        family: Any = registry().find(cls.kind, source.name, [*source.keywords, *parameters])
        return family(**{**_by_name(source, family), **parameters})

    @classmethod
    def adopt(cls, foreign: object) -> Self | None:
        """This family's version of another library's object, or None if it is not one that it wraps.

        Args:
            foreign: The object that was given in place of a component, such as a SciPy distribution.
        """
        return None

    def offers(self, method: str) -> bool:
        """Whether the component has its own `method`, rather than the interface's fallback or none.

        Args:
            method: The name of the method, such as ``"logpdf"``.
        """
        own = getattr(type(self), method, None) is not getattr(self.interface(), method, None)
        return own and serves_interface(type(self), method)

    def interface_member(self, name: str) -> Any:
        """The method or the property's value of this name, in the meaning that the interface gives it.

        Members whose description asks for `@override` are read in this way. A plugin's field or unmarked
        method of such a name is its own affair, and the interface's fallback is returned in its place.

        Args:
            name: The member's name, such as ``"scenarios"``.
        """
        if serves_interface(type(self), name):
            return getattr(self, name)
        return inspect.getattr_static(self.interface(), name).__get__(self, type(self))

    def notes(self) -> list[str]:
        """What the user must be told, such as a repair of the parameters. Results show each sentence."""
        return []

    @classmethod
    def fault(cls, what: str) -> PluginError:
        """The error for a broken contract, naming the component and the plugin that it came from.

        Args:
            what: What the component did, as words that follow its name: ``"returned NaN"``.
        """
        origin = registry().origin(cls)
        return PluginError(f"The {cls.name} {cls.kind} from {origin} {what}. Report this to its author.")

    def to_dict(self) -> dict[str, Any]:
        return {"type": registry().address(type(self)), **super().to_dict()}

    def __str__(self) -> str:
        shown = {key: value for key, value in self.as_keywords().items() if value is not None}
        inner = (f"{k}={_outline(v)}" for k, v in shown.items())
        return f"{self.name}({', '.join(inner)})" if shown else self.name

    @model_validator(mode="wrap")
    @classmethod
    def _dispatch(cls, value: Any, handler: Callable[[Any], Self]) -> Self:
        """A field declared as an interface takes any family of that kind."""
        if "kind" not in vars(cls):
            return handler(value)
        component = cls.create(value)
        if not registry().bundled(type(component)):
            component.interface_member("_probe")()
        return component

    def _probe(self) -> None:
        """A first look at a third party's component as it enters a model. Each interface has its own."""

    @classmethod
    def _call(cls, table: Mapping[Any, Any]) -> Call:
        keywords = {str(key): value for key, value in table.items()}
        name = keywords.pop("type", None)
        if not isinstance(name, str):
            found = "missing" if name is None else brief(name)
            names = ", ".join(registry().names(cls.kind))
            raise InputError(f"is {found}, but it must name a {cls.kind}: {names}.", "type")
        return Call(name, (), keywords)

    @classmethod
    def _adopted(cls, foreign: object) -> Self:
        for family in registry().families(cls.kind):
            if isinstance(adopted := family.adopt(foreign), cls):
                return adopted
        raise InputError(
            f"Expected a {cls.kind}, but got {brief(foreign)}. "
            f"Give a table with a type, or a SPEC; `dmrisk plugin list` shows the choices."
        )


def _own_members(cls: type[Component]) -> dict[str, Any]:
    """What the class defines, and what it takes from mixins that are not components."""
    mixins = [
        base for base in cls.__mro__ if base not in Component.__mro__ and not issubclass(base, Component)
    ]
    mixed = {
        key: member
        for base in mixins
        for key, member in vars(base).items()
        if inspect.getattr_static(cls, key, None) is member
    }
    return {**mixed, **vars(cls)}


def _on_arrays(method: Callable[..., Any]) -> Callable[..., Any]:
    """Let callers pass a number, a list or a pandas object to a method that is written for arrays."""

    @wraps(method)
    def converting(self: Component, /, *arguments: Any, **keywords: Any) -> Any:
        if len(arguments) != 1 or isinstance(arguments[0], np.ndarray):
            return method(self, *arguments, **keywords)
        values = np.asarray(arguments[0], dtype=float)
        return method(self, values) if values.ndim else float(method(self, values[None])[0])

    return converting


def _by_name(call: Call, family: type[Component]) -> dict[str, Any]:
    """The call's arguments by name; those without one fill the fields in their declared order."""
    fields = list(family.model_fields)
    if len(call.arguments) > len(fields):
        raise InputError(
            f"{call.name} got {len(call.arguments)} values, but takes {', '.join(fields) or 'none'}."
        )
    named = dict(zip(fields, call.arguments, strict=False))
    if twice := named.keys() & call.keywords.keys():
        raise InputError("is given twice, by position and by name. Keep one.", min(twice))
    return {**named, **call.keywords}


def _outline(value: Any) -> str:
    """A parameter on one line: a long list shows only its size."""
    if isinstance(value, Component):
        return str(value)
    if isinstance(value, tuple) and value and (len(value) > 6 or isinstance(value[0], tuple | Record)):
        return f"<{len(value)} {'rows' if isinstance(value[0], tuple) else 'entries'}>"
    return brief(value)
