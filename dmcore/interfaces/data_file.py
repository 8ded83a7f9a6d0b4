"""A file that a model points at, in place of holding its numbers."""

import hashlib
import io
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakValueDictionary

from pydantic_core import core_schema

from dmcore.base import limits
from dmcore.base.errors import InputError, brief, suggest
from dmcore.base.files import PathLike, located, read_bytes
from dmcore.base.record import Storable
from dmcore.base.spelling import as_keys

if TYPE_CHECKING:
    from dmcore.data import Dialect, Table


@dataclass(eq=False)
class _Content:
    """A file's bytes and the tables found in them, which all references to the file share."""

    data: bytes
    sha256: str
    tables: dict[str, "Table"] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Content, (self.data, self.sha256)


_contents: WeakValueDictionary[Path, _Content] = WeakValueDictionary()


class DataFile(Storable):
    """A reference to a CSV, xlsx or other file. Declare a component's field with this type.

    Users give the field a path, or a table with a `path` and any of the keywords below. The file is read
    once, when the reference is made, so copies of the model and workers on other machines do not need it.
    A saved model keeps the reference, and a result adds the checksum.

    Args:
        path: The file. While a model file is being read, a relative path starts from its folder.
        sha256: The checksum that the file must have, if it is to be held to one.
        missing: A code that marks a missing value, such as -999, or several.
        where: The rows to read: for some columns a value or a list of values, such as ``{"Peril": "Wind"}``.
        **dialect: What the file leaves ambiguous, as for `dmcore.data.Dialect`, such as ``sheet="2025"``.
    """

    def __init__(
        self,
        path: PathLike,
        sha256: str | None = None,
        *,
        missing: Any = None,
        where: Any = None,
        **dialect: Any,
    ) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"is {brief(path)}, but it must be the path of a file.", "path")
        self._dialect, self._selection = _dialect(dialect), _selection(missing=missing, where=where)
        self._path, self._pinned = located(path), sha256 is not None
        with _named_in_message():
            self._content = _read(self._path)
            if sha256 is not None and str(sha256).lower() != self.sha256:
                way_out = "Restore it, or remove its `sha256` to use it as it is now."
                raise InputError(f"The file has changed since its checksum was taken. {way_out}").within(
                    self._path
                )

    @classmethod
    def create(cls, source: Any) -> Self:
        """The reference that a field's value stands for.

        Args:
            source: A path, a table with a `path`, or a reference.
        """
        if isinstance(source, cls):
            return source
        if isinstance(source, Mapping):
            keys = {str(key): value for key, value in source.items()}
            return cls(keys.pop("path", ""), **keys)
        if isinstance(source, str | os.PathLike):
            return cls(source)
        raise InputError(f"Expected the path of a file, but got {brief(source)}.")

    @property
    def path(self) -> Path:
        """The absolute path."""
        return self._path

    @property
    def content(self) -> bytes:
        """The bytes that the file held when the reference was made."""
        return self._content.data

    @property
    def sha256(self) -> str:
        """The SHA-256 checksum of the content, in hexadecimal."""
        return self._content.sha256

    @property
    def dialect(self) -> "Dialect":
        """What the reference says about how to read the file."""
        from dmcore.data import Dialect

        return self._dialect or Dialect()

    @property
    def pinned(self) -> bool:
        """Whether the reference was given a checksum, which a saved model then keeps."""
        return self._pinned

    @contextmanager
    def table(self) -> Iterator["Table"]:
        """The file as a table, parsed once for all who refer to it. Read its columns inside the block.

        Errors raised there name the file, and offer the keys of a reference as the way out.
        """
        from dmcore.data import read_table

        with _named_in_message(), as_keys("beside the file's `path`"):
            if (key := repr(self._options)) not in self._content.tables:
                stream = io.BytesIO(self.content)
                stream.name = self.path.name
                self._content.tables[key] = read_table(stream, dialect=self._dialect, **self._selection)
            yield self._content.tables[key]

    def to_dict(self) -> dict[str, Any]:
        """The reference as a result holds it, with the absolute path and the checksum."""
        return {"path": self.path.as_posix(), "sha256": self.sha256, **self._options}

    @property
    def _options(self) -> dict[str, Any]:
        return (self._dialect.to_dict() if self._dialect else {}) | self._selection

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DataFile) and (self.sha256, self._options) == (other.sha256, other._options)

    def __hash__(self) -> int:
        return hash(self.sha256)

    def __repr__(self) -> str:
        return repr(self.path.name)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        stored = core_schema.plain_serializer_function_ser_schema(cls.to_dict)
        return core_schema.no_info_plain_validator_function(cls.create, serialization=stored)

    @classmethod
    def __get_pydantic_json_schema__(cls, *_: Any) -> dict[str, Any]:
        table = {"type": "object", "properties": {"path": {"type": "string"}}, "required": ["path"]}
        return {"anyOf": [{"type": "string", "format": "path"}, table]}


def _dialect(keywords: dict[str, Any]) -> "Dialect | None":
    if not keywords:
        return None
    from dmcore.data import Dialect

    if unknown := keywords.keys() - Dialect.model_fields.keys():
        way_out = suggest(min(unknown), ["path", "sha256", "missing", "where", *Dialect.model_fields])
        raise InputError(f"is not a key of a file. {way_out}", min(unknown))
    return Dialect(**keywords)


def _selection(**keywords: Any) -> dict[str, Any]:
    """Those that are given, as a file would hold them. The reader checks what they mean."""
    given = {}
    for key, value in keywords.items():
        try:
            given[key] = json.loads(json.dumps(value, allow_nan=False))
        except (TypeError, ValueError, RecursionError):
            raise InputError(f"is {brief(value)}, but it must hold only numbers and text.", key) from None
    return {key: value for key, value in given.items() if value is not None}


def _read(path: Path) -> _Content:
    # A pipe or a device would block, and could not be read a second time to check it.
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError("This is not a regular file. Give the path of a file.").within(path)
    data, known = read_bytes(path, limits.DATA_BYTES), _contents.get(path)
    if known is None or known.data != data:
        known = _contents[path] = _Content(data, hashlib.sha256(data).hexdigest())
    return known


@contextmanager
def _named_in_message() -> Iterator[None]:
    """An error's source will be the model file or a flag, so the data file moves into the message."""
    try:
        yield
    except InputError as error:
        if not error.source:
            raise
        raise InputError(str(error)) from None
