"""Records on an exception the components whose methods it has passed through."""

import inspect
from collections.abc import Callable
from functools import cached_property, wraps
from traceback import walk_tb
from typing import Any

from dmcore.base.errors import DmriskError

_KEY = "_dmrisk_trail"


class _Trail(list[tuple[type, int]]):
    def __reduce__(self) -> tuple[Any, ...]:
        # A traceback does not survive pickling, and a plugin's class may not allow it.
        return _Trail, ()


def trail(error: BaseException) -> list[tuple[type, int]]:
    """Innermost first, each component's class and the number of frames from its method to the failure."""
    return vars(error).get(_KEY, [])


def traced(method: Callable[..., Any]) -> Callable[..., Any]:
    """The method, which now adds the class that it was called on to the trail of an unexpected exception."""

    @wraps(method)
    def tracing(owner: Any, /, *arguments: Any, **keywords: Any) -> Any:
        try:
            return method(owner, *arguments, **keywords)
        except DmriskError:
            raise
        except Exception as error:
            family = owner if isinstance(owner, type) else type(owner)
            depth = len(list(walk_tb(error.__traceback__))) - 1
            vars(error).setdefault(_KEY, _Trail()).append((family, depth))
            raise

    return tracing


def trace_methods(cls: type, members: dict[str, Any]) -> None:
    """Put a traced version of each method and property among `members` on the class."""
    for key, member in members.items():
        if key.startswith(("__", "model_")):  # Python's and pydantic's own
            continue
        if inspect.isfunction(member):
            setattr(cls, key, traced(member))
        elif isinstance(member, classmethod):
            setattr(cls, key, classmethod(traced(member.__func__)))
        elif isinstance(member, property) and member.fget:
            setattr(cls, key, member.getter(traced(member.fget)))
        elif isinstance(member, cached_property):
            cached = cached_property(traced(member.func))
            cached.__set_name__(cls, key)
            setattr(cls, key, cached)
