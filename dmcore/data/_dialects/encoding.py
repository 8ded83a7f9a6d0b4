"""From bytes to text. A code page can only be guessed, so the guess is shown beside the others."""

import re
import unicodedata

from dmcore.base.files import marked_encoding
from dmcore.data.account import Account
from dmcore.data.dialect import dialect_option

_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_NAMES_SHOWN = 4
# A wrong code page puts letters of another script, from Greek upwards, into Latin words.
_MIXED_WORD = re.compile(r"[a-z](?=\w)[^\x00-\u036f]|(?=\w)[^\x00-\u036f][a-z]")


def decoded(content: bytes, given: str | None, account: Account) -> str:
    marked = marked_encoding(content)
    # A byte order mark outranks the dialect, which may be meant for another of several files.
    encoding = marked or given or "utf-8"
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = content[:start].decode(encoding, "ignore").count("\n") + 1
        if marked or given:
            raise account.error(
                f"Line {line} is not {encoding} text. Name the right {dialect_option('encoding')}, or save "
                "the file as UTF-8."
            ) from None
    sample = b"\n".join(line for line in content[: 2**20].splitlines()[:5000] if not line.isascii())
    sample = sample or next(line for line in content.splitlines() if not line.isascii())
    encoding = _code_page(sample)
    readings = {_names(sample.decode(encoding, "replace")): encoding}
    for other in _CODE_PAGES:
        if _is_likely(text := sample.decode(other, "replace")):
            readings.setdefault(_names(text), other)
    taken, *others = (f"{page}, which gives {names}" for names, page in readings.items())
    account.warn(
        f"The file is not UTF-8, and was read as {taken}. If that is wrong, name the code page with "
        f"{dialect_option('encoding')}{': ' * bool(others)}{'; '.join(others)}."
    )
    return content.decode(encoding, "replace")


def _code_page(sample: bytes) -> str:
    """Western, unless whole words are outside ASCII. Detection is unreliable on a few accented letters."""
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES, preemptive_behaviour=False).best()
    return best.encoding if best else "cp1252"


def _is_likely(text: str) -> bool:
    unassigned = any(unicodedata.category(c) in ("Cc", "Co", "Cn") for c in set(text) if not c.isascii())
    return not (unassigned or "\N{REPLACEMENT CHARACTER}" in text or _MIXED_WORD.search(text))


def _names(text: str) -> str:
    """The first few cells that are not ASCII."""
    cells = dict.fromkeys(
        cell.strip(' "')[:30] for cell in re.split(r"[,;\t|\n]", text) if not cell.isascii()
    )
    return ", ".join(map(repr, list(cells)[:_NAMES_SHOWN]))
