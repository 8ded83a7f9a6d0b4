"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import json
import os
import re
import secrets
import stat
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, TypeAlias

from dmcore.base import limits
from dmcore.base.errors import DmriskError, InputError, brief
from dmcore.base.spelling import option

PathLike: TypeAlias = str | os.PathLike[str]

_folder: ContextVar[Path] = ContextVar("folder", default=Path())
_LONG_KEY = re.compile(r"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){100}""", re.M)
# Strings of each kind, closed or not, and comments. Outside them, TOML and JSON are ASCII.
_FREE_TEXT = re.compile(
    r'"""(?:\\.|[^"\\]|"(?!""))*+(?:""")?|"(?:\\.|[^"\\\n])*+"?|' r"'''.*?(?:'''|\Z)|'[^'\n]*+'?|#[^\n]*+",
    re.S,
)
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: PathLike, limit: int = limits.MODEL_BYTES) -> bytes:
    """A file's content, if it has at most `limit` bytes."""
    try:
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read this file: {reason}. Check the path.").within(path) from None
    if len(content) > limit:
        raise InputError(f"The file is larger than the limit of {limit // 2**20} MiB.").within(path)
    return content


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def read_text(path: PathLike) -> str:
    """A Unicode text file with any line ending, as text whose lines end in a line feed.

    Args:
        path: The file. While a model file is being read, a relative path starts from its folder.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected a Model or the path of a file, but got a {type(path).__name__}.")
    path = _folder.get() / path
    content = read_bytes(path)
    encoding = marked_encoding(content) or "utf-8"
    try:
        return content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        message = f"Line {line} has the byte 0x{content[error.start]:02x}, which is not {encoding} text."
        raise InputError(f"{message} Save the file as UTF-8.").within(path) from None


def read_document(path: PathLike) -> dict[str, Any]:
    """A TOML or JSON file as a table. It is JSON if its name says so or it starts with a brace."""
    text = read_text(path)
    is_json = text.lstrip().startswith("{") or str(path).lower().endswith(".json")
    if not text.strip():
        raise InputError("The file is empty. `dmrisk examples` shows models to start from.").within(path)
    try:
        # tomllib needs time and memory quadratic in the depth of a dotted key.
        if not is_json and _LONG_KEY.search(text):
            raise RecursionError
        document = json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        message = f"This is not valid {'JSON' if is_json else 'TOML'}: {reason}.{_stray_character(text)}"
        raise InputError(message).within(path) from None
    if not isinstance(document, dict):
        raise InputError(f"The file holds {brief(document)}, but must hold keys and values.").within(path)
    return document


def _stray_character(text: str) -> str:
    """Name the first character that cannot stand where it does, such as a word processor puts in."""
    syntax = _FREE_TEXT.sub(lambda match: "\n" * match[0].count("\n"), text)
    stray = re.search(r"[^\x00-\x7f]", syntax)
    if stray is None:
        return ""
    line, name = syntax.count("\n", 0, stray.start()) + 1, unicodedata.name(stray[0], "special character")
    return f" Line {line} has a {name.lower()}; type it again plainly."


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} is given twice")
        table[key] = value
    return table


def located(path: PathLike) -> Path:
    """The absolute path of a file that a model names. Links among its folders are followed."""
    try:
        full = _folder.get() / Path(path).expanduser()
        return Path(os.path.realpath(full.parent), full.name)
    except (ValueError, RuntimeError):
        raise InputError(f"{brief(os.fspath(path))} is not a valid path.") from None


@contextmanager
def starting_from(folder: PathLike) -> Iterator[None]:
    """Within this block, relative paths start from `folder`."""
    token = _folder.set(Path(folder))
    try:
        yield
    finally:
        _folder.reset(token)


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """While a file's content is validated, paths start from its folder and errors name it."""
    try:
        # A model that another one names was itself found from that one's folder.
        with starting_from((_folder.get() / path).parent):
            yield
    except InputError as error:
        if error.source:
            error.message = f"{error.source}: {error.message}"
        raise error.within(path) from None


def check_output(path: PathLike, *, overwrite: bool = False) -> None:
    """Refuse a path that cannot or must not be written, before any long work starts."""
    try:
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            raise InputError("This is not a regular file. Give a file name.").within(path)
        if target.exists() and not overwrite:
            way_out = f"Choose another name, or pass {option('overwrite', True)}."
            raise InputError(f"The file exists. {way_out}").within(path)
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError("The file is read-only. Choose another name.").within(path)
        probe = _beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write here: {reason}. Choose a folder that you can write to.").within(
            path
        ) from None


@contextmanager
def writing(path: PathLike, *, overwrite: bool = False, binary: bool = False) -> Iterator[IO[Any]]:
    """A file that takes the place of `path` only once it is complete."""
    check_output(path, overwrite=overwrite)
    target = Path(path).resolve()
    draft = _beside(target)
    try:
        with open(draft, "xb") if binary else open(draft, "x", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    except OSError as error:
        raise DmriskError(f"{path}: Cannot write: {error.strerror}. The file was left as it was.") from None
    finally:
        draft.unlink(missing_ok=True)


def _beside(target: Path) -> Path:
    return target.with_name(f".dmrisk-{secrets.token_hex(6)}.part")
