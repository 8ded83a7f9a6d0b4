from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from dmcore import Model, RiskMeasure
from dmcore.analysis.bounds import bounds


def bounds_of(risks, measure, **parts):
    return bounds(Model(risks=risks, center="independence", measure=measure, **parts), seed=1)


def holds(bracket, truth, width):
    slack = 1e-9 * max(abs(truth), 1)
    return bracket.low - slack <= truth <= bracket.high + slack and bracket.high - bracket.low <= width


def test_eight_pareto_risks():
    found = bounds_of(["gpd(0.5, 0.5)"] * 8, "var(0.99)")
    # The dual bound is sharp here: 2 sqrt(d (d - 1) / (1 - level)) - d, which is 141.67.
    assert holds(found.worst, 2 * np.sqrt(56 / 0.01) - 8, 0.1) and found.worst == found.var.worst
    assert holds(found.best, 9, 0.01)
    assert holds(found.avar.worst, 8 * 19, 1e-9)
    # One risk at a time is large, and the others are nearly 0.
    assert 2 * np.sqrt(800) - 1 < found.avar.best.low <= found.avar.best.high < 55.7


@pytest.mark.parametrize("weights", [[1, 1], [1, -1]])
@pytest.mark.parametrize(
    ("spec", "loading"),
    [
        ("avar(0.95)", lambda sd: sd * stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05),
        ("entropic(0.5)", lambda sd: 0.25 * sd**2),
        ("spectral(wang, 1)", lambda sd: sd),
    ],
)
def test_two_normal_risks_lie_between_opposite_and_together(spec, loading, weights):
    found = bounds_of(["normal(0, 3)", "normal(0, 1)"], spec, aggregation=f"sum({weights})")
    assert holds(found.worst, loading(4), 1e-3) and holds(found.best, loading(2), 0.02)


def test_uniform_risks_can_have_a_constant_sum():
    found = bounds_of(["gpd(-1, 1)"] * 3, "avar(0.9)")
    assert holds(found.best, 1.5, 1e-3)
    assert holds(found.var.worst, 3 * 0.95, 1e-3) and holds(found.var.best, 3 * 0.45, 1e-3)


def test_var_of_risks_with_no_mean():
    found = bounds_of(["gpd(4, 1)"] * 2, "var(0.9)")
    assert holds(found.worst, 2 * stats.genpareto(4).ppf(0.95), 100) and found.avar is None


def test_one_risk_has_one_value():
    found = bounds_of(["gpd(0, 1)"], "avar(0.9)")
    assert holds(found.best, 1 + np.log(10), 1e-3) and holds(found.var.worst, np.log(10), 0)


@pytest.mark.parametrize("seed", range(3))
def test_atoms_against_every_pairing(seed):
    values = np.sort(np.random.default_rng(seed).integers(0, 20, (2, 5)), axis=1)
    risks = [{"type": "empirical", "values": row} for row in values]
    found = bounds_of(risks, "avar(0.6)")
    sums = [values[0] + np.array(other, dtype=float) for other in permutations(values[1])]
    var, avar = (
        [RiskMeasure.create(m, level=0.6).value(s, np.full(5, 0.2)) for s in sums] for m in ("var", "avar")
    )
    assert holds(found.best, min(avar), 0.05) and holds(found.worst, max(avar), 1e-6)
    assert holds(found.var.best, min(var), 20) and holds(found.var.worst, max(var), 20)
