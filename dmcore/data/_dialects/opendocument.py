"""The content of an ods workbook, before the library reads it."""

import re

_PART = re.compile(rb"<(/?)table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^<>]*)>")
_REPEATED = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["'](\d{1,18})""")
_SPACES = re.compile(rb"""text:c\s*=\s*["'](\d{1,18})""")
_ERROR = re.compile(rb"""<table:table-cell\s[^<>]*calcext:value-type=["']error["'][^<>]*(?<!/)>""")
_NO_RESULT = re.compile(rb"<table:table-cell\s(?![^<>]*value-type)[^<>]*table:formula[^<>]*/>")


def ods_extent(content: bytes) -> tuple[int, int, int]:
    """The rows and columns of the largest sheet up to its last filled cell, and the bytes of all text.

    One row or cell may stand for many, so a small file can hold a vast table.
    """
    largest, size = (0, 0), 0
    row = column = height = width = 0
    rows = columns = opened = 0
    for part in _PART.finditer(content):
        closes, tag, attributes = part.groups()
        count = int(found[1]) if (found := _REPEATED.search(attributes)) else 1
        if closes and tag.endswith(b"cell"):
            text = part.start() - opened + sum(map(int, _SPACES.findall(content, opened, part.start())))
            size += text * rows * columns
        elif closes:
            continue
        elif tag == b"table":
            row = height = width = 0
        elif tag == b"table-row":
            row, rows, column = row + count, count, 0
        else:
            column, columns, opened = column + count, count, part.end()
            if b"value" in attributes:
                height, width = row, max(width, column)
                size += len(attributes) * rows * columns * (b"string-value" in attributes)
                largest = largest if largest[0] * largest[1] >= height * width else (height, width)
    return *largest, size


def with_errors_as_text(content: bytes) -> bytes:
    """Error cells hold a blank or a zero as their value, and the error only as their text."""

    def as_text(cell: re.Match[bytes]) -> bytes:
        repeated = _REPEATED.search(cell[0])
        count = repeated[1] if repeated else b"1"
        start = b'<table:table-cell table:number-columns-repeated="%b" office:value-type="string"' % count
        return start + (b' office:string-value="#FORMULA!"/>' if cell[0].endswith(b"/>") else b">")

    return _NO_RESULT.sub(as_text, _ERROR.sub(as_text, content))
