"""On one sample, no weights beat a solver's worst case or fall below the best case."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dmcore
from dmcore import Cells, CertaintyEquivalent, InputError, RiskMeasure
from dmcore.analysis.best import least
from dmplugins.solvers.frank_wolfe import FrankWolfe
from dmplugins.solvers.minimax import saddle_point
from dmplugins.solvers.pattern_search import search
from known import PAPER_BEST, PAPER_WORST
from support import close_to, dmrisk, example


class OnlyValue(RiskMeasure):
    level: float = 0.8

    def value(self, losses, probabilities):
        return RiskMeasure.create("avar", level=self.level).value(losses, probabilities)


def random_cells(rng, whole):
    samples = rng.standard_t(3, (7, 15)) * rng.uniform(0.3, 2, (7, 1)) + rng.normal(size=(7, 1))
    samples = samples.round() if whole else samples
    cells = Cells.from_samples(rng.dirichlet([2, 2, 2]), samples[1:].reshape(2, 3, 15), samples[0])
    return replace(cells, corrections=rng.normal(0, 0.01, 7))


def worst(cells, measure):
    if isinstance(measure, CertaintyEquivalent):
        return saddle_point(cells, measure)
    if hasattr(measure, "extreme"):
        return dmcore.Solution(measure.extreme(cells), gap=0)
    return FrankWolfe().climb(cells, measure, 1e-7)


@pytest.mark.parametrize(
    "spec",
    [
        "avar(0.8)",
        "var(0.8)",
        "expectile(0.9)",
        "entropic(0.7)",
        "entropic(300)",
        "spectral(wang, 0.7)",
        "spectral(proportional_hazards, 3)",
        "spectral(dual_power, 4)",
    ],
)
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans())
def test_no_weights_lie_outside(spec, seed, whole):
    rng, measure = np.random.default_rng(seed), RiskMeasure.create(spec)
    cells = random_cells(rng, whole)
    high, low = worst(cells, measure), least(cells, measure)
    vertices = [cells.vertex(np.array(choice)) for choice in product(range(3), repeat=2)]
    near = 0.99 * high.weights + 0.01 * rng.dirichlet([0.3] * 3, (20, 2))
    values = [measure.estimate(cells, w) for w in (*vertices, *near, *rng.dirichlet([0.5] * 3, (40, 2)))]
    assert high.gap < 1e-5 and low.gap < 1e-7
    assert max(values) <= measure.estimate(cells, high.weights) + high.gap + 1e-12
    assert min(values) >= measure.estimate(cells, low.weights) - low.gap - 1e-12


@pytest.mark.parametrize(
    "spec", ["expectile(0.9)", "entropic(0.7)", "spectral(wang, 1)", "spectral(dual_power, 3)"]
)
def test_gradients_against_differences(spec):
    cells, measure = random_cells(np.random.default_rng(1), False), RiskMeasure.create(spec)
    weights, step = cells.uniform(), 1e-6 * np.array([[1, -1, 0], [2, 1, -3]])
    change = measure.estimate(cells, weights + step) - measure.estimate(cells, weights - step)
    assert (measure.gradient(cells, weights) * step).sum() == pytest.approx(change / 2, rel=1e-5)


def test_the_search_finds_a_mixture_that_beats_every_candidate():
    cells = Cells.from_samples([0, 1], [[[10] + [0] * 9, [4]]])
    solution = search(cells, OnlyValue())
    assert OnlyValue().estimate(cells, solution.weights) == pytest.approx(20 / 3, rel=1e-3)
    assert solution.gap is None


def test_a_measure_with_only_a_value_gets_an_uncertified_answer():
    result = dmcore.run(example("inverse-gaussian").replace(measure=OnlyValue(level=0.99)), rtol=5e-3)
    assert close_to(result, PAPER_WORST) and close_to(result.best, PAPER_BEST, 1e-3)
    assert not result.solver.certified and not result.best.certified
    assert any("not certified" in note for note in result.notes)
    assert "best case (not certified)" in str(result)


def test_too_many_vertices_give_an_uncertified_best_case():
    shifts = np.random.default_rng(0).permuted(np.tile(np.arange(6.0), (4, 1)), axis=1)
    cells = Cells.from_samples([0, 0.25, 0.25, 0.25, 0.25], shifts[:, :, None] + np.arange(5))
    solution = least(cells, RiskMeasure.create("spectral(wang, 1)"))
    assert solution.gap is None and (solution.weights == (shifts == 0)).all()


def test_the_best_case_of_the_example():
    result = dmcore.run(example("inverse-gaussian"))
    assert close_to(result.best, PAPER_BEST, 1e-3) and result.best.certified
    assert result.best.weights["upper"]["independence"] == 1
    assert (result.history[-1].samples, result.history[-1].value) == (result.samples, result.value)


@pytest.mark.parametrize(
    ("spec", "solver"),
    [("var(0.995)", "minimax"), ("entropic(0.02)", "minimax"), ("spectral(wang, 0.5)", "frank_wolfe")],
)
def test_the_solver_follows_from_the_measure(spec, solver):
    result = dmcore.run(example("inverse-gaussian").replace(measure=spec), samples=4096)
    assert result.solver.name == solver and result.solver.certified and result.best.certified
    assert result.best.value < result.benchmarks["uniform"].value < result.value


def test_frank_wolfe_agrees_with_minimax():
    model = example("inverse-gaussian")
    exact, stepped = (dmcore.run(model.replace(solver=s), samples=4096) for s in ("minimax", "frank_wolfe"))
    assert stepped.value == pytest.approx(exact.value, rel=2e-5)
    with pytest.raises(InputError, match="concave"):
        model.replace(solver="frank_wolfe", measure="var(0.99)")


def test_the_summary_with_everything_fits_100_columns(tmp_path):
    risks = [f"--risk={'a long name ' * 9}{k}=normal(1e9, {k}e9)" for k in range(1, 15)]
    candidates = [f"--candidate={'much the same ' * 9}{k}=gumbel(2)" for k in range(3)]
    outcome = dmrisk(
        *("run", *risks, *candidates, "--candidate=independence", "--distortion=none", "--samples=2048"),
        *("--measure=spectral(proportional_hazards, 1.25)", "--allocate", "--bounds"),
        *("--report", tmp_path / "r.html"),
    )
    assert outcome.code == 0 and (tmp_path / "r.html").stat().st_size > 0
    assert all(
        words in outcome.out for words in ("best case", "Allocation", "and 2 more", "Over all copulas")
    )
    assert max(map(len, outcome.out.splitlines())) <= 100
