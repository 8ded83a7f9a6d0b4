"""All that a solver could read from its `Problem` in the first release."""

import numpy as np
import pytest

import dmcore
from support import example


def test_a_solver_finds_what_it_always_did():
    class Curious(dmcore.Solver):
        def solve(self, problem):
            assert problem.model.measure is problem.measure
            assert problem.context.options.tolerance == 2e-3
            assert problem.layout.index.shape == problem.cells.index.shape == (2, 5)
            assert isinstance(problem.rng, np.random.Generator)
            problem.report(1, 2)
            solution = problem.refine(lambda cells: dmcore.Solution(cells.uniform()))
            found = problem.assess(solution)
            assert found.value == problem.value(solution.weights) == pytest.approx(13.809, rel=0.01)
            assert found.interval[0] < 13.809 < found.interval[1]
            assert problem.history[-1] == (problem.sample.rows, found.value, found.stderr)
            return found.solution

    result = dmcore.run(example("inverse-gaussian").replace(solver=Curious()), rtol=2e-3, benchmarks=False)
    assert result.solver.name == "curious"
