"""Runs tasks on a Dask cluster. The model goes out once a round, and only tallies come back."""

import io
import pickle
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from dmcore.base.errors import DmriskError, InputError, brief
from dmcore.plugins.component import Component
from dmcore.simulation.executor import Shared, Summary, Task, in_order, numerical_work

_PATIENCE = 5  # seconds without a scheduler, or without any worker


class Cluster:
    """An executor on a Dask client. Work travels as bytes, so the scheduler needs no dmrisk."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def map(
        self, function: Callable[[Shared, Task], Summary], shared: Shared, tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Summary]]:
        """Each task with `function(shared, task)`, in the order of the tasks."""
        import cloudpickle

        stored: dict[int, tuple[object, Any]] = {}

        def store(value: object) -> Any:
            # Submitted and not scattered, so that the scheduler can restore it when a worker dies.
            if id(value) not in stored:
                stored[id(value)] = value, self._client.submit(bytes, cloudpickle.dumps(value), pure=False)
            return stored[id(value)][1]

        def dmrisk_task(*parcels: bytes) -> Any:
            from dmcore.simulation import cluster

            return cluster.work(*parcels)

        def submit(task: Task) -> Any:
            packed, components = _pack(task)
            return self._client.submit(dmrisk_task, store(job), packed, *map(store, components), pure=False)

        job = function, shared
        yield from in_order(submit, self._wait, tasks, 4 * max(self._threads(), 1))

    def check(self, model: object, versions: dict[str, str]) -> None:
        """Refuse a cluster whose workers cannot load the model, or would compute other numbers."""
        import cloudpickle

        def probe(parcel: bytes, wanted: dict[str, str]) -> str | None:
            try:
                from dmcore.simulation import cluster

                return cluster.lacking(parcel, wanted)
            except ImportError as error:
                return f"cannot import {error.name or error}"

        self._await_workers()
        for worker, lack in self._client.run(probe, cloudpickle.dumps(model), versions).items():
            if lack:
                raise InputError(f"The worker at {worker} {lack}. Install the same packages there as here.")

    def _threads(self) -> int:
        return sum(self._client.nthreads().values())

    def _await_workers(self) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not self._threads():
            if time.monotonic() > deadline:
                raise DmriskError("The Dask scheduler has no workers. Start some with `dask worker ADDRESS`.")
            time.sleep(0.1)

    def _wait(self, future: Any) -> Any:
        from distributed import CancelledError, KilledWorker

        while True:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                if self._client.status != "running":
                    raise DmriskError("The connection to the Dask scheduler was lost.") from None
                self._await_workers()
            except ImportError as error:
                way_out = "Install the same packages on every worker as here."
                raise InputError(f"A worker cannot import {error.name or error}. {way_out}") from None
            except (CancelledError, KilledWorker, OSError) as error:
                raise DmriskError(f"The Dask cluster gave up on a task: {error}") from None


@contextmanager
def connect(scheduler: Any) -> Iterator[Cluster]:
    """A cluster from a scheduler's address, or from a client, which is left open."""
    try:
        from distributed import Client
    except ImportError:
        way_out = 'Install it from a clone with: pip install ".[dask]"'
        raise InputError(f"A cluster needs Dask, which is not installed. {way_out}") from None
    if isinstance(scheduler, Client):
        yield Cluster(scheduler)
        return
    example = "such as tcp://127.0.0.1:8786"
    # Given no address, Dask would start a cluster of its own and open ports.
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(
            f"is {brief(scheduler)}, but it must be a Dask client or an address {example}.", "scheduler"
        )
    try:
        with warnings.catch_warnings(action="ignore"):  # `check` compares the versions that matter
            client = Client(scheduler.strip(), timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError):
        way_out = f"Check that `dask scheduler` runs there, and give an address {example}."
        raise InputError(f"No Dask scheduler answers at {brief(scheduler)}. {way_out}") from None
    with client:
        yield Cluster(client)


def _pack(task: object) -> tuple[bytes, list[Component]]:
    """A task as bytes, less its components, which can be large and so are sent only once."""
    components: list[Component] = []

    class Packer(pickle.Pickler):
        def persistent_id(self, value: object) -> int | None:
            if not isinstance(value, Component):
                return None
            components.append(value)
            return len(components) - 1

    Packer(buffer := io.BytesIO()).dump(task)
    return buffer.getvalue(), components


_unpacked = lru_cache(maxsize=16)(pickle.loads)


def work(job: bytes, task: bytes, *components: bytes) -> Any:
    """On a worker: run one task."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, position: int) -> object:
            return _unpacked(components[position])

    function, shared = _unpacked(job)
    with numerical_work():
        return function(shared, Unpacker(io.BytesIO(task)).load())


def lacking(model: bytes, versions: dict[str, str]) -> str | None:
    """On a worker: what keeps it from giving the client's numbers, if anything does."""
    for name, wanted in versions.items():
        try:
            if wanted and (found := version(name)) != wanted:
                return f"has {name} {found} in place of {wanted}"
        except PackageNotFoundError:
            return f"lacks the package {name} {wanted}"
    pickle.loads(model)
    return None
