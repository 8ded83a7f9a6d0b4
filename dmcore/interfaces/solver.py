"""Solvers, which choose the weights."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from dmcore.base.arrays import Array
from dmcore.interfaces.measure import RiskMeasure
from dmcore.plugins.component import Component

if TYPE_CHECKING:
    from dmcore.estimation.problem import Problem
    from dmcore.model.model import Model


@dataclass(frozen=True)
class Solution:
    """The weights that a solver found. The engine measures their value and its error.

    Args:
        weights: Each candidate's weight, one row a region. None is negative, and each row adds up to 1.
        gap: The most by which other weights can beat these on the same sample, if the solver knows.
        trace: The weights and their value at each step.
        details: Any further facts for the result, as JSON values.
    """

    weights: Array
    gap: float | None = None
    trace: tuple[tuple[Array, float], ...] = ()
    details: dict[str, Any] = field(default_factory=dict)


class Solver(Component):
    """Finds the weights that make the risk largest."""

    kind: ClassVar[str] = "solver"

    @classmethod
    def suits(cls, measure: RiskMeasure) -> int:
        """With no solver named, the one with the highest positive answer is chosen.

        Args:
            measure: The model's risk measure.
        """
        return 0

    def check(self, model: "Model") -> None:
        """Raise `InputError` if the solver cannot work on this model.

        Args:
            model: The model that is about to be run.
        """

    @abstractmethod
    def solve(self, problem: "Problem") -> Solution:
        """Solve on `problem.cells`, or on ever larger samples through `problem.refine`.

        Args:
            problem: The model, the sample so far, and a way to ask for a larger one.
        """
