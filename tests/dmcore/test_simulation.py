import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dmcore import Distortion, Marginal
from dmcore.estimation.controller import Controller
from dmcore.numerics import expit
from dmcore.simulation.context import Context
from dmcore.simulation.layout import Layout
from dmcore.simulation.loss_grid import LossGrid
from dmcore.simulation.options import Options
from dmcore.simulation.quantiles import QuantileTable, locate
from dmcore.simulation.sobol import Sobol, directions
from dmcore.simulation.source import Source
from dmcore.simulation.tail_shift import shift_to_tail
from dmcore.simulation.tasks import tasks
from support import example


def test_direction_numbers_are_those_of_scipy():
    points = stats.qmc.Sobol(300, scramble=False).random_base2(12)
    # In Gray code order, point 2^(k+1) - 1 is the k-th direction number.
    assert np.array_equal(directions(300)[:, :12] / 2.0**52, points[2 ** np.arange(1, 13) - 1].T)


def test_scrambled_points_form_a_net_in_any_block():
    sobol = Sobol(5, 3, np.random.SeedSequence(1))
    whole = sobol.points(5, range(1, 2), 0, 4096)
    assert np.array_equal(sobol.points(5, range(1, 2), 1024, 700), whole[:, 1024:1724])
    assert all(len(np.unique(np.floor(row * 4096))) == 4096 for row in whole)
    assert len(np.unique(np.floor(whole[0] * 64) * 64 + np.floor(whole[1] * 64))) == 4096
    assert not np.isin(sobol.points(5, range(2, 3), 0, 4096), whole).any()


@pytest.mark.parametrize("region", [0, 1, 2])
@pytest.mark.parametrize("distortion", ["rational(0.1)", "blocks([0.04, 0.04])"])
def test_tables_keep_their_stated_error(distortion, region):
    specs = [
        "inverse_gaussian(1, 0.5)",
        "gpd(0.9, 1)",
        "normal(-3, 2)",
        "lognormal(0, 4)",
        "poisson(3)",
        "poisson(9000)",
    ]
    marginals, distortion = [Marginal.create(spec) for spec in specs], Distortion.create(distortion)
    table = QuantileTable(marginals, distortion, region)
    v = np.tile(expit(np.random.default_rng(0).uniform(-32, 32, 20_000)), (len(specs), 1))
    found, u = table(v, *locate(v)), distortion.inverse(v[0], region, 0).clip(2.0**-53, 1 - 2.0**-53)
    # Next to 1 the exact route has steps of one float, which a table smooths.
    nudge = np.where(v[0] > 1 - 1e-8, 2.0**-50, 0)
    nudged = np.maximum(distortion.inverse(v[0] - nudge, region, 0) - nudge, 2.0**-53).clip(None, u)
    for marginal, x in zip(marginals, found, strict=True):
        exact = marginal.quantile(u)
        spread = np.ptp(marginal.quantile(distortion.inverse(np.array([0.1, 0.9]), region, 0)))
        rounding = exact - marginal.quantile(nudged)
        assert (np.abs(x - exact) <= marginal.continuous * (1e-6 * (np.abs(exact) + spread) + rounding)).all()
    assert table.errors[1:4].max() < 2e-7


def test_rows_as_rare_as_importance_sampling_draws_stay_on_the_table(monkeypatch):
    table, v = QuantileTable([Marginal.create("gpd(0.5, 1)")], None, 0), 1 - np.logspace(-13, -1, 500)[None]
    monkeypatch.delattr(QuantileTable, "_fill")
    assert table(v, *locate(v)) == pytest.approx(2 * ((1 - v) ** -0.5 - 1), rel=1e-3)


def test_the_tally_is_exact_at_its_centre_and_close_elsewhere():
    losses, grid = np.random.default_rng(0).lognormal(0, 2, 50_000), LossGrid(20.0, 4.0, 1024)
    points, masses = grid.points(grid.tally(losses, None, 1), np.array([50_000.0]))
    # Within a bin the error is at most its mass times a quarter of its width; 20 is an edge.
    for u, width in [(20.0, 0), (21.3, 0.03), (300.0, 15)]:
        missing = np.maximum(losses - u, 0).mean() - masses[0] @ np.maximum(points[0] - u, 0)
        assert -1e-12 <= missing <= (np.abs(losses - u) < width).mean() * width / 4 + 1e-12


@given(st.lists(st.tuples(st.integers(0, 70_000), st.integers(0, 70_000)), min_size=11, max_size=11))
def test_tasks_cover_each_wanted_row_once(pairs):
    model = example("inverse-gaussian")
    have, want = np.array(pairs).T
    seen = np.zeros((11, 3, 70_000), dtype=np.int8)
    for task in tasks(Source(model, 0), Layout.of(model), have, want, range(3)):
        for block in task.blocks:
            assert block.start % (1 << (block.size - 1).bit_length()) == 0
            seen[
                task.cells,
                block.replicates.start : block.replicates.stop,
                block.start : block.start + block.size,
            ] += 1
    rows = np.arange(70_000)
    assert (seen == ((rows >= have[:, None]) & (rows < want[:, None]))[:, None]).all()


@pytest.mark.parametrize("strength", [0.5, 4, 20])
def test_a_tail_shift_is_unbiased_and_defensive(strength):
    w, ratios = shift_to_tail((np.arange(200_000) + 0.5) / 200_000, strength)
    assert [(ratios * w**k).mean() for k in (0, 1, 50)] == pytest.approx([1, 1 / 2, 1 / 51], rel=1e-6)
    assert ratios.max() <= 2 and w.mean() > 0.5


def test_a_plan_replays_the_same_draws_for_another_tally():
    context = Context.local(example("inverse-gaussian"), Options(samples=4096))
    sample = Controller.for_worst_case(context).sample
    weights = sample.cells.uniform()

    def each_risk(draws):
        return (draws.sums(draws.risks.T),)

    (means,) = sample.plan.mixture_sums(each_risk, context.executor, sample.cells.shares(weights))
    grid, shares = sample.tally.grid, sample.cells.shares(weights) / sample.plan.sizes
    totals = [(grid.center * cell[:, 0] + grid.scale * cell[:, 1]).sum(axis=1) for cell in sample.binned]
    assert means.sum(axis=1) == pytest.approx(shares @ totals, rel=1e-12)
    assert means.mean(axis=0) == pytest.approx([m.expectation() for m in sample.model.marginals], rel=5e-3)


def test_a_larger_sample_leaves_the_smaller_as_it_was():
    context = Context.local(example("inverse-gaussian"), Options(samples=1024))
    small = Controller.for_worst_case(context).sample
    before = np.copy(small.binned), small.controls.copy()
    assert small.extended(2 * small.plan.sizes, context.executor).rows == 2 * small.rows
    assert np.array_equal(small.binned, before[0]) and np.array_equal(small.controls, before[1])
