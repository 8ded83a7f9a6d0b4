"""An assessment, widened for the errors that replicates cannot show: an unseen tail, and a jump."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from dmcore.estimation.evaluation import Assessment, standard_error
from dmcore.estimation.problem import Problem
from dmcore.estimation.rare import lone_tails
from dmcore.interfaces import RiskMeasure
from dmcore.numerics import weighted_quantile
from dmcore.results.parts import Estimate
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
    "For a remote layer, set a large --samples."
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
class Reading:
    """`hidden` is the error beyond the assessment's own, and `doubt` tells the user of it."""

    assessment: Assessment
    interval: tuple[float, float]
    hidden: float
    doubt: str | None
    target: float

    @property
    def stderr(self) -> float:
        """The root mean square error from all sources."""
        return float(np.hypot(self.assessment.stderr, self.hidden))

    @property
    def estimate(self) -> Estimate:
        """The value and its error."""
        return Estimate(value=self.assessment.value, stderr=self.stderr)

    @property
    def converged(self) -> bool:
        """Whether the error is within the tolerance."""
        return self.stderr <= self.target


def read(problem: Problem, assessment: Assessment, comonotone: Estimate | None = None) -> Reading:
    """Look for hidden error. The `comonotone` value, where known, caps a convex measure."""
    value, (low, high) = assessment.value, assessment.interval
    target = max(problem.context.options.tolerance * abs(value), 1e-11 * problem.sample.plan.grid.scale)
    hidden, doubt, room = 0.0, None, np.inf
    if comonotone is not None and "convex" in problem.measure.laws:
        room = max(comonotone.value + 2 * comonotone.stderr - value, 0)
    if problem.measure.is_quantile:
        least, most = _quantile_range(problem, assessment)
        edge = on_block_edge(problem.measure, problem.layout)
        if (reach := max(most - value, value - least)) > high - low or edge:
            hidden = reach / 2
            doubt = _EDGE if edge else _JUMP.format(least, most)
        low, high = min(low, least), max(high, most)
    elif any(assessment.unreached):
        below, above = assessment.unreached[0], min(assessment.unreached[1], room)
        hidden, doubt, low, high = max(below, above) / 2, _UNREACHED, low - below, high + above
    elif problem.sample.plan.control is None:
        hidden, doubtful = _unseen(problem, assessment, room)
        # Every unbounded risk has some such rest, which an unbiased error already allows for.
        if (lone := lone_tails(problem.sample, assessment.rows)) > 10 * (assessment.stderr + hidden):
            hidden, doubtful = lone, True
        doubt = _FEW_SAMPLES if doubtful else None
        high = max(high, min(high + 2 * hidden, value + room))
    material = float(np.hypot(assessment.stderr, hidden)) > target
    return Reading(assessment, (low, high), hidden, doubt if material else None, target)


def on_block_edge(measure: RiskMeasure, layout: Layout) -> bool:
    """Whether the measure is VaR, at the very level where the regions that lie beyond it begin."""
    beyond = np.cumsum([layout.probabilities[region] for region in sorted(layout.inert, reverse=True)])
    edge = bool((np.abs(beyond - (1 - measure.focus)) < 1e-12).any())
    return edge and measure.is_quantile and len(layout.inert) < int(np.count_nonzero(layout.probabilities))


def _quantile_range(problem: Problem, assessment: Assessment) -> tuple[float, float]:
    """The quantiles at the level less and plus the 95% error of the probability beyond VaR (Woodruff).

    Unlike an interval from the scatter of the quantile itself, this holds where the distribution jumps.
    """
    weights, level = assessment.solution.weights, problem.measure.focus
    losses, masses = assessment.cells.mixture(weights)
    replicates = [cells.mixture(weights) for cells in problem.sample.replicates()]
    ends = []
    for side in (-1, 1):
        # A step aside keeps an atom at VaR on one side in every replicate.
        u = assessment.value + side * problem.sample.plan.grid.scale / 10
        error = standard_error(np.array([p[x > u].sum() for x, p in replicates]))
        margin = float(stdtrit(REPLICATES - 1, 0.975) * error) + 1e-9 * (1 - level)
        ends.append(weighted_quantile(losses, masses, min(level + side * margin, 1)))
    return ends[0], ends[1]


def _unseen(problem: Problem, assessment: Assessment, room: float) -> tuple[float, bool]:
    """What the losses beyond the sample would add, and whether the sample is far from showing all of it.

    Both follow from how fast the value settles as more and more of the tail is let in.
    """
    losses, masses = assessment.cells.mixture(assessment.solution.weights)
    order, measure = np.argsort(losses), problem.measure
    losses, masses = losses[order], masses[order]
    rarest = min(1 / assessment.rows, float(np.median(masses[-8:])))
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
        if min(inner, outer) > 1e-12 * abs(assessment.value):
            falls.append(fall := min(outer / inner, 0.9))
            rest = max(rest, float(outer * fall ** (1 + np.log(rows) / np.log(_RATIO)) / (1 - fall)))
    endless = bool(min(falls, default=0) >= _SLOWEST or carried > _MOST_CARRIED)
    rest = room / 2 if endless and room < np.inf else min(rest, room / 2)
    return rest, endless or rest > assessment.sampling / 2
