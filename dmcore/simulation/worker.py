"""What runs on a Dask worker: each task, and with it the check that the worker has the client's code."""

import io
import pickle
import platform
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Self
from uuid import uuid4

from dmcore.base.errors import DmriskError, InputError, PluginError
from dmcore.plugins.blame import blame
from dmcore.simulation.executor import numerical_work
from dmcore.simulation.loaded_code import Fingerprint, loaded

SAME_PACKAGES = "Install the same packages there as here, and restart the worker."


class _Unfit(Exception):
    """What keeps this worker from giving the client's numbers, as words that follow its name."""


@dataclass(eq=False)
class Software:
    """What the client runs. A worker that has anything else could compute other numbers.

    Args:
        run: A token that keeps a worker from reusing what it checked or unpacked for another run.
        python: The client's release of Python.
        versions: The installed version of each distribution that takes part.
        packages: The top-level packages of the core and the components.
        imported: The `__version__` of each distribution that is imported, which an upgrade leaves as it was.
        modules: The fingerprints of the packages' modules.
    """

    run: str
    python: str
    versions: dict[str, str]
    packages: frozenset[str]
    imported: dict[str, str] = field(default_factory=dict)
    modules: dict[str, Fingerprint] = field(default_factory=dict)

    @classmethod
    def here(cls, versions: dict[str, str], modules: set[str]) -> Self:
        """The software of this process, for components from these modules."""
        packages = {name.partition(".")[0] for name in modules}
        # What is defined in a script or a notebook travels with the model.
        packages -= {"__main__", "__mp_main__"}
        return cls(uuid4().hex, platform.python_version(), versions, frozenset(packages))

    def parcel(self) -> bytes:
        """The software as bytes, with all that has been imported by now."""
        self.imported = _imported_versions(self.versions)
        fresh = {name: module for name, module in loaded(self.packages).items() if name not in self.modules}
        self.modules |= {name: Fingerprint.of(module) for name, module in fresh.items()}
        return pickle.dumps(self)


def _imported_versions(distributions: dict[str, str]) -> dict[str, str]:
    """The `__version__` of each of these distributions that is imported under its own name."""
    modules = {name: sys.modules.get(name.lower().replace("-", "_")) for name in distributions}
    return {name: str(m.__version__) for name, m in modules.items() if m and hasattr(m, "__version__")}


def other_python(found: str, wanted: str) -> str | None:
    """What is wrong if two releases of Python cannot run each other's bytecode."""
    same = found.split(".")[:2] == wanted.split(".")[:2]
    return None if same else f"runs Python {found}, but this is Python {wanted}. Use one of them for both."


def work(software: bytes, job: bytes, task: bytes, *components: bytes) -> Any:
    """Run one task, or refuse."""
    try:
        return _work(_software(software), job, task, components)
    except _Unfit as unfit:
        raise refusal(_address(), str(unfit)) from None


def objection(software: bytes, model: bytes) -> str | None:
    """At the start of a run: why this worker would refuse its tasks, if it would."""
    try:
        with _same_code(_software(software)), _loading():
            pickle.loads(model)
    except _Unfit as unfit:
        return str(unfit)
    return None


def refusal(address: str, objection: str) -> InputError:
    """The error for a worker that cannot take part."""
    return InputError(f"The worker at {address} {objection}")


def _work(wanted: Software, job: bytes, task: bytes, components: tuple[bytes, ...]) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, position: int) -> object:
            return _unpacked(wanted.run, components[position])

    with _same_code(wanted):
        with _loading():
            function, shared = _unpacked(wanted.run, job)
            unpacked = Unpacker(io.BytesIO(task)).load()
        with _naming_plugins(), numerical_work():
            return function(shared, unpacked)


@lru_cache(maxsize=4)
def _software(parcel: bytes) -> Software:
    """The client's software, if this worker has installed the same."""
    wanted: Software = pickle.loads(parcel)
    for name, release in wanted.versions.items():
        try:
            if release and (found := version(name)) != release:
                raise _Unfit(f"has {name} {found} in place of {release}. {SAME_PACKAGES}")
        except PackageNotFoundError:
            raise _Unfit(f"lacks the package {name} {release}. {SAME_PACKAGES}") from None
    return wanted


@lru_cache(maxsize=16)
def _unpacked(run: str, parcel: bytes) -> Any:
    return pickle.loads(parcel)


@lru_cache(maxsize=4)
def _verified(run: str) -> dict[str, object]:
    """The spec of each module that was found to be the client's. Reloading a module replaces its spec."""
    return {}


@contextmanager
def _same_code(wanted: Software) -> Iterator[None]:
    """Compare afterwards, as the work may import more. Other code also explains any failure in it."""
    if mismatch := other_python(platform.python_version(), wanted.python):
        raise _Unfit(mismatch)
    try:
        yield
    finally:
        _compare(wanted)


def _compare(wanted: Software) -> None:
    for name, found in _imported_versions(wanted.imported).items():
        if found != wanted.imported[name]:
            raise _Unfit(f"has loaded {name} {found} in place of {wanted.imported[name]}. {SAME_PACKAGES}")
    verified = _verified(wanted.run)
    for name, module in loaded(wanted.packages).items():
        spec = getattr(module, "__spec__", None)
        if name not in wanted.modules or verified.get(name, False) is spec:
            continue
        if (member := Fingerprint.of(module).difference(wanted.modules[name])) is not None:
            place = f"{name}.{member}" if member else name
            way_out = f"{SAME_PACKAGES} If the code has changed here since Python started, restart that too."
            raise _Unfit(f"has loaded other code for {place} than this process has. {way_out}")
        verified[name] = spec


@contextmanager
def _loading() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise _lacking(error) from None
    except Exception as error:
        raise _Unfit(f"cannot load the model ({type(error).__name__}: {error}). {SAME_PACKAGES}") from None


@contextmanager
def _naming_plugins() -> Iterator[None]:
    """The trail that leads to a plugin does not survive the way back to the client."""
    try:
        yield
    except (DmriskError, MemoryError):
        raise
    except ImportError as error:
        raise _lacking(error) from None
    except Exception as error:
        if (fault := blame(error)) is None:
            raise
        named = PluginError(f"On the worker at {_address()}: {fault}")
        named.add_note("".join(traceback.format_exception(error)))
        raise named from None


def _lacking(error: ImportError) -> _Unfit:
    return _Unfit(f"cannot import {error.name or error}. {SAME_PACKAGES}")


def _address() -> str:
    from distributed import get_worker

    return str(get_worker().address)
