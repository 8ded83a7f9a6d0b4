"""Names the plugin behind an exception that nobody expected."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import walk_tb

from dmcore.base.errors import DmriskError, PluginError
from dmcore.plugins.component import Component
from dmcore.plugins.registry import registry
from dmcore.plugins.trail import trail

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
    culprit = next(((family, depth) for family, depth in trail(error) if _third_party(family)), None)
    if culprit is None:
        return None
    family, depth = culprit
    assert issubclass(family, Component)
    frames = list(walk_tb(error.__traceback__))[-depth:] if depth else []
    modules = [frame.f_globals.get("__name__") for frame, _ in frames]
    if _ENGINE in modules:
        return None
    what = f"raised {type(error).__name__}: {str(error).rstrip('.')}"
    if not frames:  # a method with the wrong signature is never entered
        return family.fault(what)
    own = [place for place, module in zip(frames, modules, strict=True) if module == family.__module__]
    frame, line = own[-1] if own else frames[0]
    return family.fault(
        f"{what} (in {frame.f_code.co_name}, {Path(frame.f_code.co_filename).name} line {line})"
    )


def _third_party(family: type) -> bool:
    return issubclass(family, Component) and hasattr(family, "kind") and not registry().bundled(family)
