"""AEP and GAEP against closed forms and against the engine."""

from functools import cache

import numpy as np
import pytest
from scipy.special import gammainccinv

import dmcore
from dmcore import Copula, GradientEstimator, InputError, Model, Problem
from dmcore.estimation.controller import Controller
from dmcore.simulation.context import Context
from dmcore.simulation.options import Options
from dmplugins.gradients.aep import BOXES, CellLaw

CHANCES = np.array([0.5, 0.1, 1e-2, 1e-3])
RISKS = ["gpd(0.3, 1)", "lognormal(0, 0.8)", "gamma(2, 1)"]
both = pytest.mark.parametrize("algorithm", ["aep", "gaep"])


def beyond(algorithm, model, thresholds, region=0, copula=None):
    law = CellLaw(model, region, copula or model.dependence.center, BOXES[algorithm][model.dim])
    return law.beyond(np.asarray(thresholds, dtype=float), algorithm)


def fixed(risks, center="independence", **fields):
    return Model(risks=risks, center=center, measure="avar(0.99)", **fields)


def mixed(dim, **changes):
    fields = {"center": "frank(2)", "candidates": ["clayton(1)", "gumbel(2)"], "distortion": "rational(0.1)"}
    return Model(**{"risks": RISKS[:dim], "measure": "avar(0.95)"} | fields | changes)


@pytest.mark.parametrize(
    ("algorithm", "dim", "error"),
    [
        ("aep", 2, 1e-5),
        ("aep", 3, 1e-3),
        ("aep", 4, 0.05),
        ("gaep", 2, 1e-3),
        ("gaep", 3, 0.01),
        ("gaep", 4, 0.05),
    ],
)
def test_a_sum_of_gamma_risks_is_gamma(algorithm, dim, error):
    found = beyond(algorithm, fixed(["gamma(2, 1)"] * dim), gammainccinv(2 * dim, CHANCES))
    assert found == pytest.approx(CHANCES, rel=error)


@both
def test_weights_an_atom_at_zero_and_a_shifted_support(algorithm):
    risks = ["zero_inflated(0.4, gamma(1, 1))", "gpd(shape=0, scale=2, location=3)"]
    s = np.array([1.0, 5.0, 20.0])
    found = beyond(algorithm, fixed(risks, aggregation="sum([2, 1])"), [2.9, *(3 + s)])
    assert found == pytest.approx([1, *(np.exp(-s / 2) * (1 + 0.6 * s / 2))], rel=1e-3)


def test_gaep_serves_a_loss_that_is_no_sum():
    model, s = fixed(RISKS, "gumbel(2)", aggregation="max"), np.array([2.0, 10.0, 30.0])
    exact = 1 - model.dependence.center.cdf(np.column_stack([m.cdf(s) for m in model.marginals]))
    assert beyond("gaep", model, s) == pytest.approx(exact, rel=2e-3)


def test_the_gaussian_cdf_of_three_risks_is_exact_enough_to_be_differenced():
    rho = np.array([0.9, -0.6, -0.4])
    matrix = [[1, rho[0], rho[1]], [rho[0], 1, rho[2]], [rho[1], rho[2], 1]]
    found = Copula.create("gaussian", correlation=matrix).cdf(
        np.array([[0.5] * 3, [0.5, 0.5, 1], [0, 1, 0.3]])
    )
    sheppard = 1 / 8 + np.arcsin(rho).sum() / (4 * np.pi), 1 / 4 + np.arcsin(rho[0]) / (2 * np.pi)
    assert found == pytest.approx([*sheppard, 0], abs=1e-8)


@cache
def engine(dim):
    """The VaR of equal weights by the engine, with its interval."""
    model = mixed(dim)
    return dmcore.run(fixed(model.risks, model.copula()).replace(measure="var(0.95)"), benchmarks=False)


@both
@pytest.mark.parametrize("dim", [2, 3])
def test_the_cells_add_up_to_the_law_that_the_engine_samples(algorithm, dim):
    model, result = mixed(dim), engine(dim)
    ends = result.value + 3 * result.stderr * np.array([-1, 1])
    cells = [(0.8, 0, None), *((0.05, i, c) for i in (1, 2) for c in model.dependence.candidates.values())]
    low, high = sum(share * beyond(algorithm, model, ends, region, copula) for share, region, copula in cells)
    assert low > 0.05 > high and result.stderr < 1e-3 * result.value


@both
@pytest.mark.parametrize("dim", [2, 3])
def test_the_gradient_is_that_of_the_engines_sample(algorithm, dim):
    risks = ["gpd(0, 1)", "lognormal(0, 0.6)", "gpd(-0.1, 1)"][:dim]
    light = mixed(dim, risks=risks, candidates=["independence", "gumbel(4)"])
    problem = Problem(Controller.for_worst_case(Context.local(light, Options(samples=2**16))))
    estimator, rng = (
        GradientEstimator.create(f"likelihood_ratio({algorithm}, boxes=700)"),
        np.random.default_rng(0),
    )
    weights = np.array([[0.5, 0.5], [0.3, 0.7]])
    slopes = np.array([np.diff(estimator.gradient(problem, weights, 150_000, rng)[1])[0] for _ in range(10)])
    exact, error = (
        np.diff(problem.measure.gradient(problem.cells, weights)[1])[0],
        slopes.std(ddof=1) / 10**0.5,
    )
    assert abs(slopes.mean() - exact) < 4 * error < 0.1 * exact


@both
def test_psg_climbs_to_the_worst_case(algorithm):
    solver = f"psg(gradient=likelihood_ratio({algorithm}), size=20000)"
    found, exact = (dmcore.run(mixed(2, solver=s), benchmarks=False) for s in (solver, None))
    assert abs(found.value - exact.value) < 3 * np.hypot(found.stderr, exact.stderr) < 0.01 * exact.value


class Sampled(Copula):
    def sample(self, size, dim, rng):
        return rng.random((size, dim))


@pytest.mark.parametrize(
    ("algorithm", "changes", "reason"),
    [
        ("aep", {"risks": ["gamma(2, 1)"] * 5}, "takes 2 to 4 risks.* got 5"),
        ("gaep", {"risks": ["gamma(2, 1)", "normal(1, 1)"]}, r"non-negative risks, but P\(X2 < 0\) is 0.16"),
        ("aep", {"candidates": [Sampled()]}, "the sampled copula has no formula"),
        ("gaep", {"aggregation": "sum([1, -1])"}, "grows with every risk"),
        ("aep", {"aggregation": "max"}, "needs a sum .* Use density=gaep"),
        ("kernel, boxes=9", {}, "boxes is given, but density=kernel has none"),
    ],
)
def test_the_rest_is_refused_with_the_reason(algorithm, changes, reason):
    with pytest.raises(InputError, match=reason):
        mixed(2, solver=f"psg(gradient=likelihood_ratio({algorithm}))", **changes)


def test_work_that_would_take_an_hour_is_refused():
    model = mixed(3, risks=[*RISKS, RISKS[0]], center="student(0.5, 4)")
    with pytest.raises(InputError, match=r"cdf of the student copula is so slow .* `boxes`"):
        dmcore.run(model.replace(solver="psg(gradient=likelihood_ratio(gaep))"), samples=4096)
