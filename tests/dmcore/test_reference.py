"""The paper's models against values found by quadrature and FFT."""

import pytest

import dmcore
from support import close_to, example


@pytest.fixture(scope="module")
def inverse_gaussian():
    return dmcore.run(example("inverse-gaussian"), rtol=1e-4)


@pytest.fixture(scope="module")
def cyber():
    return dmcore.run(example("cyber"), rtol=1e-6)


def test_inverse_gaussian_worst_case(inverse_gaussian):
    result = inverse_gaussian
    assert result.converged and result.stderr <= 1e-4 * result.value
    assert close_to(result, 14.7628, 2e-4)
    assert result.quantile == pytest.approx(10.997, abs=0.03)
    assert result.solver.gap < 1e-9
    lower, upper = result.regions
    assert not lower.matters and set(lower.weights.values()) == {0.2}
    assert upper.matters and upper.weights["gumbel"] == 1 and upper.tied == ()


def test_inverse_gaussian_context(inverse_gaussian):
    alone = {"t": 14.696, "clayton": 13.389, "frank": 13.265, "independence": 12.857}
    for name, value in alone.items():
        assert close_to(inverse_gaussian.regions[1].shortfalls[name], 14.7628 - value, 1e-3)
    assert close_to(inverse_gaussian.benchmarks["uniform"], 13.809, 1e-3)
    assert close_to(inverse_gaussian.benchmarks["comonotone"], 15.49795, 1e-5)


@pytest.mark.parametrize(
    ("center", "level", "truth"),
    [
        ("gaussian(0.7)", 0.95, 8.8405),
        ("student(0.7, df=1)", 0.95, 9.074),
        ("gumbel(1.7095)", 0.95, 9.078),
        ("comonotone", 0.95, 9.65481),
        ("gumbel(1.7095)", 0.99, 14.721),
    ],
)
def test_one_copula(center, level, truth):
    model = dmcore.Model(risks=example("inverse-gaussian").risks, center=center, measure=f"avar({level})")
    assert close_to(dmcore.run(model, rtol=1e-4, benchmarks=False), truth, 1e-3)


def test_cyber_worst_case(cyber):
    assert cyber.converged
    assert cyber.value == pytest.approx(6.336099e10, rel=5e-6)
    assert close_to(cyber, 6.336099e10, 1e4)
    first, second = cyber.regions
    assert first.matters and first.weights["gumbel_ml"] == 1
    assert not second.matters and "beyond VaR" in second.reason
    assert close_to(cyber.benchmarks["comonotone"], 6.336558e10, 1e4)
    assert close_to(cyber.benchmarks["uniform"], 6.335393e10, 4e4)


def test_cyber_candidates(cyber):
    alone = [6.334901, 6.334938, 6.335343, 6.334959, 6.336099, 6.335002, 6.335926, 6.335922]
    for shortfall, value in zip(cyber.regions[0].shortfalls.values(), alone, strict=True):
        assert close_to(shortfall, (6.336099 - value) * 1e10, 5e4)


def test_cyber_at_the_edge_of_the_top_block_is_comonotone():
    result = dmcore.run(example("cyber").replace(measure="avar(0.96)"), benchmarks=False)
    assert close_to(result, 7.881616e10, 1e4) and result.stderr < 1e-5 * result.value
    assert not any(region.matters for region in result.regions)
