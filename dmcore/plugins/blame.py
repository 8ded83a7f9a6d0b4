"""Names the plugin behind an exception that nobody expected."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import walk_tb
from types import FrameType

from dmcore.base.errors import DmriskError, PluginError
from dmcore.plugins.component import Component
from dmcore.plugins.registry import registry

# A solver hands control back through this module, and what fails beyond it is not the solver's doing.
_ENGINE = "dmcore.estimation.problem"


@contextmanager
def blaming() -> Iterator[None]:
    """Turn an exception from a third party's component into a `PluginError`, with it as the cause."""
    try:
        yield
    except (DmriskError, MemoryError):
        raise
    except Exception as error:
        if (fault := blame(error)) is None:
            raise
        raise fault from error


def blame(error: BaseException) -> PluginError | None:
    """The error that names the innermost third party's component in the traceback, if there is one."""
    fault, frames = None, list(walk_tb(error.__traceback__))
    what = f"raised {type(error).__name__}: {str(error).rstrip('.')}"
    for frame, line in frames:
        family, code = _family(frame.f_locals.get("self", frame.f_locals.get("cls"))), frame.f_code
        if family is not None:
            fault = family.fault(f"{what} (in {code.co_name}, {Path(code.co_filename).name} line {line})")
        elif frame.f_globals.get("__name__") == _ENGINE:
            fault = None
    if frames and isinstance(error, TypeError) and (family := _miscalled(frames[-1][0], str(error))):
        return family.fault(what)
    return fault


def _family(value: object) -> type[Component] | None:
    family = value if isinstance(value, type) else type(value)
    if not issubclass(family, Component) or not hasattr(family, "kind") or registry().bundled(family):
        return None
    return family


def _miscalled(caller: FrameType, message: str) -> type[Component] | None:
    """A method with the wrong signature fails in its caller's frame, under its qualified name."""
    families = filter(None, map(_family, caller.f_locals.values()))
    return next((family for family in families if message.startswith(f"{family.__qualname__}.")), None)
