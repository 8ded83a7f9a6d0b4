"""Public tables and insurers' histories: labels, second tables, codes, signs and running totals."""

import numpy as np
import pytest

from dmcore import InputError
from dmcore.data import Dialect, read_events, read_losses, read_prices, read_table

FIRE = [12, 85, 7, 40, 23, 150, 9, 61, 33, 18]
MONTHS = [202006, 202007, 202008, 202009, 202010, 202011, 202012, 202101, 202102, 202103]
YEARS = range(2011, 2021)


def table(header, *columns):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=False))


def warned(losses):
    return " ".join(losses.warnings)


@pytest.mark.parametrize(
    "content",
    [
        table("Year,Fire", map(float, YEARS), FIRE),
        table("origin,Fire", [*YEARS[:4], *YEARS[:3], *YEARS[:2], 2011], FIRE),
        table("YYYYMM,Fire", MONTHS, FIRE),
        table("Period,Fire", [f'"{month:,}"' for month in MONTHS], FIRE),
        table("AY,Fire", [f"{year:E}" for year in YEARS], FIRE),
        table("Stichtag,Fire", [f"{month}28.0" for month in MONTHS], FIRE),
        table(
            "GRCODE,DevelopmentYear,SummaryId,Fire", [86] * 5 + [337] * 5, [*YEARS[:5]] * 2, [1, 2] * 5, FIRE
        ),
        table("PolicyID,Fire", [501, 517, 593, "X520", 538, 572, 511, 590, 533, 544], FIRE),
    ],
    ids=lambda content: content.split(",")[0],
)
def test_years_months_and_codes_are_no_risks(save, content):
    losses = read_losses(save(content))
    assert (losses.names, losses.values[:, 0].tolist()) == (("Fire",), FIRE)


def test_amounts_with_names_like_labels_are_risks():
    names = ("PAID", "Liquid", "PriorYear", "LossPerYear", "Casino")
    assert read_losses({name: np.roll(FIRE, k) for k, name in enumerate(names)}).names == names


def test_many_notes_of_a_kind_are_one_and_doubts_come_first(save):
    percent = [[f"{loss + k}%" for loss in FIRE] for k in range(3)]
    content = table("ClaimNo,SummaryId,GRCODE,a,b,c", FIRE, FIRE, FIRE, *percent) + "1,1,1,,,\n"
    losses = read_losses(save(content.encode().replace(b"a,b", b"\xe4,b")))
    assert "Left out ClaimNo" in losses.warnings[0] and "SummaryId, GRCODE" in losses.warnings[0]
    assert [note.text[-23:] for note in losses.notes if "percentages" in note] == ["The same goes for b, c."]


@pytest.mark.parametrize(
    ("first", "rest"),
    [
        (MONTHS, "\n,Fire\n2018,610\n2019,480\n"),
        (MONTHS, ",Fire\n2018,610\n2019,480\n"),
        (MONTHS, "\n2018,610\n2019,480\n"),
        (MONTHS, "\n Annual: January-December \n,Fire\n2018,610\n2019,480\n\nCopyright 2024\n"),
        (MONTHS, "\nEqually weighted\n,Fire\n202006,1\n202007,2\n"),
        (MONTHS, "\n,Flood,Storm\n202104,1,2\n202105,2,3\n"),
        ("abcdefghij", "\n,Fire\nk,610\nl,480\n"),
    ],
)
def test_a_second_table_is_left_out(save, first, rest):
    losses = read_losses(save(table(",Fire", first, FIRE) + rest))
    assert losses.values[:, 0].tolist() == FIRE
    assert f"Another table starts in line {12 + (rest[0] == chr(10))}" in losses.warnings[0]


def test_a_second_table_is_read_by_its_header(save):
    path = save(table(",Fire", MONTHS, FIRE) + "\n,Fire\n2018,610\n2019,480\n")
    assert "header=13" in read_losses(path).warnings[0]
    assert read_losses(path, dialect=Dialect(header=13)).values.tolist() == [[610], [480]]


@pytest.mark.parametrize("gap", ["\n", "Month,Fire\n", "\nPage two\nMonth,Fire\n", "\n# checked\n"])
def test_a_table_that_carries_on_is_one(save, gap):
    content = table("Month,Fire", MONTHS, FIRE).replace("202011", gap + "202011")
    assert read_losses(save(content)).values[:, 0].tolist() == FIRE


def test_a_table_beside_the_first_is_left_out(save):
    beside = table(
        "Month,Fire,,Year,Annual", MONTHS, FIRE, [""] * 10, [2018, 2019, *[""] * 8], [6, 4, *[""] * 8]
    )
    losses = read_losses(save(beside))
    assert losses.values.tolist() == [[loss] for loss in FIRE]
    assert "Another table starts at Year" in losses.warnings[0]
    assert read_losses(save(table("Month,a,,b", MONTHS, FIRE, [""] * 10, FIRE[::-1]))).names == ("a", "b")


FACTORS = """This file was created using the 202401 database.
It holds returns of portfolios, formed in June, by size.
Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Monthly
,Lo 30,Hi 30
192607,  -99.99,    2.96
192608,  -99.99,    2.64
192609,   -1.40,    0.36
192610,   -3.24,  -14.50
192611,    2.53,    0.10
192612,    2.62,   -0.06

  Average Equal Weighted Returns -- Monthly
,Lo 30,Hi 30
192607,    1.00,    2.00
192608,    3.00,    4.00

Copyright 2024
"""
ALIGNED = FACTORS.replace(" 30", "30").replace(",", " ")


@pytest.mark.parametrize(
    "content", [FACTORS, ALIGNED, FACTORS.replace(",", ";").replace(".", ",")], ids=",_;"
)
def test_a_download_of_portfolio_returns(save, content):
    doubts = warned(read_losses(save(content)))
    assert all(word in doubts for word in ("Another table", "missing=-99.99", "returns=True"))
    losses = read_losses(save(content), returns=True, missing=[-99.99, -999])
    assert losses.values.tolist() == [[1.4, -0.36], [3.24, 14.5], [-2.53, -0.1], [-2.62, 0.06]]
    assert "missing=" not in warned(losses) and "returns=" not in warned(losses)


@pytest.mark.parametrize(
    ("name", "keyword"), [("Return", "returns"), ("Daily PnL", "gains"), ("P&L", "gains")]
)
def test_the_low_side_is_the_bad_one(name, keyword):
    data = {name: ["1.2%", "-14.5%", "1.9%", "0%"]}
    assert f"{keyword}=True" in warned(read_losses(data))
    losses = read_losses(data, **{keyword: True})
    assert (losses.values[:, 0].tolist(), losses.warnings) == ([-0.012, 0.145, -0.019, 0], ())


def test_claims_on_a_cover_of_profits_are_losses():
    assert not read_losses({"Profits": FIRE, "Loss": [-3, *FIRE[:-1]]}).warnings


@pytest.mark.parametrize(
    ("cells", "code"),
    [
        (["-999", "-999.0", "4", "2.5"], -999),
        (["-99,99", "-99,990", "4", "2,5"], "-99.99"),
        (["-99.99", "-99.99%", "400%", "250%"], -99.99),
        ([9999.0, 9999.0, 4, 2.5], [9999]),
        (["x", "X", "4", "2.5"], "x"),
    ],
)
def test_a_code_is_missing_however_it_is_spelled(cells, code):
    zeros = Dialect(blanks="zero")
    assert read_losses({"a": cells}, missing=code, dialect=zeros).values.tolist() == [[4], [2.5]]
    assert np.isnan(read_table({"a": cells}, missing=code).numbers("a")).tolist() == [1, 1, 0, 0]


def test_a_code_is_pointed_out_but_not_a_number_that_is_one_by_chance():
    assert "missing=-999" in warned(read_losses({"a": [-999, -999, *FIRE]}))
    assert "missing=99999" in warned(read_losses({"a": [99999, 99999, *FIRE]}))
    assert not read_losses(np.random.default_rng(1).normal(0, 500, 20_000).round()).warnings


def test_running_totals_are_pointed_out():
    amounts = np.random.default_rng(3).lognormal(size=(6, 12))
    totals = {"a": amounts.ravel().cumsum(), "b": amounts.cumsum(axis=1).ravel(), "CumPaid": amounts.ravel()}
    for name, values in totals.items():
        assert f"{name} looks like a running total" in warned(read_losses({name: values}))
    assert "running total" in warned(read_losses({"Year": YEARS[::-1], "a": np.cumsum(FIRE)[::-1]}))
    samples = np.random.default_rng(4).lognormal(size=(12, 300))
    assert "running total" not in warned(read_losses(samples))


TRIANGLE = """GRCODE,AccidentYear,DevelopmentLag,IncurLoss,LOB
86,1988,1,10,Auto
86,1988,2,12,Auto
86,1989,1,20,Auto
86,1988,1,5,Home
86,1989,1,7,Home
337,1988,1,100,Auto
337,1989,1,200,Auto
"""


def test_where_picks_rows_in_every_shape(save):
    path = save(TRIANGLE)
    assert "where={'DevelopmentLag': '2'}" in warned(read_losses(path))
    where = {"grcode": 86.0, "DevelopmentLag": "1"}
    assert read_losses(path, where=where | {"LOB": " auto"}).values.tolist() == [[10], [20]]
    assert read_events(path, period="1Y", where=where).values.tolist() == [[10, 5], [20, 7]]
    assert read_prices(path, where=where | {"LOB": "Auto"}).values.tolist() == [[-1]]
    assert read_table(path, where={"IncurLoss": [5, 200]}).lines == (5, 8)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"LOB": "Auot"}, "'Auot' in LOB.*Auto"),
        ({"LOBB": "Auto"}, "Did you mean 'LOB'"),
        ({"LOB": "Home", "GRCODE": 337}, "no row where LOB is Home and GRCODE is 337"),
        ("LOB=Auto", "must be like"),
    ],
)
def test_a_condition_that_picks_nothing_is_refused(save, where, message):
    with pytest.raises(InputError, match=message):
        read_losses(save(TRIANGLE), where=where)


@pytest.mark.parametrize("name", ["Return period", "ReturnPeriod", "RP", "Years", "Percentile"])
def test_return_periods_are_no_observations(name):
    data = {name: [2, 5, 10, 25, 50, 100], "Loss": [1, 4, 9, 20, 31, 55]}
    with pytest.raises(InputError, match="`quantiles` marginal"):
        read_losses(data)
    assert "`quantiles` marginal" in read_losses(data, columns="Loss").warnings[0]


def test_events_with_rates_are_no_observations():
    with pytest.raises(InputError, match="event loss table"):
        read_losses({"EventId": [7, 9, 12], "Rate": [0.01, 0.2, 0.003], "Loss": FIRE[:3]})


DISJOINT = """Date,USD,CYP,TRY
2005-01-04,1.33,N/A,1.8
2005-01-03,1.35,N/A,1.81
2004-12-31,1.36,0.58,N/A
2004-12-30,1.37,0.57,N/A
"""


def test_series_without_a_common_date(save):
    with pytest.raises(
        InputError, match="CYP from 2004-12-30 to 2004-12-31, TRY from 2005-01-03 to 2005-01-04"
    ):
        read_prices(save(DISJOINT))
    with pytest.raises(InputError, match="N/A is no blank") as refusal:
        read_losses(save(DISJOINT), dialect=Dialect(blanks="zero"))
    assert "blanks=" not in str(refusal.value)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1253", "Πυρ,Ζωή"), ("cp1255", "אש,רכב"), ("cp932", "火災,地震"), ("gbk", "火灾,车险")],
)
def test_a_guessed_code_page_is_shown_beside_the_right_one(save, encoding, names):
    path = save(f"{names}\n1,2\n3,5\n".encode(encoding))
    first, second = names.split(",")
    assert f"{encoding}, which gives {first!r}, {second!r}" in warned(read_losses(path))
    assert read_losses(path, dialect=Dialect(encoding=encoding)).names == (first, second)


@pytest.mark.parametrize(
    ("header", "more"),
    [("Date,Ticker,Price", ""), ("date,PERMNO,PRC", ""), ("Date,Symbol,Close,Open,Volume", ",1,5")],
)
def test_a_long_table_of_prices(save, header, more):
    rows = ["2020-01-03,7,80", "2020-01-02,7,100", "2020-01-02,9,10", "2020-01-03,9,15", "2020-01-06,9,16"]
    content = "\n".join([header, *(row + more for row in rows)])
    if "PERMNO" not in header:
        content = content.replace(",7,", ",A,").replace(",9,", ",B,")
    losses = read_prices(save(content))
    assert losses.names == (("7", "9") if "PERMNO" in header else ("A", "B"))
    assert losses.values.tolist() == [[0.2, -0.5]]
    assert read_prices(save(content), columns=[losses.names[1]]).values.shape == (2, 1)


def test_a_long_table_of_returns_has_no_zeros_for_days_without_a_row():
    days = ["2020-01-03", "2020-01-06", "2020-01-03", "2020-01-06", "2020-01-07"]
    losses = read_losses(
        {"Date": days, "Ticker": [*"AABBB"], "Ret": [0.1, -0.2, 0.3, 0.4, 0.5]}, returns=True
    )
    assert (losses.names, losses.values.tolist()) == (("A", "B"), [[-0.1, -0.3], [0.2, -0.4]])
