"""Any bytes give a table or an InputError, and past a limit the refusal comes before the work."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmcore import InputError
from dmcore.data import Dialect, read_events, read_losses, read_prices
from dmcore.data._dialects.rows import COLUMNS, ROWS

CELLS = st.sampled_from(
    [
        *(
            "",
            " ",
            "1",
            "0",
            "-2",
            "3.5",
            "1,234",
            "1.234",
            '"1,5"',
            "(4)",
            "5%",
            "$6",
            "1e99",
            "1e-320",
            "1e999",
        ),
        *(
            "2020-01-31",
            "2020-02-01",
            "1/2/03",
            "13/1/2020",
            "May 2020",
            "2020",
            "2021",
            "43831",
            "²",
            "٣",
            "NA",
        ),
        *(
            "-",
            "#REF!",
            "#",
            "# a",
            '"',
            "Total",
            "Date",
            "Type",
            "Amount",
            "Close",
            "Year",
            "a",
            "b",
            "é",
            "\r",
        ),
    ]
)
TABLES = st.builds(
    lambda rows, mark, encoding: "\n".join(map(mark.join, rows)).encode(encoding, "replace"),
    st.lists(st.lists(CELLS, max_size=4), max_size=7),
    st.sampled_from(",;\t "),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
DIALECTS = st.builds(
    Dialect,
    decimal=st.sampled_from([None, ".", ","]),
    date_order=st.sampled_from([None, "dmy", "ymd"]),
    header=st.sampled_from([None, None, 0, 2]),
    blanks=st.sampled_from([None, "zero"]),
)
SHEET = "xl/worksheets/sheet1.xml"


def parts_of_a_workbook():
    book = openpyxl.Workbook()
    for row in (["Date", "Type", "Amount"], ["2020-01-31", "a", 1.5], ["2020-02-03", "b", 2]):
        book.active.append(row)
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


PARTS = parts_of_a_workbook()


def zipped(changes):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in (PARTS | changes).items():
            archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def damaged(content):
    return st.builds(
        lambda at, cut, patch: content[:at] + patch + content[at + cut :],
        st.integers(0, len(content)),
        st.integers(0, 4),
        st.binary(max_size=3) | CELLS.map(str.encode),
    )


def check(content, dialect=None):
    for read in (read_losses, read_prices, read_events):
        try:
            losses = read(io.BytesIO(content), dialect=dialect)
        except InputError:
            continue
        assert losses.values.size
        assert losses.values.shape[1] == len(set(losses.names))
        assert np.isfinite(losses.values).all()


@settings(max_examples=300)
@given(st.binary() | TABLES | damaged(b"Date,Type,Amount\n2020-01-31,a,1.5\n2020-02-03,b,2\n"), DIALECTS)
def test_any_bytes_give_a_table_or_a_clear_error(content, dialect):
    check(content, dialect)


@given(damaged(zipped({})) | damaged(PARTS[SHEET]).map(lambda sheet: zipped({SHEET: sheet})))
def test_any_damage_to_a_workbook_gives_a_table_or_a_clear_error(content):
    check(content)


@settings(max_examples=100)
@given(
    st.lists(st.tuples(*[st.integers(-(10**11), 10**11)] * 2), min_size=1, max_size=3),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ","), ("", ".")]),
    st.sampled_from(["{}", "€{}", "{} USD"]),
    st.sampled_from(",;\t|"),
)
def test_numbers_come_back_in_any_notation(cents, marks, unit, delimiter):
    def written(amount):
        text = unit.format(f"{amount / 100:,.2f}".translate(dict(zip(b",.", marks, strict=True))))
        return f'"{text}"' if delimiter in text else text

    text = "\n".join(map(delimiter.join, ["ab", *(map(written, row) for row in cents)]))
    assert read_losses(io.StringIO(text)).values.tolist() == (np.array(cents) / 100).tolist()


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (b"1\n" * (ROWS + 1), "rows"),
        (b"1.5," * COLUMNS + b"1\n", "columns"),
        (b"1.5," * 15_000 + b"1\n" + b"1.5,2\n" * 2_000, "cells"),
        (zipped({SHEET: PARTS[SHEET].replace(b'r="C3"', b'r="XFD1048576"')}), "cells"),
    ],
    ids=["rows", "columns", "ragged", "far cell"],
)
def test_a_table_past_a_limit_is_refused(content, limit):
    with pytest.raises(InputError, match=f"limit of [0-9,]+ {limit}"):
        read_losses(io.BytesIO(content))


def test_a_large_file_is_refused(save, monkeypatch):
    monkeypatch.setattr("dmcore.data._datasets.dataset.FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_losses(save(b"1\n" * 2**20))


def test_a_workbook_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("dmcore.data._dialects.workbook.UNPACKED_BYTES", 2**20)
    one_text_many_times = {
        "xl/sharedStrings.xml": b"<sst><si><t>" + b"a" * 2**16 + b"</t></si></sst>",
        SHEET: b"<sheetData><row>" + b'<c t="s"><v>0</v></c>' * 100 + b"</row></sheetData>",
    }
    for changes in ({SHEET: b" " * 2**21}, one_text_many_times):
        with pytest.raises(InputError, match="unpacks to more than"):
            read_losses(io.BytesIO(zipped(changes)))
