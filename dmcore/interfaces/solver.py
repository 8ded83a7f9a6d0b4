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
    """Weights (regions, candidates), one simplex a row. The engine measures their value and its error.

    `gap` bounds how far the best weights on the same sample can exceed these, where the solver knows.
    `trace` holds weights and value at each step, and `details` any further facts, as JSON values.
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
        """With no solver named, the one with the highest positive answer is chosen."""
        return 0

    def check(self, model: "Model") -> None:
        """Raise `InputError` if the solver cannot work on this model."""

    @abstractmethod
    def solve(self, problem: "Problem") -> Solution:
        """Solve on `problem.cells`, or on ever larger samples through `problem.refine`."""
