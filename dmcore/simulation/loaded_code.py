"""Fingerprints of the code that a process has loaded, which need not be the code that is installed now."""

import dis
import hashlib
import inspect
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, Self

_STORES = dis.opmap["STORE_GLOBAL"], dis.opmap["STORE_ATTR"]
_DIGITS = 12  # another processor may round a computed constant differently

_first_seen: dict[str, tuple[object, str]] = {}


@dataclass(frozen=True)
class Fingerprint:
    """A module's file when it was first seen, and its constants and functions as they are in memory.

    The file covers everything in the module, but may have been replaced since the import. Memory cannot
    have been, but bytecode compares only where the same `compiler` made it.
    """

    source: str
    constants: dict[str, str]
    functions: dict[str, str]
    compiler: tuple[object, ...]

    @classmethod
    def of(cls, module: ModuleType) -> Self:
        """The fingerprint of a loaded module."""
        members = dict(_members(module, module.__name__))
        codes = {name: code for name, member in members.items() if (code := _code(member, module.__name__))}
        variables = {name for code in codes.values() for name in _assigned(code)}
        constants = {
            name: _constant(member)
            for name, member in members.items()
            if _is_constant(member) and name.rpartition(".")[2] not in variables
        }
        # An import hook, such as that of pytest, may rewrite what it loads.
        rewritten = type(getattr(module, "__loader__", None)) is not SourceFileLoader
        functions = {} if rewritten else {name: _digest(_text(code).encode()) for name, code in codes.items()}
        return cls(_source(module), constants, functions, (*sys.version_info, sys.flags.optimize))

    def difference(self, other: Self) -> str | None:
        """The name of a member that differs, an empty text if only the files do, and else None."""
        pairs = [(self.constants, other.constants)]
        pairs += [(self.functions, other.functions)] * (self.compiler == other.compiler)
        names = [name for own, theirs in pairs for name in own if theirs.get(name, own[name]) != own[name]]
        if names:
            return names[0]
        return "" if self.source and other.source and self.source != other.source else None


def loaded(packages: frozenset[str]) -> dict[str, ModuleType]:
    """The modules of these top-level packages whose import has begun in this process."""
    return {name: m for name, m in sys.modules.copy().items() if m and name.partition(".")[0] in packages}


def _source(module: ModuleType) -> str:
    """The digest of the module's file, kept until the module is loaded anew. Empty if it has none."""
    spec = getattr(module, "__spec__", None)
    if module.__name__ not in _first_seen or _first_seen[module.__name__][0] is not spec:
        path = Path(getattr(module, "__file__", None) or "")
        text = path.read_bytes().replace(b"\r\n", b"\n") if path.suffix == ".py" and path.is_file() else None
        _first_seen[module.__name__] = spec, "" if text is None else _digest(text)
    return _first_seen[module.__name__][1]


def _members(owner: Any, module: str, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """What a module holds, and what the classes that it defines hold, by dotted name."""
    for key, member in vars(owner).copy().items():
        if isinstance(member, type):
            if member.__module__ == module and member.__qualname__ == prefix + key:
                yield from _members(member, module, f"{prefix}{key}.")
        elif callable(member) or not key.startswith("__"):
            yield prefix + key, member


def _code(member: Any, module: str) -> CodeType | None:
    """The code behind a function, method or property that the module defines, under any decorators."""
    if isinstance(member, property | cached_property):
        member = member.fget if isinstance(member, property) else member.func
    if not inspect.isroutine(member):
        return None
    function = inspect.unwrap(member)
    return function.__code__ if inspect.isfunction(function) and function.__module__ == module else None


def _assigned(code: CodeType) -> Iterator[str]:
    """The global names and the attributes that a function assigns to, which are then no constants."""
    if any(store in code.co_code[::2] for store in _STORES):
        yield from (step.argval for step in dis.get_instructions(code) if step.opcode in _STORES)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _assigned(inner)


def _is_constant(value: object) -> bool:
    """Whether a value cannot change in place, and is not a path on this machine."""
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float) or (isinstance(value, str) and not os.path.isabs(value))


def _constant(value: object) -> str:
    if isinstance(value, tuple):
        return _digest(",".join(map(_constant, value)).encode())
    return f"{value:.{_DIGITS}g}" if isinstance(value, float) else repr(value)


def _text(value: object) -> str:
    """Code and its literals, without the path and the line numbers."""
    if isinstance(value, CodeType):
        return f"{value.co_code.hex()}{value.co_names}{_text(value.co_consts)}"
    if isinstance(value, tuple | frozenset):
        parts = map(_text, value)
        return f"({','.join(parts if isinstance(value, tuple) else sorted(parts))})"
    return repr(value)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
