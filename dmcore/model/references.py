"""The files that a model points at: their list, their paths in saved documents, and checking them later."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from dmcore.base.errors import InputError
from dmcore.base.files import PathLike
from dmcore.base.record import Record
from dmcore.interfaces.data_file import DataFile
from dmcore.model.risk_table import row_of


class UsedFile(Record):
    """A file that went into a result."""

    path: str = Field(description="Absolute; in a result file, relative to that file's folder.")
    sha256: str = Field(description="The SHA-256 checksum of its content.")


def references(part: object) -> Iterator[DataFile]:
    """Every reference in a model or a part of one, the tables that its risks came from included."""
    if isinstance(part, DataFile):
        yield part
    if isinstance(part, Record):
        if row := row_of(part):
            yield row.table.file
        part = part.as_keywords()
    if isinstance(part, Mapping):
        part = list(part.values())
    if isinstance(part, list | tuple) and part and type(part[0]) is not float:
        for item in part:
            yield from references(item)


def used_files(model: Record) -> tuple[UsedFile, ...]:
    """Each file of a model once, with its checksum."""
    found = dict.fromkeys((file.path.as_posix(), file.sha256) for file in references(model))
    return tuple(UsedFile(path=path, sha256=sha256) for path, sha256 in found)


def file_changes(files: Iterable[UsedFile]) -> list[str]:
    """A sentence for each file that is no longer what it was."""
    changes = []
    for file in files:
        try:
            if DataFile(file.path).sha256 != file.sha256:
                changes.append(f"{file.path} has changed since this result was computed.")
        except InputError:
            state = "cannot be read" if os.path.exists(file.path) else "is missing"
            changes.append(f"{file.path} {state}, so it cannot be checked against this result.")
    return changes


def relative_paths(document: Any, folder: PathLike) -> Any:
    """A document for a file in `folder`: its references start from there."""
    return _rewritten(document, lambda entry: {**entry, "path": _relative(entry["path"], folder)})


def absolute_paths(document: Any, folder: PathLike) -> Any:
    """The inverse of `relative_paths`."""
    start = os.path.realpath(folder)
    return _rewritten(
        document,
        lambda entry: {**entry, "path": Path(os.path.normpath(Path(start, entry["path"]))).as_posix()},
    )


def unpinned(document: Any, model: Record) -> Any:
    """A model's document without the checksums that its author did not give, so that the files may change."""
    pinned = {file.sha256 for file in references(model) if file.pinned}

    def plain(entry: dict[str, Any]) -> Any:
        kept = {key: value for key, value in entry.items() if key != "sha256" or value in pinned}
        return kept if len(kept) > 1 else kept["path"]

    return _rewritten(document, plain)


def _rewritten(value: Any, change: Callable[[dict[str, Any]], Any]) -> Any:
    if isinstance(value, dict):
        if isinstance(value.get("path"), str) and isinstance(value.get("sha256"), str):
            return change(value)
        return {key: _rewritten(item, change) for key, item in value.items()}
    if isinstance(value, list) and value and type(value[0]) is not float:
        return [_rewritten(item, change) for item in value]
    return value


def _relative(path: str, folder: PathLike) -> str:
    """Files that share no folder but the root will not be moved together, so that path stays absolute."""
    start = Path(os.path.realpath(folder))
    if Path(path).parts[:2] != start.parts[:2] and Path(path).parent != start:
        return path
    return Path(os.path.relpath(path, start)).as_posix()
