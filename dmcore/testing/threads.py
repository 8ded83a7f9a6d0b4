"""The law that calls from several threads at once leave each other alone."""

from contextlib import suppress
from typing import Any

from dmcore.model.model import Model
from dmcore.simulation.thread_safety import calls, interference
from dmcore.testing.laws import Case, Law, require


def require_thread_safety(case: Case[Any], model: Model | None = None) -> None:
    """Hold up each method at its steps, while another thread calls it."""
    for method, call in calls(case.component, case.dim, model):
        with suppress(NotImplementedError):
            fault = interference(case.component, call)
            way_out = "Keep no scratch array or other state between calls, or guard it with a lock."
            require(fault is None, f"`{method}` {fault}. {way_out}")


SAFE_ON_THREADS = Law("safe on threads", require_thread_safety, every=4)
