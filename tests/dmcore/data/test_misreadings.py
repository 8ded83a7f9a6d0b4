"""What is not a loss is left out or pointed out, and ordinary losses raise no alarm."""

import numpy as np
import pandas as pd
import pytest

from dmcore.data import read_losses

LOSSES = np.random.default_rng(1).lognormal(7, size=(120, 2)).round(2)
TABLE = pd.DataFrame(LOSSES, columns=["Fire", "Motor"])
DAYS = pd.date_range("2015-01-01", periods=120)


@pytest.mark.parametrize("label", ["", "FY{}", "{}-12"])
@pytest.mark.parametrize("nested", [False, True])
def test_subtotals_are_dropped_whatever_their_label(label, nested):
    rows = []
    for year, block in enumerate(LOSSES.reshape(10, 12, 2), 2000):
        for month, row in enumerate(block, 1):
            rows.append([f"{year}-{month:02}", *row])
            if nested and month % 6 == 0:
                rows.append([label.format(year), *block[month - 6 : month].sum(axis=0).round(2)])
        rows.append([label.format(year), *block.sum(axis=0).round(2)])
    rows.append([label.format(2009), *LOSSES.sum(axis=0).round(2)])
    losses = read_losses(pd.DataFrame(rows, columns=["Period", *TABLE]))
    assert losses.values.tolist() == LOSSES.tolist()
    assert f"Dropped {len(rows) - 120} rows of subtotals" in losses.warnings[0]


@pytest.mark.parametrize("unit", [1, 1000, 0.25])
def test_round_numbers_that_add_up_by_chance_are_kept(unit):
    for counts in np.random.default_rng(2).poisson(1, size=(100, 30)):
        assert "subtotals" not in " ".join(read_losses({"a": unit * counts}).warnings)


def test_an_undated_row_is_kept_with_a_warning():
    losses = read_losses(TABLE.assign(Date=DAYS.where(np.arange(120) != 7)))
    assert len(losses.values) == 120
    assert "1 row with no date as losses (row 8)" in losses.warnings[0]


@pytest.mark.parametrize("period", [3, 4, 6, 12, 120])
def test_periodic_numbers_among_words_are_seen(period):
    fire = [loss if i % period == period - 1 else "nil" for i, loss in enumerate(LOSSES[:, 0])]
    assert "Fire, as most of it is not numbers" in read_losses(TABLE.assign(Fire=fire)).warnings[0]


@pytest.mark.parametrize("names", [("AY", "Qtr"), ("u", "v")])
def test_years_and_quarters_are_no_risks(names):
    rows = np.arange(120)
    losses = read_losses(TABLE.assign(**dict(zip(names, [2000 + rows // 4, rows % 4 + 1], strict=True))))
    assert (losses.names, len(losses.warnings)) == (("Fire", "Motor"), 2)


def test_other_shapes_of_data_are_pointed_out():
    prices = 100 * np.exp(np.cumsum(np.log(LOSSES) - 7, axis=0) / 100)
    assert "`read_prices`" in read_losses(prices).warnings[0]
    events = {"Date": DAYS, "Type": ["Fire", "Theft"] * 60, "Amount": LOSSES[:, 0]}
    assert "`read_events`" in read_losses(events).warnings[0]
    for plain in (TABLE.assign(Date=DAYS), TABLE.sort_values("Fire"), TABLE + 1e6):
        assert not read_losses(plain).warnings
