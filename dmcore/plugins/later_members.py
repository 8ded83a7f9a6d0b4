"""Members that an interface gained after plugins were written for it.

A plugin may already use such a name for something else. So one rule holds for all of them: the name stays the
plugin's own, and dmrisk takes the interface's fallback, unless the member is marked with `@override`.
"""

import inspect
import re
import warnings
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

from pydantic import Field

from dmcore.plugins.registry import registry

if TYPE_CHECKING:
    from dmcore.plugins.component import Component


class _FieldValue:
    """Stands between a field and the interface's member of that name, so that the field's value is found."""

    def __get__(self, instance: object, owner: type) -> Any:
        raise AttributeError("A field has no value on its class.")


def admit_fields(family: type["Component"]) -> None:
    """Before pydantic reads the class: it would warn of such a field, and take the member for its default."""
    inherited = {key for base in family.__mro__[1:] for key in vars(base).get("__pydantic_fields__", ())}
    for key, annotation in inspect.get_annotations(family).items():
        if key in family._later_members and key not in inherited and "ClassVar" not in str(annotation):
            shadows = f'Field name "{key}" in "{re.escape(family.__qualname__)}" shadows'
            warnings.filterwarnings("ignore", shadows, UserWarning)
            if key not in vars(family):
                setattr(family, key, Field())


def uncover_fields(family: type["Component"]) -> None:
    """After pydantic has read the class: a property of the interface would hide the field's value."""
    for key in family.model_fields.keys() & family._later_members:
        setattr(family, key, _FieldValue())


@lru_cache(maxsize=1024)
def serves_interface(family: type["Component"], name: str) -> bool:
    """Whether the family's member of this name means what the interface means by it."""
    if name not in family._later_members:
        return True
    member = inspect.getattr_static(family, name)
    if _is_marked(member):
        return True
    # Bundled classes are released with the interfaces, so they need no mark.
    return any(
        inspect.getattr_static(base, name, None) is member and registry().bundled(base)
        for base in family.__mro__
    )


def _is_marked(member: object) -> bool:
    if isinstance(member, property):
        member = member.fget
    elif isinstance(member, cached_property):
        member = member.func
    elif isinstance(member, classmethod | staticmethod):
        member = member.__func__
    return getattr(member, "__override__", False) is True
