"""Estimators of the gradient in the weights."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dmcore.base.arrays import Array
from dmcore.plugins.component import Component

if TYPE_CHECKING:
    from dmcore.estimation.problem import Problem
    from dmcore.model.model import Model


class GradientEstimator(Component):
    """Estimates how the risk changes with each weight, for solvers that climb.

    `draw_cells` and `draw_mixture` supply the fresh draws.
    """

    kind: ClassVar[str] = "gradient"

    def check(self, model: "Model") -> None:
        """Raise `InputError` if the estimator cannot work on this model.

        Args:
            model: The model that is about to be run.
        """

    @abstractmethod
    def gradient(self, problem: "Problem", weights: Array, size: int, rng: np.random.Generator) -> Array:
        """The (regions, candidates) gradient from `size` fresh draws, up to a constant in each region.

        Args:
            problem: The model and the sample so far.
            weights: The weights at which to take the gradient, one row a region.
            size: The number of draws.
            rng: The only source of randomness to use.
        """
