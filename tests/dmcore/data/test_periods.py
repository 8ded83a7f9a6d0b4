"""Year and period loss tables, and long tables of period, line and amount."""

import numpy as np
import pandas as pd
import pytest

from dmcore import InputError
from dmcore.data import read_events, read_losses

LOSSES = [12, 85, 7, 40, 23, 150, 9, 61, 33, 18, 97, 5]
YEAR_LOSSES = {
    "Year": [1, 1, 2, 4, 5, 5, 7, 8, 9, 10, 11, 12],
    "Peril": ["Wind", "Quake"] * 6,
    "Loss": LOSSES,
}
TOTALS = [97, 7, 0, 40, 173, 0, 9, 61, 33, 18, 97, 5] + [0] * 8


def test_periods_without_a_row_are_zero():
    events, table = read_events(YEAR_LOSSES, periods=20), read_losses(YEAR_LOSSES, periods=20)
    assert events.names == ("Quake", "Wind")
    assert events.values.sum(axis=1).tolist() == table.values[:, 0].tolist() == TOTALS
    assert events.counts.sum(axis=0).tolist() == [6, 6]
    assert read_events(YEAR_LOSSES, periods=20, gains=True).values.sum(axis=1).min() == -173


@pytest.mark.parametrize("first", [0, 1, 2011])
def test_periods_are_numbered_from_0_or_1_or_are_years(first):
    wide = {"Year": [first, first + 2, first], "Wind": [1, 2, 4], "Quake": [0, 8, 16]}
    assert read_losses(wide, periods=4).values.tolist() == [[5, 16], [0, 0], [2, 8], [0, 0]]


def test_a_table_of_each_peril_shares_the_periods():
    tables = [pd.DataFrame({"Year": [1, 3], "Wind": [5, 6]}), pd.DataFrame({"Year": [3], "Quake": [7]})]
    assert read_losses(tables, periods=3).values.tolist() == [[5, 0], [0, 0], [6, 7]]


def test_a_year_loss_table_is_never_read_as_years_in_silence():
    assert "`read_events` with `periods`" in " ".join(read_losses(YEAR_LOSSES).warnings)
    assert "pass `periods`" in " ".join(read_losses({"Year": YEAR_LOSSES["Year"], "Loss": LOSSES}).warnings)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {}, "only 10 of the first 12.*`periods`"),
        ({}, {"periods": 11}, "from 1 to 12, which does not fit 11 periods"),
        ({}, {"periods": 0}, "at least 1"),
        ({}, {"periods": 10**9}, "limit"),
        ({}, {"periods": 20, "period": "5Y"}, "do not apply"),
        ({"Year": ["2020-01-31"] * 12}, {"periods": 20}, "`start` and `end`"),
        ({"PeriodWeight": [0.05] * 12}, {"periods": 30}, "means 20 periods"),
        ({"PeriodWeight": [0.000333] * 12}, {}, "rounded, and means about 3,003"),
        ({"PeriodWeight": [0.05, 0.04] * 6}, {}, "Row 2, PeriodWeight"),
        ({"PeriodWeight": [2, 2] + [1] * 10}, {}, "add up to 11"),
        ({"SampleType": [1, 2] * 6}, {"periods": 20}, "where={'SampleType': '1'}"),
        ({"SampleId": [-1, -5] * 6}, {"periods": 20}, "where={'SampleId': '-1'}"),
    ],
)
def test_what_is_unclear_is_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        read_events(YEAR_LOSSES | changes, **options)


@pytest.mark.parametrize(
    ("weight", "periods", "rows"),
    [(0.05, None, 20), (0.033333, None, 30), (float(np.float32(1e-4)), None, 10_000), (0.000333, 3000, 3000)],
)
def test_a_common_weight_gives_the_number_of_periods(weight, periods, rows):
    losses = read_events(YEAR_LOSSES | {"PeriodWeight": [weight] * 12}, periods=periods)
    assert losses.values.sum(axis=1).tolist() == TOTALS + [0] * (rows - 20)


def test_unequal_weights_repeat_the_periods():
    data = {"Period": [1, 1, 2, 9], "PeriodWeight": [0.1, 0.1, 0.25, 0.15], "Loss": [1, 2, 5, 7]}
    losses = read_events(data)
    assert sorted(losses.values[:, 0]) == [0] * 10 + [3] * 2 + [5] * 5 + [7] * 3
    assert losses.incidents[0].sum() == losses.values.sum()
    assert "surer than they are" in losses.warnings[0]
    assert np.array_equal(read_losses(data, periods=9).values, losses.values)


def test_any_weights_keep_the_probability_of_exceeding_each_total():
    rng = np.random.default_rng(6)
    weights, amounts = rng.dirichlet(np.ones(300)) / 2, rng.lognormal(size=300)
    totals = read_events({"Period": range(1, 301), "PeriodWeight": weights, "Loss": amounts}).values[:, 0]
    for level in amounts[:20]:
        assert abs((totals >= level).mean() - weights[amounts >= level].sum()) <= 0.5e-5 + 1e-12


SAMPLED = """Period,PeriodWeight,EventId,Year,Month,Day,Hour,Minute,SummaryId,SampleId,Loss,ImpactedExposure
1,0.250000,11,1,3,1,0,0,1,-1,15.00,900.00
1,0.250000,11,1,3,1,0,0,1,1,10.00,900.00
1,0.250000,11,1,3,1,0,0,1,2,20.00,900.00
1,0.250000,12,1,9,4,0,0,1,1,1.00,800.00
1,0.250000,12,1,9,4,0,0,2,2,300.00,700.00
3,0.250000,47,3,5,2,0,0,2,-1,50.00,700.00
3,0.250000,47,3,5,2,0,0,2,1,100.00,700.00
"""


def test_a_sampled_period_loss_table(save):
    path = save(SAMPLED)
    losses = read_events(path)
    assert losses.names == ("1", "2")
    assert losses.values.tolist() == [[11, 0], [20, 300], [0, 0], [0, 0], [0, 100], [0, 0], [0, 0], [0, 0]]
    assert read_events(path, where={"SampleId": -1}).values.tolist() == [[15, 0], [0, 0], [0, 50], [0, 0]]
    with pytest.raises(InputError, match=r"period loss table.*`read_events`"):
        read_losses(path)


def test_a_period_loss_table_of_moments(save):
    path = save(
        "Period,PeriodWeight,EventId,SummaryId,SampleType,ChanceOfLoss,MeanLoss,SDLoss,MaxLoss\n"
        "2,0.5,11,1,1,0.9,15.0,0,90\n2,0.5,11,1,2,0.9,16.0,3.5,90\n2,0.5,12,1,2,0.5,4.0,1.5,20\n"
    )
    losses = read_events(path, where={"SampleType": 2})
    assert losses.values.tolist() == [[0], [20]]
    assert "understates the tail" in losses.warnings[0]


@pytest.mark.parametrize("first", [2011, 2011.0, 1])
def test_a_long_table_of_totals_has_no_incidents(first):
    amounts = np.random.default_rng(7).lognormal(size=(10, 2))
    data = {
        "Year": np.repeat(first + np.arange(10), 2),
        "Line": ["Fire", "Motor"] * 10,
        "Loss": amounts.ravel(),
    }
    advice = "`periods`" if first == 1 else "period='1Y'"
    assert f"`read_events` with {advice}" in " ".join(read_losses(data).warnings)
    losses = read_events(data, period="1Y")
    assert (losses.names, losses.incidents) == (("Fire", "Motor"), None)
    assert np.array_equal(losses.values, amounts)


def test_quarters_are_not_spread_over_months():
    data = {"Quarter": ["2020Q1", "2020Q2", "2020Q3", "2020Q4"], "Loss": LOSSES[:4]}
    with pytest.raises(InputError, match="period='1Q'"):
        read_events(data)
    assert read_events(data, period="1Q").values[:, 0].tolist() == LOSSES[:4]
