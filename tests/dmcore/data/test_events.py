from datetime import date

import numpy as np
import pandas as pd
import pytest

from dmcore import InputError
from dmcore.data import read_events

EVENTS = """ID,Date,Type,Amount,Description
7,2020-05-31,Fire,"1,000.5",Roof
3,2020-01-15,fire ,20,Shed
9,2020-02-29,Total loss,,Car
4,2020-02-01,Fire,0,Bin
,,Total,1020.5,
"""


def test_sums_counts_and_incidents(save):
    losses = read_events(save(EVENTS), period="2M")
    assert losses.names == ("Fire", "Total loss")
    assert losses.values.tolist() == [[20, 0], [0, 0], [1000.5, 0]]
    assert losses.counts.tolist() == [[2, 1], [0, 0], [1, 0]]
    assert [amounts.tolist() for amounts in losses.incidents] == [[20, 0, 1000.5], [0]]
    assert "no amount (line 4)" in " ".join(losses.notes)


@pytest.mark.parametrize(
    ("period", "rule"),
    [("1D", "D"), ("1W", "W-SUN"), ("month", "MS"), ("2m", "2MS"), ("1Q", "QS"), ("1Y", "YS")],
)
def test_periods_agree_with_pandas(period, rule):
    rng = np.random.default_rng(5)
    dates = pd.Timestamp("2019-02-14") + pd.to_timedelta(rng.integers(0, 900, 200), unit="D")
    events = pd.Series(rng.lognormal(size=200), index=dates, name="Loss")
    losses = read_events(events, period=period)
    np.testing.assert_allclose(losses.values[:, 0], events.resample(rule).sum())
    assert losses.counts[:, 0].tolist() == events.resample(rule).count().tolist()
    assert np.array_equal(read_events(events[::-1], period=period).values, losses.values)


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({"start": "2020-02", "end": "2020-06"}, [1, 0, 0, 1, 0]),
        ({"start": 2020, "end": 2020, "period": "1Q"}, [2, 1, 0, 0]),
        ({"start": "2019Q4", "end": "2020Q1", "period": "1Q"}, [0, 2]),
        ({"end": date(2020, 5, 31), "period": "2M"}, [2, 0]),
        ({"start": "31 Jan 2020"}, [1, 0, 0, 0, 1]),
    ],
)
def test_start_and_end(save, options, counts):
    assert read_events(save(EVENTS), types="FIRE", **options).counts[:, 0].tolist() == counts


def test_columns_are_named_where_they_cannot_be_told(save):
    path = save("Opened,Closed,Unit,Paid,Reserve\n2020-01-05,2020-02-05,1,5,7\n2020-01-06,2020-03-05,2,6,9\n")
    with pytest.raises(InputError, match="which column is the date, among Opened, Closed"):
        read_events(path)
    assert read_events(path, columns="closed,unit,paid").values.tolist() == [[5, 0], [0, 6]]
    assert read_events(path, columns=["Opened", "Reserve"]).values.tolist() == [[16]]
    assert read_events(path, columns={"date": "Opened", "amount": "Paid"}).names == ("Paid",)


def test_rows_without_a_date_or_a_type_and_negative_amounts_are_warnings(save):
    losses = read_events(save("Date,Type,Amount\n2020-01-05,a,5\n,a,6\n2020-01-07,,7\n2020-01-08,a,(1)\n"))
    assert losses.values.tolist() == [[4]]
    assert [f"(line {n})" in warning for n, warning in enumerate(losses.warnings, 3)] == [True] * 3


def test_a_mistyped_year_is_pointed_out():
    dates = [*pd.date_range("2020-01-01", periods=60), pd.Timestamp("2002-01-31")]
    assert "no event from 2002-02-01" in read_events({"Date": dates, "Loss": [1] * 61}).warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": "0M"}, "`period`"),
        ({"types": "Fyre"}, "'Fyre'.*Choose from: Fire, Total loss"),
        ({"columns": "Date"}, "`columns`"),
        ({"start": "01/02/2020"}, "`start`"),
        ({"start": "2021"}, "Check `start`"),
        ({"end": "2020-01-20"}, "less than the `period`"),
    ],
)
def test_refusals(save, options, message):
    with pytest.raises(InputError, match=message):
        read_events(save(EVENTS), **options)
