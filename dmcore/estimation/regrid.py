"""A better loss grid, from a sample whose own grid costs too much accuracy."""

from dataclasses import replace

import numpy as np

from dmcore.estimation.evaluation import Evaluation
from dmcore.simulation.loss_grid import LossGrid

_FACTORS = 4.0 ** np.arange(-3, 9)  # of the scale; the error changes slowly between neighbours
_WORTHWHILE = 2  # the least factor by which a grid must promise to cut the error


def better_grid(evaluation: Evaluation, bins: int, target: float) -> LossGrid | None:
    """A grid centred on the sample's quantile, with the scale that suits the measure; None if none does."""
    old, quantile = evaluation.sample.tally.grid, evaluation.quantile
    centred = LossGrid(quantile.value, old.scale, bins)
    if evaluation.sample.model.measure.is_quantile:
        # The bins stay narrow over the whole range in which the quantile may still move.
        grid = replace(
            centred, scale=min(old.scale, max(4 * quantile.stderr, target * bins / 64)) or old.scale
        )
    else:
        grids = (replace(centred, scale=old.scale * factor) for factor in _FACTORS)
        grid = min(grids, key=lambda each: _expected_error(evaluation, each))
    return (
        grid if _WORTHWHILE * _expected_error(evaluation, grid) < _expected_error(evaluation, old) else None
    )


def _expected_error(evaluation: Evaluation, grid: LossGrid) -> float:
    """The change in the measure if each loss were spread evenly over its bin."""
    measure, (losses, masses) = evaluation.sample.model.measure, evaluation.mixture
    if measure.is_quantile:
        return float(grid.widths(np.array(evaluation.value)))
    sd = grid.widths(losses) / np.sqrt(12)
    spread = measure.value(np.concatenate([losses - sd, losses + sd]), np.tile(masses / 2, 2))
    return abs(spread - measure.value(losses, masses))
