"""What all the samples of one run share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

from dmcore.model.model import Model
from dmcore.simulation.cluster import connect
from dmcore.simulation.executor import Executor, Threads, numerical_work
from dmcore.simulation.options import Options, Progress, Watcher
from dmcore.simulation.source import Source
from dmcore.simulation.thread_safety import check_threads


@dataclass(frozen=True)
class Context:
    """A run's random numbers and tables, its options, where its tasks run, and who watches."""

    source: Source
    options: Options
    executor: Executor
    watcher: Watcher | None = None

    @classmethod
    def local(cls, model: Model, options: Options, watcher: Watcher | None = None) -> Self:
        """A run on this machine's threads."""
        return cls(Source(model, options.seed), options, Threads(options.threads), watcher)

    @property
    def model(self) -> Model:
        """The model that is sampled."""
        return self.source.model

    def report(self, progress: Progress) -> None:
        """Tell whoever watches the run where it stands."""
        if self.watcher is not None:
            self.watcher(progress)


@contextmanager
def open_context(
    model: Model, options: Options, watcher: Watcher | None = None, scheduler: Any = None
) -> Iterator[Context]:
    """The context of a run, on threads or on the Dask cluster of an address or client."""
    local = Context.local(model, options, watcher)
    with numerical_work():
        check_threads(model, threaded=scheduler is not None or options.threads > 1)
        if scheduler is None:
            yield local
            return
        with connect(scheduler) as cluster:
            cluster.check(model, model.versions())
            yield replace(local, executor=cluster)
