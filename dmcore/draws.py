"""Fresh independent draws, for the components that sample by themselves.

Draws are tallied on the problem's loss grid as they come, so memory does not grow with their number.
"""

import numpy as np

from dmcore.base.arrays import Array
from dmcore.estimation.problem import Problem
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.copula import checked_points
from dmcore.model.model import Model
from dmcore.simulation.fresh import fresh_cells, fresh_mixture
from dmcore.simulation.quantiles import locate, shared_table

__all__ = ["checked_points", "draw_cells", "draw_mixture", "risks_at"]


def draw_cells(problem: Problem, size: int, rng: np.random.Generator) -> Cells:
    """Cells like `problem.cells`, from new draws.

    Every copula gets the same random numbers, so that their differences are sharp. The model's importance
    sampler and the control variate apply.

    Args:
        problem: What the solver was given.
        size: The number of draws, which the cells share equally.
        rng: The source of randomness, usually `problem.rng`.
    """
    return fresh_cells(problem.sample, size, rng)


def draw_mixture(
    problem: Problem, weights: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Losses and probabilities from independent draws of the mixture: Algorithm 1 of Kim and Weber.

    The model's importance sampler applies, and no other means of reducing variance.

    Args:
        problem: What the solver was given.
        weights: Each candidate's weight, one row a region.
        size: The number of draws.
        rng: The source of randomness, usually `problem.rng`.
    """
    return fresh_mixture(problem.sample, weights, size, rng)


def risks_at(model: Model, region: int, v: Array) -> Array:
    """The risks (n, dim) that a copula's points stand for in a region: F_k^-1(D_ik^-1(v_k)).

    Args:
        model: The model with the marginals and the distortion.
        region: The region's number; 0 is the centre.
        v: The copula's points, (n, dim).
    """
    columns = np.ascontiguousarray(v.T)
    table = shared_table(model.marginals, model.dependence.distortion, region)
    return table(columns, *locate(columns)).T
