"""Runs tasks on a Dask cluster. The model goes out once a round, and only tallies come back."""

import io
import logging
import operator
import pickle
import pkgutil
import platform
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import contextmanager, suppress
from typing import Any, Generic
from uuid import uuid4
from weakref import WeakSet

from dmcore.base.errors import DmriskError, InputError, brief
from dmcore.model.model import Model
from dmcore.plugins.component import Component
from dmcore.simulation.executor import Shared, Summary, Task, in_order

_CONNECTING = 5  # seconds for a scheduler to answer
_NO_WORKERS = 30  # seconds without any worker, which covers a restart
_QUEUEING = 900  # the same where the cluster has asked for workers, which may wait in a batch queue
_PATIENCE_SETTING = "distributed.scheduler.no-workers-timeout"
_POLL = 0.25  # seconds between looks at the cluster while a result is awaited
_LEAST_IN_FLIGHT = 16  # an adaptive cluster grows only if it sees a backlog
_ON_WORKER = "dmcore.simulation.worker"


class Cluster:
    """An executor on a Dask client, after `check`.

    Work travels as bytes and names, so the scheduler needs no dmrisk, and no bytecode is loaded before a
    worker has compared its Python with the client's.
    """

    def __init__(self, client: Any) -> None:
        self._client = client

    def check(self, model: Model, versions: dict[str, str]) -> None:
        """Refuse workers that would compute other numbers. Those that join later check with each task."""
        from dmcore.simulation import worker

        self._components = model.components()
        classes = {base for component in self._components for base in type(component).__mro__}
        self._software = worker.Software.here(versions, {c.__module__ for c in classes if _is_plugins(c)})
        parcels = self._software.parcel(), _pickled(model, self._components)
        with self._explained():
            for address, python in self._client.run(platform.python_version, on_error="ignore").items():
                if mismatch := worker.other_python(python, self._software.python):
                    raise worker.refusal(address, mismatch)
            for address, answer in self._client.run(worker.objection, *parcels, on_error="return").items():
                # Any other error is of a worker that is leaving, or shows again in its first task.
                if isinstance(answer, str | ImportError):
                    raise worker.refusal(address, answer if isinstance(answer, str) else _without(answer))

    def map(
        self, function: Callable[[Shared, Task], Summary], shared: Shared, tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Summary]]:
        """Each task with `function(shared, task)`, in the order of the tasks."""
        stored: dict[int, tuple[object, Any]] = {}
        running: WeakSet[Any] = WeakSet()

        def store(value: object) -> Any:
            # Submitted and not scattered, so that the scheduler can restore it when a worker dies.
            if id(value) not in stored:
                parcel = value if isinstance(value, bytes) else _pickled(value, self._components)
                stored[id(value)] = value, self._client.submit(bytes, parcel, pure=False)
            return stored[id(value)][1]

        def submit(task: Task) -> Any:
            packed, components = _pack(task)
            key, work = f"dmrisk-{uuid4().hex}", (pkgutil.resolve_name, f"{_ON_WORKER}:work")
            call = operator.call, work, store(software), store(job), packed, *map(store, components)
            running.add(future := self._client.get({key: call}, key, sync=False))
            return future

        software, job = self._software.parcel(), (function, shared)
        try:
            with self._explained():
                yield from in_order(submit, self._wait, tasks, max(4 * self._threads(), _LEAST_IN_FLIGHT))
        finally:
            # A traceback would keep these alive, and with them the workers of an adaptive cluster.
            for future in (*running, *(future for _, future in stored.values())):
                future.release()

    def _threads(self) -> int:
        return sum(self._client.nthreads().values())

    def _wait(self, future: Any) -> Any:
        """A task's result, however long its work and its download take, as long as there are workers."""
        from asyncio import run_coroutine_threadsafe

        async def fetch() -> Any:
            await future.exception(asynchronous=True)  # unlike `gather`, this wait is cancelled in silence
            return await self._client.gather(future, asynchronous=True)

        download = run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)
        staffed = time.monotonic()
        try:
            while not wait([download], _POLL).done:
                if self._client.status != "running":
                    raise ConnectionError
                if self._threads():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > (patience := self._patience()):
                    raise DmriskError(
                        f"The Dask scheduler has had no workers for {patience:g} seconds. Start some with "
                        f"`dask worker ADDRESS`, or wait longer by Dask's setting {_PATIENCE_SETTING}."
                    )
            return download.result()
        finally:
            download.cancel()

    def _patience(self) -> float:
        import dask

        ordered = getattr(self._client.cluster, "plan", None)
        chosen = dask.utils.parse_timedelta(dask.config.get(_PATIENCE_SETTING, None))
        return chosen or (_QUEUEING if ordered else _NO_WORKERS)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """One sentence for each way in which a cluster fails."""
        from distributed import KilledWorker

        try:
            yield
        except DmriskError:
            raise
        except ImportError as error:
            raise InputError(f"A worker {_without(error)}") from None
        except Exception as error:
            if not self._connected():
                way_out = "Check that it still runs, and start the run again."
                raise DmriskError(f"The connection to the Dask scheduler was lost. {way_out}") from None
            if isinstance(error, CancelledError | KilledWorker | OSError):
                reason = str(error) or type(error).__name__
                raise DmriskError(f"The Dask cluster gave up on a task: {reason}") from None
            raise

    def _connected(self) -> bool:
        # A broken call can come back just before the client learns that its scheduler is gone.
        time.sleep(_POLL)
        return bool(self._client.status == "running")


def _is_plugins(base: type) -> bool:
    """Whether a base of a component is dmrisk's or a plugin's, and not Python's or pydantic's."""
    return base is Component or base not in (*Component.__mro__, Generic)


def _without(error: ImportError) -> str:
    from dmcore.simulation.worker import SAME_PACKAGES

    lack = "has an older dmrisk" if error.name == _ON_WORKER else f"cannot import {error.name or error}"
    return f"{lack}. {SAME_PACKAGES}"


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
    with _quiet():
        try:
            with warnings.catch_warnings(action="ignore"):  # `check` compares the versions that matter
                client = Client(scheduler.strip(), timeout=_CONNECTING, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError, OverflowError):
            way_out = f"Check that `dask scheduler` runs there, and give an address {example}."
            raise InputError(f"No Dask scheduler answers at {brief(scheduler)}. {way_out}") from None
        try:
            yield Cluster(client)
        finally:
            with suppress(OSError, CancelledError):  # a scheduler that is gone takes no leave
                client.close()


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each broken connection, where one error says it all."""
    logger = logging.getLogger("distributed")
    loggers = {each: each.level for each in (logger, logger.getChild("client"))}
    for each in loggers:
        each.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for each, level in loggers.items():
            each.setLevel(level)


def _pickled(value: object, components: Iterable[Component]) -> bytes:
    """A value as bytes; if there are none, an error that names the innermost component at fault."""
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError) as error:
        for component in reversed(list(components)):
            try:
                cloudpickle.dumps(component)
            except (pickle.PicklingError, TypeError):
                raise component.fault(f"cannot be sent to a cluster: {error}") from error
        raise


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
