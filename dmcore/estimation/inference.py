"""A value as it is reported: exact where it can be, and else widened for what replicates cannot show."""

from dataclasses import dataclass, replace

import numpy as np

from dmcore.base.spelling import option
from dmcore.estimation import exact, policy
from dmcore.estimation.evaluation import Evaluation
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.core_measures import Centered
from dmcore.simulation.layout import Layout
from dmcore.simulation.proposal import REACH

_TOP_HEAVY = 0.25  # share of the measure's weight on the outermost rows, from which the sample shows no end
_ROUNDING = 1e-12
_QUADRATURE = 1e-8  # the relative error of a marginal's stop-loss values, where it has no formula

_RARE = (
    "Values too rare for the sample may add much to the result. The error allows for that, but is itself "
    "uncertain."
)
_UNREACHED = "Hardly any draw exceeds VaR, although the loss can, so the value is known only roughly."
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
    """A value with its whole error, of which `unsampled` is the part that `warning` explains."""

    evaluation: Evaluation
    value: float
    stderr: float
    interval: tuple[float, float]
    target: float = 0.0
    unsampled: float = 0.0
    warning: str | None = None
    is_exact: bool = False

    @property
    def converged(self) -> bool:
        """Whether the error is within the tolerance."""
        return self.stderr <= self.target


def infer(evaluation: Evaluation, tolerance: float, ceiling: float = np.inf) -> Inference:
    """The measure's value and error. The true value is known not to exceed `ceiling`."""
    measure = evaluation.sample.model.measure
    found = Inference(evaluation, evaluation.value, evaluation.stderr, evaluation.interval)
    found = _across_jumps(found) if measure.is_quantile else _with_rare_events(found, ceiling)
    if rests_on_quantile(measure) and not measure.is_quantile and evaluation.quantile.at_jump:
        var, (least, most) = evaluation.quantile.value, evaluation.quantile.interval
        found = _widened(found, var - least, most - var, _JUMP.format(least, most))
    if is_settled(evaluation):
        found = _settled(found, exact.comonotone_measure(evaluation.sample.model))
    if measure.value(np.array([3.0]), np.ones(1)) == 3:  # a centred measure is no amount of loss
        found = _within_range(found)
    target = max(
        tolerance * abs(found.value - evaluation.sample.model.origin),
        policy.NEGLIGIBLE * evaluation.sample.plan.source.extremes.spread,
    )
    material = found.stderr > target and found.unsampled > found.stderr / 2
    return replace(found, target=target, warning=found.warning if material else None)


def infer_quantile(evaluation: Evaluation) -> Inference:
    """The loss quantile at the measure's level, and its error, whatever the measure."""
    quantile, sample = evaluation.quantile, evaluation.sample
    tables = min(evaluation.table_error, abs(quantile.value)) if quantile.on_atom else evaluation.table_error
    numerical = quantile.grid_error + tables + _ROUNDING * abs(quantile.value)
    low, high = quantile.interval
    stderr = float(np.hypot(quantile.stderr, numerical))
    found = _across_jumps(
        Inference(evaluation, quantile.value, stderr, (low - 2 * numerical, high + 2 * numerical))
    )
    if exact.moves_together(sample.model, sample.layout):
        found = _settled(found, exact.comonotone_quantile(sample.model))
    return _within_range(found)


def is_settled(evaluation: Evaluation) -> bool:
    """Whether a formula gives the value. A model that names a sampler asks to see it work."""
    model, layout = evaluation.sample.model, evaluation.sample.layout
    together = model.sampler is None and exact.moves_together(model, layout)
    known = exact.comonotone_measure(model) if together else None
    return known is not None and (model.measure.is_quantile or known.is_precise)


def rests_on_quantile(measure: RiskMeasure) -> bool:
    """Whether the measure is VaR, or VaR less the mean."""
    return (measure.of if isinstance(measure, Centered) else measure).is_quantile


def on_block_edge(measure: RiskMeasure, layout: Layout) -> bool:
    """Whether the measure is VaR, at the very level where the regions that lie beyond it begin."""
    beyond = np.cumsum([layout.probabilities[region] for region in sorted(layout.inert, reverse=True)])
    edge = bool((np.abs(beyond - (1 - measure.focus)) < 1e-12).any())
    return edge and measure.is_quantile and len(layout.inert) < int(np.count_nonzero(layout.probabilities))


def _widened(found: Inference, below: float, above: float, warning: str) -> Inference:
    """With a further error that may lower or raise the value by up to so much."""
    (low, high), unsampled = found.interval, max(below, above) / 2
    return replace(
        found,
        stderr=float(np.hypot(found.stderr, unsampled)),
        interval=(low - below, high + above),
        unsampled=float(np.hypot(found.unsampled, unsampled)),
        warning=warning if unsampled > found.unsampled else found.warning,
    )


def _across_jumps(found: Inference) -> Inference:
    """A quantile's interval spans any jump that the sample cannot place on one side of the level."""
    evaluation, value = found.evaluation, found.value
    sample, (least, most) = evaluation.sample, evaluation.quantile.interval
    edge = on_block_edge(sample.model.measure, sample.layout)
    if not (edge or evaluation.quantile.at_jump):
        return replace(found, interval=(min(found.interval[0], least), max(found.interval[1], most)))
    unsampled, slack = max(most - value, value - least) / 2, 2 * evaluation.numerical
    return replace(
        found,
        stderr=max(unsampled, evaluation.numerical),
        interval=(least - slack, most + slack),
        unsampled=unsampled,
        warning=_EDGE if edge else _JUMP.format(*np.where(np.abs([least, most]) <= slack, 0, [least, most])),
    )


def _with_rare_events(found: Inference, ceiling: float) -> Inference:
    rare, source = found.evaluation.rare, found.evaluation.sample.plan.source
    most = max(ceiling - found.value, 0)
    level = REACH if source.reaches_extremes else 1 / rare.rows
    if source.reaches_extremes or found.evaluation.has_unseen_values:
        fall, rise = 2 * rare.fall_and_rise(level)
        found = _widened(found, fall, min(rise, most), _RARE)
    if not source.reaches_extremes and (row := rare.one_row_at_a_jump) > 10 * found.stderr:
        found = _widened(found, 3 * row, min(3 * row, most), _RARE)  # n rows miss up to 3 / n
    if any(rare.unreached):
        way_out = "" if source.reaches_extremes else f" For a remote layer, set a large {option('samples')}."
        return _widened(found, rare.unreached[0], min(rare.unreached[1], most), _UNREACHED + way_out)
    beyond, weight = source.beyond_reach if source.reaches_extremes else (0.0, 0.0)
    if not source.reaches_extremes and found.evaluation.sample.tally.control is None:
        weight = rare.top_weight
    if weight <= _TOP_HEAVY or beyond + found.evaluation.sampling <= _QUADRATURE * abs(found.value):
        return _widened(found, 0, min(2 * beyond, most), _RARE)
    # The value rests on the outermost rows, so only a bound says what lies beyond them.
    joint = rare.single_risks(level, stressed=True)
    return _widened(found, 0, most if most < np.inf else 2 * max(joint, beyond, 2 * found.stderr), _RARE)


def _settled(found: Inference, known: exact.Exact | None) -> Inference:
    """The exact value in place of the sampled one."""
    if known is None:
        return found
    share = _ROUNDING if found.evaluation.sample.model.measure.is_quantile else _QUADRATURE
    stderr = known.stderr + share * abs(known.value)
    interval = known.value - 2 * stderr, known.value + 2 * stderr
    return Inference(found.evaluation, known.value, stderr, interval, is_exact=True)


def _within_range(found: Inference) -> Inference:
    """The value and its interval cut to what the loss can be, and the error to what that leaves."""
    sample = found.evaluation.sample
    least, most = sample.plan.source.extremes.loss_range
    if (
        sample.model.measure.interface_member("tail_only")
        and found.evaluation.quantile.on_atom
        and not found.is_exact
    ):
        least = _least_beyond(found.evaluation, least, most)
    # Sums on the loss grid leave a residue where the value is 0.
    residue = not found.is_exact and abs(found.value) <= _ROUNDING * abs(sample.tally.grid.center)
    value, low, high = np.clip([0.0 if residue else found.value, *found.interval], least, most).tolist()
    low, high = min(low, value), max(high, value)
    stderr = min(found.stderr, max(max(high - value, value - low), _ROUNDING * abs(value)))
    return replace(found, value=value, stderr=stderr, interval=(low, high))


def _least_beyond(evaluation: Evaluation, least: float, most: float) -> float:
    """A measure that weighs only the losses from VaR on is no less than VaR."""
    measure, var = evaluation.sample.model.measure, evaluation.quantile.value
    from_var_on = not measure.is_quantile and measure.ignores(0, measure.focus - 1e-9, same_mean=False)
    return min(max(least, var - _ROUNDING * abs(var)), most) if from_var_on else least
