"""Losses too rare for the sample. The replicates agree in missing them, and so show no error at all."""

import numpy as np

from dmcore.base.arrays import Array
from dmcore.numerics import weighted_quantile
from dmcore.simulation.sample import Sample
from dmcore.simulation.source import REPLICATES

_FEWEST_EVENTS = 10
_MOST_RISKS = 300  # trying each risk alone takes time quadratic in their number


def mixture_rows(sample: Sample, weights: Array) -> float:
    """The size of a plain sample of the mixture that would give no cell more rows than it has."""
    shares = sample.cells.shares(weights)
    return float((sample.plan.sizes[shares > 0] * REPLICATES / shares[shares > 0]).min())


def unreached(sample: Sample, weights: Array) -> tuple[float, float]:
    """How far the value may lie below and above its estimate, if hardly a draw exceeds an atom at VaR.

    A remote layer is such a case. An event that n draws miss has a probability up to 3 / n.
    """
    model, cells, rows = sample.model, sample.cells, mixture_rows(sample, weights)
    measure, (losses, masses) = model.measure, cells.mixture(weights)
    var = weighted_quantile(losses, masses, measure.focus)
    beyond = masses[losses > var + 1e-9 * sample.tally.grid.scale].sum()
    if measure.is_quantile or beyond * rows >= _FEWEST_EVENTS or beyond > (1 - measure.focus) / 2:
        return 0.0, 0.0
    control = sample.tally.control
    # With VaR at the least that the terms can add up to, the excess over it is the control itself.
    if control is not None and control.aggregation is model.aggregation:
        least, threshold = control.law.quantile(np.array([1e-12, control.level]))
        if max(threshold, var) <= least + 1e-9 * sample.tally.grid.scale:
            return 0.0, 0.0
    far = np.array([max(1e-3 / rows, 1e-15)])
    top = model.aggregation.total(np.column_stack([marginal.isf(far) for marginal in model.marginals]))
    chance = min(3 / rows, 1 - measure.focus)
    raised = measure.value(np.append(losses, np.maximum(top, var)), np.append(masses * (1 - chance), chance))
    correction = measure.tail_slope * float(cells.shares(weights) @ cells.corrections)
    return max(correction, 0.0), max(raised - measure.value(losses, masses), 0.0)


def single_risk_tails(sample: Sample, rows: float) -> float:
    """What single risks add beyond their sampled range, where no control variate accounts for that."""
    model = sample.model
    if (
        model.aggregation.control(model.dim) is not None
        or not model.measure.tail_slope
        or model.dim > _MOST_RISKS
    ):
        return 0.0
    levels = np.geomspace(1 / rows, 1e-15, 48)
    typical, added = np.array([m.quantile(np.array([0.5]))[0] for m in model.marginals]), 0.0
    for risk, marginal in enumerate(model.marginals):
        for extremes in (marginal.isf(levels), marginal.quantile(levels)):
            x = np.tile(typical, (len(levels), 1))
            x[:, risk] = extremes
            totals = model.aggregation.total(x)
            added += float(np.trapezoid(np.maximum(totals - totals[0], 0), -levels))
    return model.measure.tail_slope * added
