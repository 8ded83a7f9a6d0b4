"""The gradient that needs no density."""

import numpy as np

from dmcore import Array, GradientEstimator, InputError, Model, Problem
from dmcore.draws import draw_cells


class StopLoss(GradientEstimator):
    """a_i E(S_ij - VaR)^+ / (1 - p) for AV@R, from fresh draws of every cell. It needs no density.

    Any other measure that knows its own gradient is served in the same way.
    """

    def check(self, model: Model) -> None:
        if not model.measure.offers("gradient"):
            raise InputError(
                f"stop_loss needs a formula for the gradient, and {model.measure.title()} has none. "
                "Use gradient=finite_difference()."
            )

    def gradient(self, problem: Problem, weights: Array, size: int, rng: np.random.Generator) -> Array:
        gradient = problem.measure.gradient(draw_cells(problem, size, rng), weights)
        if gradient is None:
            raise problem.measure.fault("has a `gradient` that returned None")
        return gradient
