"""Brings a race between threads to light on purpose, where timing alone would show it once in a while.

One call is held up after each of its steps, while another thread makes a whole call with other values of
the same shape. Code that keeps nothing between calls, or guards it with a lock, gives its usual answers.
"""

import dis
import inspect
import sys
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import lru_cache
from itertools import pairwise
from traceback import walk_stack
from types import CodeType, FrameType
from typing import Any, TypeAlias

import numpy as np

from dmcore.base.arrays import Array

Call: TypeAlias = Callable[[int], Any]
"""A method on the first or the second of two sets of arguments, for 0 or 1."""

_Place: TypeAlias = tuple[CodeType, int]

_BUDGET = 0.02  # seconds of work for the second thread, which decide the number of stops
_FEWEST_STOPS, _MOST_STOPS = 6, 64
# The second thread may be waiting for a lock that the first holds, so it is given up on, a few times.
_PATIENCE, _MOST_WAITS = 0.1, 3
_WRITES = ("CALL", "BINARY_OP", "STORE_ATTR", "STORE_GLOBAL", "STORE_SUBSCR", "STORE_SLICE")


def overwrites(call: Call) -> bool:
    """Whether a call changes the array that the last one returned."""
    first = call(0)
    kept = _values(first)
    call(1)
    return not _same(_values(first), kept)


def race(call: Call, packages: Collection[str]) -> str | None:
    """What goes wrong when two threads make this call at once, with stops in the code of these packages."""
    usual = [_values(call(0))]
    start = time.thread_time()
    usual.append(_values(call(1)))
    count = int(np.clip(_BUDGET / max(time.thread_time() - start, 1e-6), _FEWEST_STOPS, _MOST_STOPS))
    places: dict[_Place, None] = {}
    if not _same(_values(_stepping(call, packages, places.setdefault)), usual[0]):
        return None  # it is random even on one thread, so a difference would prove nothing
    try:
        own, others = _interleaved(call, packages, set(list(places)[:: len(places) // count + 1]))
    except Exception as error:
        return f"raises {type(error).__name__}: {str(error).rstrip('.')}"
    is_sound = _same(own, usual[0]) and all(_same(other, usual[1]) for other in others)
    return None if is_sound else "gives other numbers"


def _interleaved(call: Call, packages: Collection[str], stops: set[_Place]) -> tuple[Array, list[Array]]:
    """The answer of the call that is held up, and those of the calls that overtake it."""
    others: list[Future[Array]] = []
    waits = 0

    def overtake(place: _Place) -> None:
        nonlocal waits
        if place in stops and waits < _MOST_WAITS:
            stops.remove(place)
            if not others or others[-1].done():
                others.append(pool.submit(context.run, lambda: _values(call(1))))
            waits += bool(wait(others[-1:], _PATIENCE).not_done)

    context = copy_context()  # it holds NumPy's error state
    with ThreadPoolExecutor(1) as pool:
        own = _values(_stepping(call, packages, overtake))
    return own, [other.result() for other in others]


def _stepping(call: Call, packages: Collection[str], visit: Callable[[_Place], object]) -> Any:
    """The first call, with a visit after each step of the packages' code that may have written something."""

    def enter(frame: FrameType, *_: object) -> Any:
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in packages:
            return None
        frame.f_trace, frame.f_trace_opcodes = step, True
        return step

    def step(frame: FrameType, event: str, _: object) -> Any:
        if event in ("opcode", "line") and frame.f_lasti in _after_writes(frame.f_code):
            visit((frame.f_code, frame.f_lasti))
            # Python 3.13 stops reporting the steps of code that another thread has run meanwhile.
            for outer, _line in walk_stack(frame):
                outer.f_trace_opcodes |= outer.f_trace is step
        return step

    # Python 3.12 reports steps only if some frame has asked for them before the tracing starts.
    if (own := inspect.currentframe()) is not None:
        own.f_trace_opcodes = True
    before = sys.gettrace()
    sys.settrace(enter)
    try:
        return call(0)
    finally:
        sys.settrace(before)


@lru_cache(maxsize=1024)
def _after_writes(code: CodeType) -> frozenset[int]:
    steps = list(dis.get_instructions(code))
    return frozenset(after.offset for step, after in pairwise(steps) if step.opname.startswith(_WRITES))


def _values(answer: Any) -> Array:
    """A copy of all the numbers in an array, or in a tuple of arrays."""
    parts = answer if isinstance(answer, tuple) else (answer,)
    return np.concatenate([np.asarray(part, dtype=float).ravel() for part in parts])


def _same(first: Array, second: Array) -> bool:
    """Equal but for rounding, which can depend on where an array lies in memory."""
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-9, atol=1e-13, equal_nan=True)
