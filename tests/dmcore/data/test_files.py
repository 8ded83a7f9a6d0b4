"""Files as people save them give the same losses as a clean one."""

import io
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dmcore import InputError
from dmcore.data import Dialect, read_losses

NAMES = ("Gebäude", "Flood")
ROWS = [[1234.5, 0.0], [-20.25, 7.0], [1234567.0, 0.5]]
CLEAN = "Gebäude,Flood\n1234.5,0\n-20.25,7\n1234567,0.5\n"
BODY = CLEAN.partition("\n")[2]

SAVED = {
    "byte order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ä", "a\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "pipes": CLEAN.replace(",", " | "),
    "aligned": CLEAN.replace(",", "    "),
    "numpy": "# " + CLEAN.replace(",", " "),
    "declared": "sep=:\n" + CLEAN.replace(",", ":"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "spaces": ' Gebäude , "Flood" \n' + BODY.replace(",", " , "),
    "german": "Gebäude;Flood\n1.234,50 €;0\n-20,25 €;7\n1.234.567 €;0,5\n",
    "french": "Gebäude;Flood\n1\u202f234,5;0\n\u221220,25;7\n1\xa0234\xa0567;,5\n",
    "swiss": "Gebäude;Flood\nCHF 1'234.50;0\nCHF -20.25;7.-\nCHF 1\u2019234\u2019567;.5\n",
    "indian": 'Gebäude,Flood\n"₹1,234.5",0\n-₹20.25,7\n"₹12,34,567",0.5\n',
    "accounting": 'Gebäude,Flood\n"$1,234.50", $ - \n$(20.25),$7\n"$1,234,567",$0.50\n',
    "percent": "Gebäude,Flood\n1.2345E3,0\n20.25-,700%\n+1234567,50 %\n",
    "full width": CLEAN.replace("7\n", "\uff17\n"),
    "title": "Losses, 2024\nExported,2024-03-01\n\n" + CLEAN,
    "units": "Gebäude,Flood\nEUR,EUR\n" + BODY,
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "comments": "# made in 2024\n" + CLEAN.replace("7\n1", "7\n# checked\n1") + "Source: claims\n",
    "header twice": CLEAN.replace("7\n1", "7\nGebäude,Flood\n1"),
    "totals": "Site,Gebäude,Flood\na,1234.5,0\nb,-20.25,7\nSubtotal,1,1\nc,1234567,0.5\nSum:,9,9\nMean,3,3\n",
    "bare total": CLEAN + "1235781.25,7.5\n",
    "pandas index": ",Gebäude,Flood\n0,1234.5,0\n1,-20.25,7\n2,1234567,0.5\n",
    "r row names": '"Gebäude","Flood"\n"1",1234.5,0\n"2",-20.25,7\n"3",1234567,0.5\n',
    "labels": "Claim No.,Year,Gebäude,Flood\n71,2020,1234.5,0\n13,2020,-20.25,7\n55,2021,1234567,0.5\n",
    "newest first": "Date,Gebäude,Flood\n2020-03-01,1234567,0.5\n2020-02-01,-20.25,7\n2020-01-01,1234.5,0\n",
    "missing": CLEAN + "null,1\n2,NA\n#N/A,3\n4,\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_file_reads_like_the_clean_one(save, form):
    losses = read_losses(save(SAVED[form]))
    assert (losses.names, losses.values.tolist()) == (NAMES, ROWS)


@pytest.mark.parametrize(
    ("form", "told"),
    [
        ("title", "lines 1-2"),
        ("units", "line 2"),
        ("empty rows", "lines 5-6, 8-9"),
        ("comments", "line 5"),
        ("header twice", "line 4"),
        ("totals", "lines 4, 6-7"),
        ("bare total", "line 5"),
        ("missing", "lines 5-8"),
        ("labels", "Left out Year"),
        ("code page", "encoding="),
        ("accounting", "negative"),
    ],
)
def test_nothing_is_dropped_or_assumed_in_silence(save, form, told):
    losses = read_losses(save(SAVED[form]))
    assert told in " ".join(losses.notes + losses.warnings)


@pytest.mark.parametrize(
    ("content", "flag", "setting", "rows"),
    [
        ('a,b\n"1,234",1\n5,2\n', "decimal=", {"decimal": "."}, [[1234, 1], [5, 2]]),
        ('a,b\n"1,234",1\n5,2\n', "decimal=", {"decimal": ","}, [[1.234, 1], [5, 2]]),
        ("a;b\n1.234;1\n5.678;2\n", "decimal=", {"decimal": ","}, [[1234, 1], [5678, 2]]),
        ("a\n1.234\n56\n", "decimal=", {"decimal": ","}, [[1234], [56]]),
        ("1,5\n2,25\n", "delimiter=", {"delimiter": ","}, [[1, 5], [2, 25]]),
        ("1,5\n2,25\n", "delimiter=", {"delimiter": ";"}, [[1.5], [2.25]]),
        ("Site,2019,2020\na,1,5\nb,2,3\n", "header=1", {"header": 1}, [[1, 5], [2, 3]]),
        ("0,1\n2.5,3\n", "header=0", {"header": 0}, [[0, 1], [2.5, 3]]),
        ("a,b\n-,1\n2,\n", "blanks=", {"blanks": "zero"}, [[0, 1], [2, 0]]),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(save, content, flag, setting, rows):
    with pytest.raises(InputError, match=flag):
        read_losses(save(content))
    assert read_losses(save(content), dialect=Dialect(**setting)).values.tolist() == rows


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("Loss\n1,5\n2,25\n3\n", [[1.5], [2.25], [3]]),
        ("a,b\n1,5\n2,25\n3\n", [[1, 5], [2, 25]]),
        ("a;b\n1.234;2,5\n5;6\n", [[1234, 2.5], [5, 6]]),
        ("a,b\n1.234,2.345\n5.000,6.125\n", [[1.234, 2.345], [5, 6.125]]),
        ("Loss in EUR\n1 500 EUR\n20 EUR\n", [[1500], [20]]),
        ('a;Note\n1,5;"on 3\nor 4\nMay"\n2;x\n', [[1.5], [2]]),
        ("Kind,a\nTotal,5\nPartial,1\nTotal,7\n", [[5], [1], [7]]),
    ],
)
def test_the_rest_of_the_file_settles_a_cell(save, content, rows):
    assert read_losses(save(content)).values.tolist() == rows


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\nabout 3,4\n5,6\n", "Line 3, a: 'about 3' is not a number"),
        ("a,b\n1,2\n#DIV/0!,4\n", "Line 3, a: '#DIV/0!'"),
        ("a,b\n1,2\n2020-03-01,4\n5,6\n", "Line 3, a"),
        ("a,b\n1,2\n1e999,4\n", "Line 3, a.*infinite"),
        ("a;b\n1.5;2\n1,5;4\n", "Line 3.*decimal comma.*line 2"),
        ("a,b\n$1,2\n€3,4\n", "not in the unit"),
        ("a,b\n5%,2\n3,4\n", "not in the unit"),
        ("a,b\n1,234.5,2\n3,4\n5,6\n", "Line 2 has 3 cells"),
        ('a,b\n1,2\n3,"4\n5,6\n', "Line 3 has a quotation mark"),
        ("a,b\n", "no rows"),
        ("", "empty"),
        ('{"a": [1, 2]}', "JSON"),
        (b"\xd0\xcf\x11\xe0rest", "xls"),
        (b"PK\x03\x04rest", "damaged"),
    ],
)
def test_a_refusal_gives_the_place(save, content, message):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        read_losses(save(content))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("1.5,2\n3,4\n", "no header"),
        ('a,b\n1,"x\n2,y\n3,z"\n4,k\n', "stray quotation mark"),
        ("a,b,c\n1,234.5,2,\n3,4,1\n5,6,1\n", "slipped"),
        ("a,a\n1,2\n3,4\n", "Two columns"),
        ("a,b\n12k,1\n3m,2\n", "Left out a"),
        ("Date,Site,a\n2020-01-01,x,1\n2020-01-01,Total,1.5\n", "labelled as a total"),
    ],
)
def test_a_doubtful_reading_is_a_warning(save, content, warning):
    assert warning in " ".join(read_losses(save(content)).warnings)


def test_code_pages(save):
    assert read_losses(save("Пожар;Наводнение\n1,5;2\n".encode("cp1251"))).names[1] == "Наводнение"
    czech = save("Povodeň\n1\n2\n".encode("cp1250"))
    assert read_losses(czech, dialect=Dialect(encoding="Windows-1250")).names == ("Povodeň",)
    with pytest.raises(InputError, match="Line 1 is not utf-8"):
        read_losses(czech, dialect=Dialect(encoding="utf-8"))


@pytest.mark.parametrize("setting", [{"encoding": "zlib"}, {"encoding": "this"}, {"delimiter": ";;"}])
def test_a_bad_dialect_is_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Dialect(**setting)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_workbook_with_a_cover_a_title_and_a_totals_row(save):
    dated = [[None, date(2020, 1, day), *row] for day, row in enumerate(ROWS, 1)]
    rows = [[], [None, "Losses"], [None, "Date", *NAMES], *dated, [None, "Total", "=SUM(C4:C6)", 7.5]]
    losses = read_losses(save(workbook(Cover=[["Version", 2]], Data=rows), "book.xlsx"))
    assert (losses.names, losses.values.tolist()) == (NAMES, ROWS)
    assert "totals or statistics (row 7)" in " ".join(losses.notes)


def test_several_sheets_need_a_choice(save):
    path = save(workbook(Old=[["a"], [1], [2], [4]], New=[NAMES, *ROWS]), "book.xlsx")
    with pytest.raises(InputError, match=r"sheet=...\): Old, New"):
        read_losses(path)
    for sheet in ("new", 2):
        assert read_losses(path, dialect=Dialect(sheet=sheet)).values.tolist() == ROWS


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1", date(2020, 5, 1)])
def test_a_cell_without_a_number_is_not_a_blank(save, cell):
    with pytest.raises(InputError, match="Row 3, a"):
        read_losses(save(workbook(Data=[["a", "b"], [1, 2], [cell, 3], [4, 5]]), "book.xlsx"))


def test_python_data_of_any_kind_gives_the_same_answer():
    frame = pd.DataFrame(ROWS, columns=NAMES)
    named = [frame, frame.to_dict("list"), frame.to_dict("records"), dict(frame.items()), [NAMES, *ROWS]]
    named += [frame.to_records(index=False), frame.astype(str), io.StringIO(CLEAN), frame.convert_dtypes()]
    for source in named:
        losses = read_losses(source)
        assert (losses.names, losses.values.tolist()) == (NAMES, ROWS)
    for source in (ROWS, np.array(ROWS), pd.DataFrame(ROWS), iter(ROWS)):
        assert read_losses(source).values.tolist() == ROWS
    for source in (list(range(30)), np.arange(30), pd.Series(range(30)), {"x": range(30)}):
        assert read_losses(source).values.tolist() == [[k] for k in range(30)]
    for source in (
        [1, None, 3],
        np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        pd.Series([1, None, 3], dtype="Int64"),
    ):
        assert read_losses(source).values.tolist() == [[1], [3]]


@pytest.mark.parametrize(
    "source",
    [None, 5, [], {"a": 1}, {"a": [1], "b": [1, 2]}, [[1, 2], [3]], np.ones((2, 2, 2)), [np.inf], [1j]],
)
def test_python_data_that_is_no_table(source):
    with pytest.raises(InputError):
        read_losses(source)


def test_columns_by_name_or_position_in_the_order_given(save):
    for columns in ("flood, GEBÄUDE", [" Flood", "Gebäude"], [2, 1]):
        losses = read_losses(save(CLEAN), columns=columns)
        assert (losses.names[::-1], losses.values[:, ::-1].tolist()) == (NAMES, ROWS)
    with pytest.raises(InputError, match="Did you mean 'Flood'"):
        read_losses(save(CLEAN), columns="Flod")


def test_a_total_column_is_left_out_unless_named():
    parts = np.random.default_rng(1).lognormal(size=(40, 3))
    data = dict(zip("abcd", np.c_[parts.sum(axis=1), parts].round(2).T, strict=True))
    assert read_losses(data).names == ("b", "c", "d")
    assert "a is the sum" in read_losses(data, columns="a,b,c,d").warnings[0]
    assert read_losses(data | {"a": data["a"] * 1.05}).names == tuple("abcd")


def test_several_files_are_stacked_or_joined(save):
    first = save("Date,a,b\n2020-01-01,1,2\n2020-01-02,3,5\n", "first.csv")
    assert read_losses([first, save("B;A\n7;6\n")]).values.tolist() == [[1, 2], [3, 5], [6, 7]]
    other = save("Date,c\n2020-01-03,8\n2020-01-02,9\n")
    assert read_losses([first, other], columns="c,a").values.tolist() == [[9, 3]]
    with pytest.raises(InputError, match="no dates"):
        read_losses([first, save("c\n8\n9\n")])
    with pytest.raises(InputError, match="twice"):
        read_losses([first, first])
