import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from dmcore import Cells, RiskMeasure
from dmplugins.solvers.minimax import saddle_point


def test_avar_with_atoms():
    avar = RiskMeasure.create("avar(0.75)")
    assert avar.threshold(np.arange(5.0), np.full(5, 0.2)) == 3
    assert avar.value(np.arange(5.0), np.full(5, 0.2)) == pytest.approx(3.8)


def test_a_mixture_can_beat_every_candidate():
    cells, avar = Cells.from_samples([0, 1], [[[10] + [0] * 9, [4]]]), RiskMeasure.create("avar(0.8)")
    solution = saddle_point(cells, avar)
    assert solution.weights == pytest.approx(np.array([[8 / 9, 1 / 9]]))
    assert avar.estimate(cells, solution.weights) == pytest.approx(20 / 3)
    assert solution.gap < 1e-12


@given(st.integers(0, 10**6), st.floats(0.05, 0.97), st.booleans())
def test_against_a_linear_programme(seed, level, whole):
    rng = np.random.default_rng(seed)
    samples = rng.standard_t(2, (7, 12)) * rng.uniform(0.2, 3, (7, 1))
    samples = samples.round() if whole else samples
    cells = Cells.from_samples(rng.dirichlet([1, 1, 1]), samples[1:].reshape(2, 3, 12), samples[0])
    avar = RiskMeasure.create("avar", level=level)
    # Maximise t over the weights, where t is below the objective at every loss u.
    penalties = [avar.penalties(cells, u) for u in samples.ravel()]
    best = optimize.linprog(
        [0] * 6 + [-1],
        A_ub=[[*-cells.by_region(p).ravel(), 1] for p in penalties],
        b_ub=[u + cells.probabilities[0] * p[0] for u, p in zip(samples.ravel(), penalties, strict=True)],
        A_eq=[[1, 1, 1, 0, 0, 0, 0], [0, 0, 0, 1, 1, 1, 0]],
        b_eq=[1, 1],
        bounds=[(0, 1)] * 6 + [(None, None)],
    )
    solution = saddle_point(cells, avar)
    assert avar.estimate(cells, solution.weights) == pytest.approx(-best.fun, abs=1e-7)
    assert solution.gap < 1e-9
