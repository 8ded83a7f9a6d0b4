"""Workbooks in the xls and ods formats."""

import io
import zipfile
from pathlib import Path

import pytest

from dmcore import InputError
from dmcore.data import read_losses

NUMBER = '<table:table-cell office:value-type="float" office:value="{}"/>'
TEXT = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
ERROR = (
    '<table:table-cell table:formula="of:=1/0" office:value-type="float" office:value="0" '
    'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
)
EMPTY_REST = '<table:table-cell table:number-columns-repeated="16000"/>'


def ods(*rows, repeated=1):
    """A sheet as LibreOffice writes it, with empty cells to its far corner. The last row is repeated."""
    counts = [1] * (len(rows) - 1) + [repeated, 1_000_000]
    body = "".join(
        f'<table:table-row table:number-rows-repeated="{count}">{row}{EMPTY_REST}</table:table-row>'
        for count, row in zip(counts, [*rows, ""], strict=True)
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:spreadsheet><table:table table:name="Data">{body}</table:table></office:spreadsheet>',
        )
    return io.BytesIO(content.getvalue())


def test_xls_with_a_cover_a_title_and_dates():
    losses = read_losses(Path(__file__).with_name("claims.xls"))
    assert (losses.names, losses.values.tolist()) == (
        ("Gebäude", "Flood"),
        [[1234.5, 0], [-20.25, 7], [1234567, 0.5]],
    )


def test_ods_with_repeated_rows():
    losses = read_losses(ods(TEXT.format("Fire"), NUMBER.format(1.5), NUMBER.format(4), repeated=2))
    assert (losses.names, losses.values.tolist()) == (("Fire",), [[1.5], [4], [4]])


@pytest.mark.parametrize(
    "cell", [ERROR, '<table:table-cell table:formula="of:=1+1"/>'], ids=["error", "formula"]
)
def test_an_ods_cell_without_a_number_is_neither_blank_nor_zero(cell):
    with pytest.raises(InputError, match=r"Row 3, Fire: '#"):
        read_losses(ods(TEXT.format("Fire"), NUMBER.format(1), cell, NUMBER.format(2)))


@pytest.mark.parametrize(
    ("cell", "repeated"), [(NUMBER.format(1), 10**9), (TEXT.format("x" * 1000), 10**6)], ids=["rows", "text"]
)
def test_repeats_count_towards_the_limits(cell, repeated):
    with pytest.raises(InputError, match="limit"):
        read_losses(ods(TEXT.format("Fire"), cell, repeated=repeated))
