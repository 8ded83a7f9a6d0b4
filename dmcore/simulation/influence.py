"""How much each loss matters to a measure, found from its `value` alone."""

from collections.abc import Callable

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.measure import ShortfallRisk
from dmcore.numerics import weighted_quantile
from dmcore.simulation.loss_grid import LossGrid

_BINS, _KNOTS = 512, 40  # enough for a guide to sampling, which cannot bias the estimate
_NUDGE = 0.02  # of the probability beyond a knot: small enough for a derivative, and clear of rounding
_LEAST_NUDGE = 1e-14


def influence(measure: RiskMeasure, losses: Array, masses: Array) -> Callable[[Array], Array]:
    """Hampel's influence function at a weighted sample: the measure's derivative in the mass at a loss.

    It is 0 at the lower quartile, since the lower half of a sample absorbs the error of its total mass.
    """
    if measure.is_quantile:
        return _exceedance(measure.focus, losses, masses)
    grid = LossGrid.around(losses, masses, measure.focus, _BINS)
    x, p = grid.points(grid.tally(losses, masses, 1)[:, 0], np.array(1.0))
    x, p = x[p > 0], p[p > 0]
    rarity = np.minimum(np.cumsum(p), np.cumsum(p[::-1])[::-1])
    spaced = np.linspace(0, len(x) - 1, _KNOTS).astype(np.intp)
    chosen = np.union1d(spaced, np.minimum(np.searchsorted(x, grid.center), len(x) - 1))
    value, slopes = measure.value(x, p), []
    for knot in chosen:
        nudge = max(_NUDGE * min(rarity[knot], 1 - measure.focus), _LEAST_NUDGE)
        nudged = p * (1 - nudge)
        nudged[knot] += nudge
        slopes.append((measure.value(x, nudged) - value) / nudge)
    quartile = np.interp(weighted_quantile(x, p, min(0.25, measure.focus / 2)), x[chosen], slopes)
    if measure.tail_slope:
        return lambda at: np.interp(at, x[chosen], slopes) - quartile
    # With no slope to settle to, it may grow exponentially, which straight pieces would vastly overstate.
    rises = np.array(slopes) - quartile
    unit = float(p @ np.abs(np.interp(x, x[chosen], np.clip(rises, -grid.scale, grid.scale)))) or 1.0
    return lambda at: unit * np.sinh(np.interp(at, x[chosen], np.arcsinh(rises / unit)))


def corrected(measure: RiskMeasure, losses: Array, masses: Array, correction: float) -> float:
    """The measure of a weighted sample, if a control variate says that its tail lacks this much mean."""
    cells = Cells(np.ones(1), np.zeros((0, 0), np.intp), losses[None], masses[None], np.array([correction]))
    return measure.estimate(cells, cells.uniform())


def control_slope(measure: RiskMeasure, losses: Array, masses: Array) -> float:
    """The measure's derivative in that correction. For a root, as an expectile is, it is not `tail_slope`."""
    if not isinstance(measure, ShortfallRisk) or not measure.tail_slope:
        return measure.tail_slope
    nudge = _NUDGE * float(masses @ np.abs(losses - masses @ losses)) / measure.tail_slope or 1.0
    return (corrected(measure, losses, masses, nudge) - measure.value(losses, masses)) / nudge


def _exceedance(level: float, losses: Array, masses: Array) -> Callable[[Array], Array]:
    """A quantile follows the probability beyond it. Of an atom's sides, the one nearer the level counts."""
    var = weighted_quantile(losses, masses, level)
    if masses[losses > var].sum() * masses[losses >= var].sum() < (1 - level) ** 2 and var > losses.min():
        return lambda at: (at >= var) * 1.0
    return lambda at: (at > var) * 1.0
