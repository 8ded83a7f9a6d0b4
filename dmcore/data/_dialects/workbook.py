"""The cells of an xlsx, xls or ods workbook."""

import io
import re
import zipfile
import zlib
from typing import Any

from dmcore.base.errors import InputError, brief, suggest
from dmcore.data._dialects.memory import as_entry
from dmcore.data._dialects.opendocument import ods_extent, with_errors_as_text
from dmcore.data._dialects.rows import UNPACKED_BYTES, RawRows, check_size
from dmcore.data._entries.entry import Row, folded
from dmcore.data._entries.kinds import is_value
from dmcore.data.account import Account, listed
from dmcore.data.dialect import dialect_option

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
WORKBOOK_MARKS = (_ZIP, _XLS)
_PARTS = 10_000
_FILLED_CELL = re.compile(rb"<(?:\w{1,20}:)?c(?=[\s>])([^<>]*)(?<!/)>")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,9})(\d{1,12})["']""")
_SHARED = re.compile(rb"""\st=["']s["'][^<>]{0,200}>\s*<(?:\w{1,20}:)?v>(\d{1,9})<""")
_ERROR_TYPE = re.compile(rb"""(\st=["'])e(["'][^<>]{0,200}>)""")
_NO_RESULT = re.compile(
    rb'<c (r="\w+")(?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def workbook_rows(content: bytes, sheet: str | None, account: Account) -> RawRows:
    """The cells of the chosen sheet, or of the only one with data."""
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(
            (_repacked if content.startswith(_ZIP) else _xls)(content, account)
        )
        name = _named(book.sheet_names, sheet, account) if sheet else _with_data(book, account)
        rows, first = _rows(book, name, account)
    except InputError:
        raise
    except BaseException as error:
        # A panic in the library's Rust code arrives as a BaseException that cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise account.error(
            f"Cannot read this workbook: {brief(str(error))}. Save it again, as xlsx."
        ) from None
    if others := [other for other in book.sheet_names if other != name]:
        account.note(f"Read the sheet {name}, and not {listed(others)}.")
    return RawRows(rows, list(range(first, first + len(rows))), account)


def _xls(content: bytes, account: Account) -> io.BytesIO:
    """The format keeps a sheet within the limits, at 65,536 rows of 256 columns."""
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise account.error("The workbook has a password. Save it without one.")
    account.note("In an xls workbook an error such as #DIV/0! reads as a blank.")
    return io.BytesIO(content)


def _rows(book: Any, name: str, account: Account, limit: int | None = None) -> tuple[list[Row], int]:
    """A sheet's cells, and the number of their first row."""
    sheet = book.get_sheet_by_name(name)
    check_size(sheet.height, sheet.width, account)
    rows = [list(map(as_entry, row)) for row in sheet.to_python(nrows=limit)]
    return rows, sheet.start[0] + 1 if rows else 1


def _named(names: list[str], wanted: str, account: Account) -> str:
    choices = {str(number): name for number, name in enumerate(names, 1)} | {folded(n): n for n in names}
    if folded(wanted) not in choices:
        raise account.error(
            f"There is no sheet {brief(wanted)} for {dialect_option('sheet')}. {suggest(wanted, names)}"
        )
    return choices[folded(wanted)]


def _with_data(book: Any, account: Account) -> str:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
    names = [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == shown]
    if len(names) == 1:
        return names[0]
    sizes = {
        name: sum(any(map(is_value, row)) for row in _rows(book, name, account, 100)[0]) for name in names
    }
    # A cover sheet may hold a date or a version number.
    tables = [name for name in names if sizes[name] > 2] or [name for name in names if sizes[name]]
    if len(tables) != 1:
        found = "Several sheets hold data" if tables else "No visible sheet holds data"
        raise account.error(
            f"{found}. Choose one with {dialect_option('sheet')}: {listed(tables or book.sheet_names)}."
        )
    return tables[0]


def _repacked(content: bytes, account: Account) -> io.BytesIO:
    """The workbook, checked for size, with error cells as text: the library would give them as blanks."""
    parts = _unpacked(content, account)
    strings = next((part for name, part in parts.items() if name.lower().endswith("sharedstrings.xml")), b"")
    lengths = [len(item) for item in re.split(rb"<(?:\w{1,20}:)?si\b", strings)[1:]]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in parts.items():
            if b"sheetData" in part:
                check_size(*_extent(part), account)
                uses = (int(match[1]) for match in _SHARED.finditer(part))
                _check_unpacked(sum(lengths[i] for i in uses if i < len(lengths)), account)
                part = _ERROR_TYPE.sub(rb"\1str\2", part)
                part = _NO_RESULT.sub(rb'<c \1 t="str"><v>#FORMULA!</v></c>', part)
            elif name == "content.xml":
                height, width, size = ods_extent(part)
                check_size(height, width, account)
                _check_unpacked(size, account)
                part = with_errors_as_text(part)
            archive.writestr(name, part)
    packed.seek(0)
    return packed


def _unpacked(content: bytes, account: Account) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [
                m for m in archive.infolist() if m.filename.lower().endswith((".xml", ".rels", "mimetype"))
            ]
            if not any(
                member.filename.lower().endswith(("workbook.xml", "content.xml")) for member in members
            ):
                raise account.error(
                    "This archive is not an xlsx or ods workbook. Save the data as xlsx or CSV."
                )
            if len(members) > _PARTS:
                raise account.error(f"The workbook has over {_PARTS:,} parts. Save the one sheet as CSV.")
            _check_unpacked(sum(member.file_size for member in members), account)
            # Reading by size stops there, even if the archive understates it.
            return {member.filename: archive.open(member).read(member.file_size) for member in members}
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise account.error("The workbook is damaged or cut short. Save or copy it again.") from None


def _check_unpacked(size: int, account: Account) -> None:
    if size > UNPACKED_BYTES:
        raise account.error(
            f"The workbook unpacks to more than the limit of {UNPACKED_BYTES // 2**20} MiB. "
            "Save the one sheet as CSV."
        )


def _extent(sheet: bytes) -> tuple[int, int]:
    """Bounds on the rows and columns. The library fills the whole rectangle, however few cells are in use."""
    height, letters, unplaced = 0, b"", False
    for cell in _FILLED_CELL.finditer(sheet):
        if place := _REFERENCE.search(cell[1]):
            height = max(height, int(place[2]))
            if (len(place[1]), place[1]) > (len(letters), letters):
                letters = place[1]
        else:
            unplaced = True
    width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))
    if unplaced:  # such a cell follows the one before it
        rows = re.split(rb"<(?:\w{1,20}:)?row\b", sheet)
        numbers = re.findall(rb"""\sr=["'](\d{1,12})["']""", sheet)
        height = max(height, len(rows), *map(int, numbers))
        width += max(len(re.findall(rb"<(?:\w{1,20}:)?c[\s>/]", row)) for row in rows)
    return height, width
