"""A small version of the coverage study in tests/benchmarks."""

import numpy as np
import pytest
from scipy import stats

from known import CASES, coverage, misses

RTOL, SEEDS = 1e-2, 60
# Slow models get few seeds. Their coverage is judged together with the others'.
FEWER = {
    "inverse Gaussian example": 15,
    "cyber example": 4,
    "level 0.9999": 4,
    "16 identical candidates, each with its own noise": 12,
}
CHANCE = 1e-3  # that honest intervals fail one assertion


@pytest.fixture(scope="module")
def studies():
    """Errors and intervals as shares of the true value, with a column for each seed."""
    built = {name: build() for name, build in CASES.items()}
    return {
        name: misses(model, truth, FEWER.get(name, SEEDS), rtol=RTOL, workers=1) / truth
        for name, (model, truth) in built.items()
    }


def covers(study):
    seeds = study.shape[1]
    return coverage(*study)[0] >= stats.binom.ppf(CHANCE, seeds, 0.95) / seeds


def test_intervals_hold_the_true_values(studies):
    """One test, so that parallel workers do not each repeat the runs."""
    for name, study in studies.items():
        (actual, reported), seeds = study[:2], study.shape[1]
        assert reported.max() <= RTOL * (1 + np.abs(actual).max()), name
        assert (np.abs(actual) <= 6 * reported).all(), name
        assert coverage(*study)[1] ** 2 <= stats.chi2.isf(CHANCE, seeds) / seeds, name
        assert name in FEWER or covers(study), name
    # Together the runs must reach 90%, and intervals of half the width must fail.
    together = np.hstack(list(studies.values()))
    assert covers(together)
    assert not covers(together * [[2], [1], [1], [1]])
    assert np.median(together[1] / np.abs(together[0])) <= 3
