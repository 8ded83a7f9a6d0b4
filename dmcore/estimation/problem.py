"""What a solver is given."""

from collections.abc import Callable

import numpy as np

from dmcore.base.arrays import Array
from dmcore.estimation.controller import Controller
from dmcore.estimation.evaluation import Evaluation
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.solver import Solution
from dmcore.model.model import Model
from dmcore.simulation.context import Context
from dmcore.simulation.layout import Layout
from dmcore.simulation.sample import Sample


class Problem:
    """A solver's view of a run: the model, the sample so far, and a way to ask for a larger one."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._rng = np.random.default_rng(np.random.SeedSequence(self.context.options.seed, spawn_key=(2,)))

    @property
    def model(self) -> Model:
        """The model to solve."""
        return self.context.model

    @property
    def measure(self) -> RiskMeasure:
        """The model's risk measure."""
        return self.model.measure

    @property
    def cells(self) -> Cells:
        """The sample so far."""
        return self.sample.cells

    @property
    def rng(self) -> np.random.Generator:
        """The generator for a solver's own draws, which the run's seed fixes."""
        return self._rng

    @property
    def tolerance(self) -> float:
        """The standard error that the user wants, over the value."""
        return self.context.options.tolerance

    @property
    def rows(self) -> int:
        """The draws so far, in all cells together."""
        return self.sample.rows

    def value(self, weights: Array) -> float:
        """The risk of a mixture, on the sample so far.

        Args:
            weights: Each candidate's weight, one row a region.
        """
        return self.measure.estimate(self.cells, weights)

    def refine(self, optimise: Callable[[Cells], Solution], sign: int = 1) -> Solution:
        """Solve on ever larger samples until the tolerance is met or the budget spent.

        Args:
            optimise: Finds the weights on the cells that it is given. It is called once for each sample.
            sign: 1 if it looks for the largest risk, and -1 for the least.
        """
        return self._controller.refine(optimise, sign)

    def assess(self, solution: Solution, sign: int = 1) -> Evaluation:
        """The `value`, `stderr` and `interval` of a solution, sampling further if its weights need that.

        Args:
            solution: The weights to evaluate.
            sign: 1 if they are meant to give the largest risk, and -1 for the least.
        """
        return self._controller.evaluate(solution, sign)

    def report(self, done: int, planned: int) -> None:
        """Tell whoever watches the run how far the solver's own draws are.

        Args:
            done: The draws that are made.
            planned: The draws in all.
        """
        self._controller.report(done, planned)

    @property
    def history(self) -> list[tuple[int, float, float]]:
        """The draws, the value and its standard error after each round of `refine`."""
        return list(self._controller.history)

    @property
    def context(self) -> Context:
        """The run's `options`, to read. A solver seldom needs more of them than `tolerance`."""
        return self._controller.context

    @property
    def sample(self) -> Sample:
        """The tallies behind `cells`, which `dmcore.draws` reads."""
        return self._controller.sample

    @property
    def layout(self) -> Layout:
        """The region and the copula of each cell."""
        return self.sample.layout
