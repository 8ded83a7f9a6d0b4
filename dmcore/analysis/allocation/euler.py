"""Euler contributions as the parts' means under a measure's scenario weights."""

import numpy as np

from dmcore.analysis.allocation.bins import probabilities
from dmcore.analysis.allocation.shares import Shares
from dmcore.base.arrays import Array
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.numerics import expit

_TOLERANCE = 1e-6  # relative, for identities that hold but for rounding and a measure's own quadrature
_LOGITS = np.arange(-8, 25, 0.25)  # the levels among which thresholds are chosen
_MARGIN = 1.5  # by which the higher threshold must cut an error; it is passed more rarely, and so seen less


def check_weights(measure: RiskMeasure) -> None:
    """Try the scenario weights on a small law, to refuse wrong ones before any sampling."""
    masses = np.diff(expit(np.linspace(-9, 12, 200)), prepend=0, append=1)
    losses = np.linspace(-1, 2, len(masses))
    weights = _weights(measure, losses, masses)
    if {"convex", "homogeneous"} <= measure.laws:
        # A coherent measure is the largest mean over a set of weights, and Euler's are in that set.
        density = weights / masses / np.abs(weights / masses).max()
        if any(weights @ other > measure.value(other, masses) + _TOLERANCE for other in (density, -density)):
            raise measure.fault("returned scenario weights that are not the derivative of its value")


def controls(singles: list[ComonotoneSum], center: float) -> tuple[Array, Array]:
    """Two thresholds for each part, (2, dim), and its exact mean excess over each.

    At the first, all parts together reach `center`, which suits those that move with the loss. At the second
    the part reaches it alone, beside the others' medians, which suits a part that seldom drives the loss.
    """
    ladders = {law: law.quantile(expit(_LOGITS)) for law in set(singles)}
    values, last = np.array([ladders[law] for law in singles]), len(_LOGITS) - 1
    medians = values[:, np.searchsorted(_LOGITS, 0)]
    together = max(int(np.searchsorted(values.sum(axis=0), center, side="right")) - 1, 0)
    alone = np.clip((values - medians[:, None] + medians.sum() <= center).sum(axis=1) - 1, together, last)
    steps = np.array([np.full(len(singles), together), alone])
    keys = [list(zip(singles, row.tolist(), strict=True)) for row in steps]
    excess = {(law, step): law.excess(float(expit(_LOGITS[step]))) for law, step in {*keys[0], *keys[1]}}
    return values[np.arange(len(singles)), steps], np.array([[excess[key] for key in row] for row in keys])


def weighted_means(measure: RiskMeasure, binned: Array, missed: Array) -> Shares:
    """The contributions, from each replicate's tally and what it missed of each control's mean."""
    pooled, count = binned.mean(axis=0), len(binned)
    values, slope = _means(measure, pooled)
    # Subtracting one replicate from the total would leave rounding in the bins that only it fills.
    left_out = [_means(measure, np.delete(binned, r, axis=0).mean(axis=0)) for r in range(count)]
    others, slopes = (np.array(each) for each in zip(*left_out, strict=True))
    options = [
        Shares.by_jackknife(
            values + slope * lack.mean(axis=0),
            others + slopes[:, None] * (lack.sum(axis=0) - lack) / (count - 1),
        )
        for lack in missed.swapaxes(0, 1)
    ]
    found = _steadier(*options) if options else Shares.by_jackknife(values, others)
    return found.widened(_binning_error(measure, pooled, values))


def _steadier(near: Shares, far: Shares) -> Shares:
    better = _MARGIN * far.errors < near.errors
    return Shares(
        np.where(better, far.values, near.values),
        np.where(better[:, None], far.scatter, near.scatter),
        np.where(better, far.bias, near.bias),
    )


def _binning_error(measure: RiskMeasure, sums: Array, values: Array) -> Array:
    """The error grows as the square of the bins' width, so it is a third of what doubling that changes."""
    sums = sums[:, sums[0] > 0]
    pairings = np.arange(0, sums.shape[1], 2), np.append(0, np.arange(1, sums.shape[1], 2))
    narrow = sums[0] < (1 - measure.focus) / 8  # a heavier bin is an atom, which has no width
    changes = []
    for starts in pairings:
        kept = np.union1d(starts, np.flatnonzero(~(narrow & np.roll(narrow, 1) & _close(sums))))
        changes.append(np.abs(_means(measure, np.add.reduceat(sums, kept, axis=1))[0] - values))
    return np.max(changes, axis=0) / 3


def _close(sums: Array) -> Array:
    """Whether each bin lies about as near to the one below as its neighbours do, and so not across a gap."""
    steps = np.diff(sums[1:].sum(axis=0) / sums[0], prepend=-np.inf)
    return steps <= 4 * np.minimum(np.roll(steps, 1), np.roll(steps, -1))


def _means(measure: RiskMeasure, sums: Array) -> tuple[Array, float]:
    """Each part's weighted mean, and the weight for each unit of probability among the largest losses."""
    sums = sums[:, sums[0] > 0]
    means, masses = sums[1:] / sums[0], probabilities(sums[0])
    weights = _weights(measure, np.maximum.accumulate(means.sum(axis=0)), masses)
    top = masses[::-1].cumsum()[::-1] <= max((1 - measure.focus) / 100, masses[-1])
    return means @ weights, float(weights[top].sum() / masses[top].sum())


def _weights(measure: RiskMeasure, losses: Array, masses: Array) -> Array:
    weights = measure.scenario_weights(losses, masses)
    if np.shape(weights) != masses.shape or not abs(weights.sum() - 1) < _TOLERANCE:
        raise measure.fault("returned scenario weights of a wrong shape, or that do not add up to 1")
    mean, value = float(weights @ losses), measure.value(losses, masses)
    if not abs(mean - value) <= _TOLERANCE * (np.abs(weights) @ np.abs(losses) + np.ptp(losses)):
        raise measure.fault(
            f"returned scenario weights that give {mean:.7g} for a loss whose value is {value:.7g}"
        )
    return weights
