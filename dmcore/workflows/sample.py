"""Scenarios of a model's risks."""

from typing import Any

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.interfaces.copula import checked_points
from dmcore.interfaces.marginal import checked_quantile
from dmcore.model.model import Model
from dmcore.plugins.blame import blaming
from dmcore.simulation.options import DEFAULT_SEED, Options


@blaming()
def sample(
    model: Model, size: float, *, weights: Any = None, seed: int | np.random.Generator = DEFAULT_SEED
) -> Array:
    """Independent scenarios, (size, risks).

    Args:
        model: The model to draw from.
        size: The number of scenarios.
        weights: Each candidate's weight, one row a region, such as `result.weights`; equal by default.
        seed: A number, or a generator to draw from.
    """
    size = int(size) if isinstance(size, float) and size.is_integer() else size
    if not isinstance(size, int | np.integer) or not 1 <= size * model.dim <= 2**30:
        raise InputError(
            f"is {size!r}, but it must be a whole number from 1 to {2**30 // model.dim:,}.", "size"
        )
    rng = seed if isinstance(seed, np.random.Generator) else np.random.default_rng(Options(seed=seed).seed)
    copula = model.copula(weights)
    u = checked_points(copula, copula.sample(size, model.dim, rng), size, model.dim)
    return np.column_stack(
        [checked_quantile(m, column) for m, column in zip(model.marginals, u.T, strict=True)]
    )
