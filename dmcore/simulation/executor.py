"""Runs tasks on threads and hands back their results in order, so sums never depend on timing."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Protocol, TypeVar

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


class Threads:
    """A pool with few tasks in flight, which bounds memory and the wait after an interrupt."""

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
        pending: deque[tuple[Task, Future[Summary]]] = deque()
        try:
            for task in tasks:
                pending.append((task, pool.submit(function, shared, task)))
                if len(pending) > 3 * self.workers:
                    done, future = pending.popleft()
                    yield done, future.result()
            for done, future in pending:
                yield done, future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


@cache
def _libraries() -> ThreadpoolController:
    # Freeing one large array raises glibc's threshold for handing memory back to the kernel. Without
    # that, every temporary array of every block would be page-faulted in anew.
    np.empty(2**22 - 2**10)
    return ThreadpoolController()


@contextmanager
def tuned() -> Iterator[None]:
    """One BLAS thread for each of ours: more would fight for the cores and could change the rounding."""
    with _libraries().limit(limits=1):
        yield
