"""Runs tasks on threads and hands back their results in order, so sums never depend on timing."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock
from typing import Any, Protocol, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Summary = TypeVar("Summary")


class Executor(Protocol):
    """Anything that can run tasks."""

    def map(
        self, function: Callable[[Shared, Task], Summary], shared: Shared, tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Summary]]:
        """Each task with `function(shared, task)`, in the order of the tasks."""


def in_order(
    submit: Callable[[Task], Any], wait: Callable[[Any], Summary], tasks: Iterable[Task], ahead: int
) -> Iterator[tuple[Task, Summary]]:
    """Each task with its result. Few are in flight, which bounds memory and the wait after an interrupt."""
    pending: deque[tuple[Task, Any]] = deque()
    for task in tasks:
        pending.append((task, submit(task)))
        if len(pending) > ahead:
            done, future = pending.popleft()
            yield done, wait(future)
    for done, future in pending:
        yield done, wait(future)


class Threads:
    """An executor on this machine."""

    def __init__(self, workers: int) -> None:
        self.workers = workers

    def map(
        self, function: Callable[[Shared, Task], Summary], shared: Shared, tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Summary]]:
        """Each task with `function(shared, task)`, in the order of the tasks."""
        if self.workers == 1:
            yield from ((task, function(shared, task)) for task in tasks)
            return
        pool = ThreadPoolExecutor(self.workers)
        try:
            yield from in_order(
                lambda task: pool.submit(function, shared, task), Future.result, tasks, 3 * self.workers
            )
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


@cache
def _libraries() -> ThreadpoolController:
    # Freeing one large array raises glibc's threshold for handing memory back to the kernel. Without
    # that, every temporary array of every block would be page-faulted in anew.
    np.empty(2**22 - 2**10)
    return ThreadpoolController()


_lock, _limits = Lock(), ExitStack()
_users = 0


@contextmanager
def numerical_work() -> Iterator[None]:
    """One BLAS thread for each of ours: more would fight for the cores and could change the rounding.

    The setting belongs to the process, so of runs that overlap the first sets it and the last restores it.
    """
    global _users
    with _lock:
        if _users == 0:
            _limits.enter_context(_libraries().limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limits.close()
