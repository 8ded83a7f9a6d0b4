"""The tail statistic, its simulated test, and rows that depend on each other."""

import numpy as np
import pytest
from scipy import stats

from dmcore import Aggregation, Comonotone, Copula, Independence, Marginal
from dmcore.calibration.joint_tail import TailTest, loss_directions
from dmcore.calibration.serial import block_length, resampled_rows, variance_inflation

NORMAL, SUM = Marginal.create("normal(0, 1)"), Aggregation.create("sum")


def overlapping(rng, rows, horizon, dim=2):
    walk = rng.normal(size=(rows + horizon, dim)).cumsum(axis=0)
    return (walk[horizon:] - walk[:-horizon]) / np.sqrt(horizon)


def test_the_statistic_is_the_tail_mean_of_the_ranks_quantiles():
    x = np.random.default_rng(0).exponential(size=(400, 3))
    test = TailTest(x, [NORMAL] * 3, Aggregation.create("sum([1, -2, 1])"), 0.95)
    totals = stats.norm.ppf((stats.rankdata(x, axis=0) - 0.5) / 400) @ [1, -2, 1]
    assert test.observed == pytest.approx(np.sort(totals)[-20:].mean())
    assert test.profiles(x * test.directions)[0] == pytest.approx(test.profile)


@pytest.mark.parametrize("zeros", [0, 0.8])
def test_the_p_value_of_a_true_copula_is_uniform_whatever_the_ties(zeros):
    rng, copula, found = np.random.default_rng(1), Copula.create("gumbel(1.5)"), []
    for _ in range(100):
        u = copula.sample(100, 3, rng)
        test = TailTest(np.where(u < zeros, 0, u), [NORMAL] * 3, SUM, 0.9)
        found.append(test.p_values(test.simulate(copula, 49, rng))[0])
    assert stats.kstest(found, "uniform").pvalue > 0.01


def test_each_direction_has_its_p_value_even_for_a_layer_that_no_row_reaches():
    rng = np.random.default_rng(2)
    x = stats.norm.ppf(Copula.create("gaussian(0.6)").sample(500, 3, rng))
    for aggregation in ("sum", "stop_loss(50)", "excess_of_loss(50)"):
        test = TailTest(x, [NORMAL] * 3, Aggregation.create(aggregation), 0.95)
        assert test.p_values(test.simulate(Comonotone(), 99, rng)) == (0.01, 1)
        assert test.p_values(test.simulate(Independence(), 99, rng)) == (1, 0.01)


def test_an_aggregation_without_parts_shows_which_way_each_risk_loses():
    class Shortfall(Aggregation):
        def total(self, x):
            return np.maximum(x[:, 0] - x[:, 1], 0)

    assert loss_directions(Shortfall(), [NORMAL] * 2).tolist() == [1, -1]


def test_blocks_are_for_dependent_rows_only():
    rng = np.random.default_rng(3)
    plain, joined = overlapping(rng, 2000, 1), overlapping(rng, 2000, 10)
    ordered = plain[plain[:, 0].argsort()]
    assert [block_length(x, x.sum(axis=1)) for x in (plain, ordered)] == [1, 1]
    assert 20 <= block_length(joined, joined.sum(axis=1)) <= 80


def test_overlapping_sums_of_ten_have_a_mean_with_ten_times_the_variance():
    rng = np.random.default_rng(4)
    x = overlapping(rng, 20_000, 10, 1)
    block = block_length(x, x[:, 0])
    means = [x[resampled_rows(len(x), block, rng)].mean() for _ in range(400)]
    assert variance_inflation(x[:, 0]) == pytest.approx(10, rel=0.15)
    assert np.var(means) * len(x) == pytest.approx(10, rel=0.25)


def test_overlap_widens_the_test_about_as_it_widens_the_statistic():
    rng = np.random.default_rng(5)
    tests = [TailTest(overlapping(rng, 1000, 10), [NORMAL] * 2, SUM, 0.95, block=30) for _ in range(5)]
    plain, joined = (
        tests[0].profiles(np.concatenate([overlapping(rng, 1000, horizon) for _ in range(200)]))[:, 0].std()
        for horizon in (1, 10)
    )
    assert np.sqrt(np.mean([test.inflation for test in tests])) == pytest.approx(joined / plain, rel=0.2)
