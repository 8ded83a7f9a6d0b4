"""The paths along which families run from weak to comonotone."""

import numpy as np
import pytest

from dmcore import Copula, StrengthPath
from dmcore.interfaces.declared_paths import declared_paths
from dmcore.numerics import kendall_matrix

MATRIX = [[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]]


@pytest.fixture(scope="module")
def paths():
    u = Copula.create("student", correlation=MATRIX, df=5).sample(3000, 3, np.random.default_rng(1))
    return {path.label: path for path in declared_paths(u)}


def test_the_fitted_member_is_near_the_truth(paths):
    path = paths["student_fitted"]
    assert np.allclose(path.member(path.fitted).correlation, MATRIX, atol=0.05)
    assert 4 < path.member(0.3).df < 7


@pytest.mark.parametrize("label", ["gaussian", "student_3", "student_fitted", "gumbel", "survival_clayton"])
def test_a_path_rises_smoothly_to_comonotone_and_samples_its_members(paths, label):
    path = paths[label]
    taus = np.array([path.member(strength).tau(3) for strength in np.linspace(0, 1, 6)])
    assert np.diff(taus, axis=0).min() >= 0
    assert taus[0].mean() <= 1 / 3 + 1e-9
    assert taus[-1].min() > 0.9999
    scores = path.sampler(8000, 3, np.random.default_rng(2))
    for strength in (0.0, 0.4, 1.0):
        assert np.allclose(kendall_matrix(scores(strength)), path.member(strength).tau(3), atol=0.025)
    ranks, moved = (scores(strength).argsort(axis=0).argsort(axis=0) / 8000 for strength in (0.4, 0.401))
    assert np.abs(ranks - moved).max() < 0.01
    both_high = 1 - 2 * 0.9 + path.member(0.4).cdf(np.array([[0.9, 0.9, 1]]))[0]
    assert (ranks[:, :2] > 0.9).all(axis=1).mean() == pytest.approx(both_high, abs=0.008)


@pytest.mark.parametrize("columns", [lambda x: [x, x], lambda x: [x, 1 - x], lambda x: [x, x, x * 7 % 1]])
def test_risks_that_move_as_one_still_have_paths(columns):
    for path in declared_paths(np.column_stack(columns(np.arange(1, 101) / 101))):
        for strength in (0.0, path.fitted, 1.0):
            assert np.isfinite(path.member(strength).tau(len(columns(0)))).all()


def test_a_plain_path_reuses_its_random_numbers():
    path = StrengthPath("shock", lambda strength: Copula.create("cuadras_auge", theta=strength))
    points = path.sampler(500, 3, np.random.default_rng(3))
    assert np.abs(points(0.5) - points(0.501)).max() < 0.002
