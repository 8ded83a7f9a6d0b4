from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from dmcore import InputError
from dmcore.data import Dialect, read_prices

DAYS = [date(2019, 12, 25) + timedelta(3 * k) for k in range(12)]
PRICES = [100 + (7 * k) % 11 for k in range(12)]
LOSSES = [[1 - later / price] for price, later in zip(PRICES, PRICES[2:], strict=False)]
SPELLINGS = [
    *(
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%d.%m.%Y",
        "%m/%d/%Y",
        "%d/%m/%y",
        "%m/%d/%y",
        "%y-%m-%d",
        "%Y%m%d",
        "%d-%b-%y",
    ),
    *("%B %d, %Y", "%A, %d %B %Y", "%d%b%Y", "%Y-%m-%dT23:30:00-05:00", "%m/%d/%Y 4:00 PM", "%Y年%m月%d日"),
    "%a %b %d 16:00:00 EST %Y",
]


def table(dates):
    return "Date;A\n" + "".join(reversed([f"{day};{p}\n" for day, p in zip(dates, PRICES, strict=True)]))


@pytest.mark.parametrize(
    "dates",
    [
        *([day.strftime(spelling) for day in DAYS] for spelling in SPELLINGS),
        [(day - date(1899, 12, 30)).days for day in DAYS],
        [(day - date(1970, 1, 1)).days * 86400 for day in DAYS],
        [f"{day.day}. {'Dez.' if day.month == 12 else 'Jänner'} {day.year}" for day in DAYS],
    ],
    ids=lambda dates: str(dates[0]),
)
def test_any_date_spelling_newest_first(save, dates):
    losses = read_prices(save(table(dates)), horizon=2)
    np.testing.assert_allclose(losses.values, LOSSES, atol=1e-15)
    assert f"from {DAYS[0]} to {DAYS[-1]}" in losses.notes[-1]


def test_day_or_month_first_is_never_guessed(save):
    path = save("Date,A\n01/02/2020,100\n02/01/2020,80\n")
    with pytest.raises(InputError, match=r"date_order='dmy'\) if it is 2020-02-01"):
        read_prices(path)
    assert read_prices(path, dialect=Dialect(date_order="mdy")).values.tolist() == [[0.2]]
    assert read_prices(path, dialect=Dialect(date_order="dmy")).values.tolist() == [[-0.25]]


def test_dates_half_converted_by_a_spreadsheet_are_pointed_out():
    losses = read_prices({"Date": [date(2020, 12, 1), "1/13/2020", "1/14/2020"], "A": [10, 11, 12]})
    assert "swapped day and month" in losses.warnings[0]


@pytest.fixture
def indices(save):
    head = "Date,Open,High,Low,Close,Adj Close,Volume\n"
    one = "1/13/2020,1,1,1,100,50,0\n1/14/2020,1,1,1,110,50,0\n1/15/2020,1,1,1,80,60,0\n"
    two = "2020-01-13,1,1,1,10,10,0\n2020-01-14,null,null,null,null,null,null\n2020-01-15,1,1,1,15,12,0\n"
    return [save(head + one, "^US.csv"), save(head + two, "JP.csv")]


def test_one_file_a_series_is_joined_on_date(indices):
    losses = read_prices(indices)
    assert (losses.names, losses.values.tolist()) == (("US", "JP"), [[0.2, -0.5]])
    assert sum("(line 3)" in sentence for sentence in losses.notes + losses.warnings) == 2
    assert read_prices(indices, price_column="adj close").values.tolist() == [[-0.2, -0.2]]
    assert read_prices(indices, columns="us").values.shape == (2, 1)
    assert read_prices({"x": indices[1], "y": pd.read_csv(indices[0])}).names == ("x", "y")


def test_a_rate_multiplies_the_price_unless_inverted(indices, save):
    rates = save("Date,JPYUSD,USDJPY\n2020-01-13,0.01,100\n2020-01-15,0.008,125\n")
    for rate in ("JPYUSD", "1/usdjpy"):
        losses = read_prices(indices, rates=rates, currencies={"jp": rate})
        np.testing.assert_allclose(losses.values, [[0.2, 1 - (15 * 0.008) / (10 * 0.01)]])
    for options in ({"rates": rates}, {"rates": rates, "currencies": {"JP": "EUR"}}):
        with pytest.raises(InputError, match="`currencies`"):
            read_prices(indices, **options)


@pytest.mark.parametrize(
    "content",
    [
        "A,B\n100,10\n80,15\n",
        "Year,A,B\n2021,80,15\n2020,100,10\n",
        "Date,A,B\n2020-01-02,100,10\n2020-01-03,80,15\n2020-01-02,100,10\n",
        "Date,A,Date,B\n2020-01-01,90,2020-01-02,10\n2020-01-02,100,2020-01-03,15\n2020-01-03,80,,\n",
        "Price,Close,Close,High,High\nTicker,A,B,A,B\nDate,,,,\n2020-01-02,100,10,1,1\n2020-01-03,80,15,1,1\n",
    ],
)
def test_layouts_of_one_table(save, content):
    losses = read_prices(save(content))
    assert (losses.names, losses.values.tolist()) == (("A", "B"), [[0.2, -0.5]])


def test_the_index_of_a_frame_holds_its_dates():
    series = pd.Series(PRICES, index=pd.to_datetime(DAYS).tz_localize("Asia/Tokyo"), name="A")[::-1]
    for source in (series, series.to_frame(), {"A": series}, [series]):
        losses = read_prices(source, horizon=2)
        np.testing.assert_allclose(losses.values, LOSSES, atol=1e-15)
        assert f"from {DAYS[0]}" in losses.notes[-1]


@pytest.mark.parametrize(
    ("rows", "horizon", "message"),
    [
        ("2020-01-02,1\n2020-01-02,2\n", 1, "different values in lines 2-3"),
        ("2020-01-02,1\n2020-01-03,0\n", 1, "Line 3, A: '0' is not a price"),
        ("2020-01-02,1\n2020-02-30,1\n2020-03-02,1\n", 1, "Line 3, Date"),
        ("1/13/2020,1\n14/1/2020,1\n1/15/2020,1\n", 1, "Line 3, Date.*month first"),
        ("03-Jan,1\n04-Jan,1\n", 1, "not a date"),
        ("2020-01-02,1\n2020-01-03,1\n", 2, "only 2 rows"),
        ("2020-01-02,1\n2020-01-03,1\n", 0, "`horizon` is 0"),
    ],
)
def test_refusals(save, rows, horizon, message):
    with pytest.raises(InputError, match=message):
        read_prices(save("Date,A\n" + rows), horizon=horizon)


def test_a_split_and_a_gap_are_pointed_out(save):
    losses = read_prices(save("Date,A\n2020-01-02,10\n2020-01-03,5\n2020-01-04,5\n2020-06-01,6\n"))
    assert "line 3" in losses.warnings[0]
    assert "between 2020-01-04 and 2020-06-01" in losses.warnings[1]
