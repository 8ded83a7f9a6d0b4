from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import dmcore
from dmcore import Cells, Copula, GradientEstimator, InputError, PluginError, RiskMeasure, Solver
from dmplugins.solvers.minimax import saddle_point
from dmplugins.solvers.psg import project
from dmplugins.solvers.sa_saa import selection
from known import CYBER_WORST, PAPER_COMONOTONE, PAPER_WORST
from support import close_to, example


def solved(name, solver, **options):
    return dmcore.run(example(name).replace(solver=solver), benchmarks=False, **options)


@cache
def exact(name):
    return solved(name, "minimax")


class Squares(GradientEstimator):
    """The gradient of a concave function with its maximum inside the simplex."""

    def gradient(self, problem, weights, size, rng):
        return np.array([0.4, 0.3, 0.2, 0.1, 0]) - weights


class Broken(GradientEstimator):
    def gradient(self, problem, weights, size, rng):
        return weights * np.nan


class Together(Copula):
    def sample(self, size, dim, rng):
        return np.tile(rng.random((size, 1)), dim)


@pytest.mark.parametrize(
    "solver",
    ["psg", "psg(gradient=likelihood_ratio())", "psg(gradient=finite_difference())", "saa_grid", "sa_saa"],
)
def test_every_solver_agrees_with_minimax(solver):
    result, best = solved("inverse-gaussian", solver), exact("inverse-gaussian")
    assert abs(result.value - best.value) <= 3 * np.hypot(result.stderr, best.stderr)
    assert close_to(result, PAPER_WORST) and result.stderr < 0.06
    top = max(result.solver.trace, key=lambda step: step.value)
    assert top.weights[1] == pytest.approx(result.weights[1])


@pytest.mark.parametrize("seed", range(6))
def test_sa_saa_selects_t_and_gumbel(seed):
    details = solved("inverse-gaussian", "sa_saa(select=2)", seed=seed).solver.details
    assert sorted(details["selected"]) == ["gumbel", "t"]
    assert 10 <= details["stopping_time"] <= 50


@pytest.mark.parametrize("solver", ["psg(t_max=10)", "sa_saa(t_max=10, gradient=likelihood_ratio())"])
def test_the_cyber_model_has_an_honest_error(solver):
    result = solved("cyber", solver)
    assert close_to(result, CYBER_WORST, 1e4) and result.stderr < 3e6


def test_the_error_covers_a_stop_far_from_the_optimum():
    result = solved("inverse-gaussian", "psg(t_min=1, t_max=1, size=100, scaled=false)", seed=3)
    assert PAPER_WORST - result.value > 0.05
    assert result.interval[0] < PAPER_WORST < result.interval[1] + 2e-4 and not result.converged


@pytest.mark.parametrize("gradient", ["stop_loss", "likelihood_ratio", "finite_difference"])
def test_the_currency_unit_changes_no_weight(gradient):
    def run(unit, scaled=True):
        risks = [f"inverse_gaussian({unit}, {shape * unit})" for shape in (0.5, 1.2)]
        solver = Solver.create("psg", gradient=gradient, size=10_000, t_min=4, t_max=4, scaled=scaled)
        model = example("inverse-gaussian").replace(risks=risks, solver=solver)
        return dmcore.run(model, samples=4096, benchmarks=False)

    one, many = run(1), run(1e9)
    assert np.allclose(one.solver.trace[-1].weights, many.solver.trace[-1].weights, atol=1e-5)
    assert many.value == pytest.approx(1e9 * one.value, rel=1e-6)
    assert max(run(1e9, scaled=False).solver.trace[1].weights[1]) == 1


@pytest.mark.parametrize("solver", ["psg", "saa_grid", "sa_saa"])
def test_a_copula_with_only_a_sampler(solver):
    model = example("inverse-gaussian").replace(
        distortion="none", candidates={"apart": "independence", "together": Together()}, solver=solver
    )
    result = dmcore.run(model, benchmarks=False)
    assert result.weights[0][1] > 0.99 and close_to(result, PAPER_COMONOTONE, 1e-5)


def test_steps_schedule_and_stopping_rule():
    solver = Solver.create("psg", gradient=Squares(), scaled=False, exponent=1, size=[100, 200], growth=1)
    result = solved("inverse-gaussian", solver.replace(t_min=3), samples=1024)
    # The first step has length 1, and lands on the maximum.
    assert result.solver.trace[1].weights[0] == pytest.approx([0.4, 0.3, 0.2, 0.1, 0])
    assert len(result.solver.trace) == 4
    assert result.solver.details["stopping_time"] == 3
    assert result.solver.details["gradient_draws"] == 100 + 2 * 200 + 3 * 200
    endless = solved("inverse-gaussian", solver.replace(tolerance=0, t_max=12), samples=1024).solver.details
    assert (endless["stopping_time"], endless["stopped_by"]) == (12, "t_max")


def test_a_broken_gradient_is_named():
    with pytest.raises(PluginError, match="broken gradient"):
        solved("inverse-gaussian", Solver.create("psg", gradient=Broken()), samples=1024)


@given(st.lists(st.floats(-3, 3), min_size=1, max_size=8))
def test_the_projection_is_the_nearest_point(y):
    y = np.array(y)
    shift = optimize.brentq(lambda s: np.maximum(y + s, 0).sum() - 1, -5, 5, xtol=1e-14)
    assert project(y[None])[0] == pytest.approx(np.maximum(y + shift, 0), abs=1e-9)


def test_the_selection_rule():
    weights, flat = np.array([[0.5, 0.3, 0.15, 0.05], [0.6, 0.0, 0.05, 0.35]]), np.zeros((2, 4))
    assert selection(weights, flat, 1) == [0]
    assert selection(weights, flat, 2) == [0, 1]  # the second region is struck out, and 0.35 with it
    assert selection(weights, flat, 3) == [0, 1, 3]
    assert selection(weights, flat, 9) == [0, 1, 3, 2]
    assert selection(np.full((2, 4), 0.25), np.array([[-1, -2, 0, -3], [0, 0, 0, -1]]), 2) == [2, 0]


@given(st.integers(0, 10**6), st.floats(0.05, 0.97), st.booleans())
def test_no_grid_point_beats_minimax_on_the_same_sample(seed, level, whole):
    rng = np.random.default_rng(seed)
    samples = rng.standard_t(2, (7, 12)) * rng.uniform(0.2, 3, (7, 1))
    samples = samples.round() if whole else samples
    cells = Cells.from_samples(rng.dirichlet([1, 1, 1]), samples[1:].reshape(2, 3, 12), samples[0])
    avar = RiskMeasure.create("avar", level=level)
    simplex = [np.array(point) / 4 for point in product(range(5), repeat=3) if sum(point) == 4]
    on_grid = max(avar.estimate(cells, np.array(point)) for point in product(simplex, repeat=2))
    values = [value for _, value in Solver.create("saa_grid(0.25)").search(cells, avar, range(3)).trace]
    assert values[0] == pytest.approx(on_grid, abs=1e-9)
    assert values == sorted(values)
    assert values[-1] <= avar.estimate(cells, saddle_point(cells, avar).weights) + 1e-9


def test_refinement_finds_a_mixture_between_grid_points():
    cells, avar = Cells.from_samples([0, 1], [[[10] + [0] * 9, [4]]]), RiskMeasure.create("avar(0.8)")
    found = Solver.create("saa_grid").search(cells, avar, range(2))
    assert found.trace[0][1] == pytest.approx(6.5)
    assert found.weights[0, 0] == pytest.approx(8 / 9, abs=1e-4)


@pytest.mark.parametrize(
    ("measure", "solver"),
    [
        ("var(0.99)", "psg(gradient=finite_difference(0.2), size=20000, t_max=10)"),
        ("var(0.99)", "saa_grid(refinements=1)"),
        ("expectile(0.99)", "psg(size=20000)"),
        ("entropic(0.05)", "sa_saa(size=20000, spacing=0.5)"),
    ],
)
def test_other_measures_get_an_honest_error(measure, solver):
    model = example("inverse-gaussian").replace(measure=measure)
    best, result = (
        dmcore.run(m, samples=2**13, benchmarks=False) for m in (model, model.replace(solver=solver))
    )
    assert result.value + result.solver.gap == pytest.approx(best.value, rel=1e-9)
    assert result.solver.gap <= min(result.stderr, 0.01 * best.value)


def test_a_spectral_measure_gets_a_tight_gap():
    model = example("inverse-gaussian").replace(measure="spectral('wang', 0.5)")
    best = dmcore.run(model, samples=4096, benchmarks=False)
    result = dmcore.run(model.replace(solver="saa_grid(0.5, refinements=0)"), samples=4096, benchmarks=False)
    assert result.value + result.solver.gap == pytest.approx(best.value, rel=2e-5)


class Median(RiskMeasure):
    def value(self, losses, probabilities):
        return dmcore.numerics.weighted_quantile(losses, probabilities, 0.5)


def test_a_measure_that_gives_only_its_value():
    model = dmcore.Model(
        risks=["lognormal(0, 1)"] * 2,
        measure=Median(),
        distortion="none",
        candidates=["comonotone", "independence"],
        solver="saa_grid",
    )
    for solver in ("saa_grid", "psg(gradient=finite_difference(0.2), size=20000)"):
        assert dmcore.run(model.replace(solver=solver), samples=2**14, benchmarks=False).weights[0][1] > 0.9
    for solver in ("psg", "sa_saa", "psg(gradient=likelihood_ratio())"):
        with pytest.raises(InputError, match="finite_difference"):
            model.replace(solver=solver)


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("saa_grid(0.05)", "112,911,876 points"),
        ("saa_grid(0.0001)", "about 1e29 points"),
        ("saa_grid(0.3)", "must divide 1"),
        ("sa_saa(select=4, spacing=0.01)", "4 candidates"),
        ("psg(t_max=5)", "t_min is 10"),
        ("psg(exponent=0.5)", "exponent > 0.5"),
        ("psg(size=1e9, growth=2)", "draws, but the limit"),
    ],
)
def test_refusals(solver, message):
    with pytest.raises(InputError, match=message):
        example("inverse-gaussian").replace(solver=solver)
