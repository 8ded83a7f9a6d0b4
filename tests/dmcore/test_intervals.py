"""A small version of the coverage study in tests/benchmarks."""

import pytest
from scipy import stats

from known import CASES, coverage

SEEDS = {"cyber example": 6, "level 0.9999": 6, "16 identical candidates, each with its own noise": 12}


@pytest.mark.parametrize("name", CASES)
def test_the_interval_holds_the_true_value(name):
    seeds = SEEDS.get(name, 30)
    held, ratio = coverage(*CASES[name](), seeds, rtol=1e-2, workers=1)
    # An honest interval fails each of these less than once in a thousand times.
    assert held >= stats.binom.ppf(1e-3, seeds, 0.95) / seeds
    assert ratio**2 <= stats.chi2.isf(1e-3, seeds) / seeds
