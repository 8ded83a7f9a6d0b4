"""Public data sets, against pandas told exactly how each is written."""

import numpy as np
import pandas as pd
import pytest

from dmcore.data import read_events, read_losses, read_prices

TYPES = ["DISC", "HACK", "INSD", "PHYS", "PORT"]


def test_seven_index_files(shared):
    folder = shared / "data" / "indices"
    closes = pd.read_csv(folder / "common_close.csv", index_col="Date")
    losses = read_prices([folder / f"{name}.csv" for name in closes], horizon=10)
    assert (losses.names, losses.values.shape, losses.warnings) == (tuple(closes), (3357, 7), ())
    np.testing.assert_allclose(losses.values, -closes.pct_change(10)[10:], atol=1e-14)


@pytest.mark.parametrize(
    ("name", "spelling", "periods"),
    [
        ("prc_2005_2019", "%m/%d/%Y", 89),
        ("prc_2005_2018_as_spelled", "%m/%d/%Y", 84),
        ("prc_web_export_2019_as_spelled", "%B %d, %Y", 88),
    ],
)
def test_breach_lists(shared, name, spelling, periods):
    path = shared / "data" / "breaches" / f"{name}.csv"
    frame = pd.read_csv(path, thousands=",", header=0, names=["date", "type", "records"])
    dates = pd.to_datetime(frame.date, format=spelling)
    groups = frame.groupby([(dates.dt.year * 12 + dates.dt.month - 1) // 2, "type"]).records
    losses = read_events(path, period="2M")
    assert len(losses.values) == periods
    assert losses.names == tuple(sorted(set(frame.type)))
    assert np.array_equal(losses.values, groups.sum().unstack(fill_value=0))
    assert np.array_equal(losses.counts, groups.size().unstack(fill_value=0))


def test_breach_counts_have_the_means_of_the_reference_negative_binomials(shared):
    losses = read_events(shared / "data" / "breaches" / "prc_2005_2019.csv", period="2M", types=TYPES)
    r, p = np.array(
        [(2.8537, 0.1201), (1.6313, 0.0542), (0.925, 0.1196), (1.3146, 0.0632), (0.9685, 0.0685)]
    ).T
    # The reference gives p to four decimals, which is one part in a thousand.
    np.testing.assert_allclose(losses.counts.mean(axis=0), r * (1 - p) / p, rtol=1e-3)


def test_classic_tables(shared):
    folder = shared / "data" / "classic"
    danish = read_losses(folder / "danish_fire_multi.csv")
    assert (danish.names, len(danish.values)) == (("Building", "Contents", "Profits"), 2167)
    assert "Total is the sum" in danish.warnings[0]
    assert read_losses(folder / "danish_fire_multi.csv", columns="total").names == ("Total",)
    assert len(read_losses(folder / "loss_alae.csv", columns="Loss,ALAE").values) == 1500
    assert "148 rows with no value in Limit" in " ".join(read_losses(folder / "loss_alae.csv").warnings)
    stocks = read_prices(folder / "eustockmarkets.csv")
    assert stocks.values.shape == (1859, 4)
    assert "no dates" in stocks.warnings[0]
