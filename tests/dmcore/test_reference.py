"""The paper's models against values found by quadrature and FFT."""

import numpy as np
import pytest

import dmcore
from benchmarks.differential import dependence, losses, margins, measures
from benchmarks.differential.reference import Case, Reference, truths
from benchmarks.differential.table import RESOLUTIONS
from known import (
    CYBER_ERROR,
    CYBER_WORST,
    PAPER_BEST,
    PAPER_COMONOTONE,
    PAPER_ERROR,
    PAPER_ONE_COPULA,
    PAPER_UNIFORM,
    PAPER_UPPER,
    PAPER_VAR,
    PAPER_WORST,
)
from support import close_to, example

RISKS = losses.Pair([losses.Term(margins.inverse_gaussian(1, shape)) for shape in (0.5, 1.2)])
LOWER_REGION = 3e-4  # the most that its weights change the risk


@np.errstate(all="ignore")
def test_quadrature_gives_the_known_values_of_the_example():
    candidates = [
        dependence.student(0.7, 1),
        dependence.clayton(0.7565),
        dependence.gumbel(1.7095),
        dependence.frank(1.2),
        dependence.INDEPENDENCE,
    ]
    case = Case(RISKS, measures.Avar(0.99), dependence.gaussian(0.7), dependence.rational(0.1), candidates)
    equal, alone = [0.2] * 5, dict(zip(PAPER_UPPER, np.eye(5), strict=True))
    found = truths(case, [equal, alone["gumbel"]], 0.99)
    known = {
        "value": PAPER_WORST,
        "best": PAPER_BEST,
        "uniform": PAPER_UNIFORM,
        "comonotone": PAPER_COMONOTONE,
        "quantile": PAPER_VAR,
    }
    for name, value in known.items():
        assert abs(found[name].value - value) + found[name].error < PAPER_ERROR
    reference = Reference(case, RESOLUTIONS[1])
    for name, value in PAPER_UPPER.items():
        assert abs(case.measure.value(reference.mixed([equal, alone[name]])) - value) < PAPER_ERROR


@pytest.mark.parametrize(
    ("copula", "level"),
    [
        (dependence.gaussian(0.7), 0.95),
        (dependence.student(0.7, 1), 0.95),
        (dependence.gumbel(1.7095), 0.95),
        (dependence.cuadras_auge(0.8), 0.95),
        (dependence.COMONOTONE, 0.95),
        (dependence.gumbel(1.7095), 0.99),
    ],
)
def test_quadrature_gives_the_known_values_of_one_copula(copula, level):
    value, error = truths(Case(RISKS, measures.Avar(level), copula))["value"]
    assert abs(value - PAPER_ONE_COPULA[copula.spec, level]) + error < PAPER_ERROR


@pytest.fixture(scope="module")
def inverse_gaussian():
    return dmcore.run(example("inverse-gaussian"), rtol=1e-4)


@pytest.fixture(scope="module")
def cyber():
    return dmcore.run(example("cyber"), rtol=1e-6)


def test_inverse_gaussian_worst_case(inverse_gaussian):
    result = inverse_gaussian
    assert result.converged and result.stderr <= 1e-4 * result.value
    assert close_to(result, PAPER_WORST, PAPER_ERROR)
    assert result.quantile == pytest.approx(PAPER_VAR, abs=0.03)
    assert result.solver.gap < 1e-9
    lower, upper = result.regions
    assert not lower.matters and set(lower.weights.values()) == {0.2}
    assert upper.matters and upper.weights["gumbel"] == 1 and upper.tied == ()


def test_inverse_gaussian_context(inverse_gaussian):
    for name, value in PAPER_UPPER.items():
        shortfall = inverse_gaussian.regions[1].shortfalls[name]
        assert close_to(shortfall, PAPER_UPPER["gumbel"] - value, LOWER_REGION, cap=0.02)
    assert close_to(inverse_gaussian.benchmarks["uniform"], PAPER_UNIFORM, PAPER_ERROR, cap=0.02)
    assert close_to(inverse_gaussian.benchmarks["comonotone"], PAPER_COMONOTONE, PAPER_ERROR, cap=1e-5)


@pytest.mark.parametrize(("center", "level"), PAPER_ONE_COPULA)
def test_one_copula(center, level):
    model = dmcore.Model(risks=example("inverse-gaussian").risks, center=center, measure=f"avar({level})")
    result = dmcore.run(model, rtol=1e-4, benchmarks=False)
    assert close_to(result, PAPER_ONE_COPULA[center, level], PAPER_ERROR, cap=1e-4 * result.value)


def test_cyber_worst_case(cyber):
    assert cyber.converged
    assert cyber.value == pytest.approx(CYBER_WORST, rel=5e-6)
    assert close_to(cyber, CYBER_WORST, CYBER_ERROR, cap=1e5)
    first, second = cyber.regions
    assert first.matters and first.weights["gumbel_ml"] == 1
    assert not second.matters and "beyond VaR" in second.reason
    assert close_to(cyber.benchmarks["comonotone"], 6.336558e10, CYBER_ERROR, cap=1e5)
    assert close_to(cyber.benchmarks["uniform"], 6.335393e10, 4e4, cap=1e6)


def test_cyber_candidates(cyber):
    alone = [6.334901, 6.334938, 6.335343, 6.334959, 6.336099, 6.335002, 6.335926, 6.335922]
    for shortfall, value in zip(cyber.regions[0].shortfalls.values(), alone, strict=True):
        assert close_to(shortfall, CYBER_WORST - value * 1e10, 5e4, cap=1e6)


def test_cyber_at_the_edge_of_the_top_block_is_comonotone():
    result = dmcore.run(example("cyber").replace(measure="avar(0.96)"), benchmarks=False)
    assert close_to(result, 7.881616e10, 1e4) and result.stderr < 1e-5 * result.value
    assert not any(region.matters for region in result.regions)
