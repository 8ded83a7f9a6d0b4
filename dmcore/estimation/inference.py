"""An evaluation, widened for the errors that replicates cannot show: an unseen tail, and a jump."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from dmcore.base.spelling import option
from dmcore.estimation.evaluation import Evaluation, standard_error
from dmcore.estimation.rare import single_risk_tails
from dmcore.interfaces import RiskMeasure
from dmcore.numerics import weighted_quantile
from dmcore.simulation.layout import Layout
from dmcore.simulation.source import REPLICATES

_RATIO = 8.0  # between the survival levels at which the tail is cut off
_SLOWEST = 0.65  # ratio of what two such steps add to the value; from it on, the sample shows no end
_MOST_CARRIED = 0.25  # nor does it once its eight largest losses carry this much of the measure's weight

_FEW_SAMPLES = (
    "The estimate rests on the few largest samples, and losses beyond them may add much. "
    "The error allows for that, but is itself uncertain."
)
_UNREACHED = (
    "Hardly any draw exceeds VaR, although the loss can, so the value is known only roughly. "
    "For a remote layer, set a large {}."
)
_JUMP = (
    "The loss distribution jumps at about this level, so VaR may lie anywhere from {:.6g} to {:.6g}. "
    "A slightly different level, or AV@R, gives a steadier answer."
)
_EDGE = (
    "The level falls exactly on the edge of a block, so VaR is the very largest loss below that block, "
    "which a sample understates. Under any copula that lets all risks be large at once, it is the "
    "comonotone value. Choose a level inside a block."
)


@dataclass(frozen=True)
class Inference:
    """An evaluation with its `unsampled` error, the `warning` that explains it, and the error aimed at."""

    evaluation: Evaluation
    interval: tuple[float, float]
    unsampled: float
    warning: str | None
    target: float

    @property
    def value(self) -> float:
        """The estimate."""
        return self.evaluation.value

    @property
    def stderr(self) -> float:
        """The root mean square error from all sources."""
        return float(np.hypot(self.evaluation.stderr, self.unsampled))

    @property
    def converged(self) -> bool:
        """Whether the error is within the tolerance."""
        return self.stderr <= self.target


def infer(evaluation: Evaluation, tolerance: float, ceiling: float = np.inf) -> Inference:
    """Add the error that replicates cannot show. The true value is known not to exceed `ceiling`."""
    sample, value, (low, high) = evaluation.sample, evaluation.value, evaluation.interval
    target = max(tolerance * abs(value), 1e-11 * sample.tally.grid.scale)
    unsampled, warning, most_missing = 0.0, None, max(ceiling - value, 0)
    if sample.model.measure.is_quantile:
        least, most = _quantile_range(evaluation)
        edge = on_block_edge(sample.model.measure, sample.layout)
        if (reach := max(most - value, value - least)) > high - low or edge:
            unsampled = reach / 2
            warning = _EDGE if edge else _JUMP.format(least, most)
        low, high = min(low, least), max(high, most)
    elif any(evaluation.unreached):
        below, above = evaluation.unreached[0], min(evaluation.unreached[1], most_missing)
        unsampled, warning, low, high = (
            max(below, above) / 2,
            _UNREACHED.format(option("samples")),
            low - below,
            high + above,
        )
    elif sample.tally.control is None:
        unsampled, uncertain = _extrapolated_tail(evaluation, most_missing)
        # Every unbounded risk has some such rest, which an unbiased error already allows for.
        if (alone := single_risk_tails(sample, evaluation.rows)) > 10 * (evaluation.stderr + unsampled):
            unsampled, uncertain = alone, True
        warning = _FEW_SAMPLES if uncertain else None
        high = max(high, min(high + 2 * unsampled, value + most_missing))
    material = float(np.hypot(evaluation.stderr, unsampled)) > target
    return Inference(evaluation, (low, high), unsampled, warning if material else None, target)


def on_block_edge(measure: RiskMeasure, layout: Layout) -> bool:
    """Whether the measure is VaR, at the very level where the regions that lie beyond it begin."""
    beyond = np.cumsum([layout.probabilities[region] for region in sorted(layout.inert, reverse=True)])
    edge = bool((np.abs(beyond - (1 - measure.focus)) < 1e-12).any())
    return edge and measure.is_quantile and len(layout.inert) < int(np.count_nonzero(layout.probabilities))


def _quantile_range(evaluation: Evaluation) -> tuple[float, float]:
    """The quantiles at the level less and plus the 95% error of the probability beyond VaR (Woodruff).

    Unlike an interval from the scatter of the quantile itself, this holds where the distribution jumps.
    """
    weights, level = evaluation.solution.weights, evaluation.sample.model.measure.focus
    losses, masses = evaluation.cells.mixture(weights)
    replicates = [cells.mixture(weights) for cells in evaluation.sample.replicates]
    ends = []
    for side in (-1, 1):
        # A step aside keeps an atom at VaR on one side in every replicate.
        u = evaluation.value + side * evaluation.sample.tally.grid.scale / 10
        error = standard_error(np.array([p[x > u].sum() for x, p in replicates]))
        margin = float(stdtrit(REPLICATES - 1, 0.975) * error) + 1e-9 * (1 - level)
        ends.append(weighted_quantile(losses, masses, min(level + side * margin, 1)))
    return ends[0], ends[1]


def _extrapolated_tail(evaluation: Evaluation, most_missing: float) -> tuple[float, bool]:
    """What the losses beyond the sample would add, and whether the sample is far from showing all of it.

    Both follow from how fast the value settles as more and more of the tail is let in.
    """
    losses, masses = evaluation.cells.mixture(evaluation.solution.weights)
    order, measure = np.argsort(losses), evaluation.sample.model.measure
    losses, masses = losses[order], masses[order]
    rarest = min(1 / evaluation.rows, float(np.median(masses[-8:])))
    falls: list[float] = []
    rest = carried = 0.0
    # A sample that falls short in its top few losses also suggests too small a rest, so look from further in.
    for rows in (8, 32):
        levels = [max(1 - rarest * rows * _RATIO**k, 0.25) for k in (2, 1, 0)]
        cuts = [weighted_quantile(losses, masses, level) for level in levels]
        if cuts[-1] == losses[-1] or (falls and levels[0] == 0.25):
            break
        values = [measure.value(np.minimum(losses, cut), masses) for cut in cuts]
        inner, outer = np.diff(values)
        if not carried and (nudge := 1e-3 * (cuts[-1] - cuts[0])):
            nudged = np.minimum(losses, cuts[-1]) + nudge * (losses > cuts[-1])
            carried = (measure.value(nudged, masses) - values[-1]) / nudge
        if min(inner, outer) > 1e-12 * abs(evaluation.value):
            falls.append(fall := min(outer / inner, 0.9))
            rest = max(rest, float(outer * fall ** (1 + np.log(rows) / np.log(_RATIO)) / (1 - fall)))
    endless = bool(min(falls, default=0) >= _SLOWEST or carried > _MOST_CARRIED)
    rest = most_missing / 2 if endless and most_missing < np.inf else min(rest, most_missing / 2)
    return rest, endless or rest > evaluation.sampling / 2
