"""Continues a sampled total into the tails that its draws do not settle.

The far tail takes the shape of the comonotone sum's, which is that of the heaviest risk. Its size is what
gives it the sampled mean, corrected by what the draws missed of each risk's own far tail.
"""

import numpy as np

from dmcore.analysis.tree.pieces import Pieces
from dmcore.base.arrays import Array
from dmcore.interfaces import Marginal
from dmcore.interfaces.aggregation import Layer, Term
from dmcore.interfaces.comonotone import ComonotoneSum, Scaled
from dmcore.numerics import expit, logit
from dmcore.numerics.quadrature import tail_shape

_STEP, _DEEPEST = 0.1, 70.0  # in logits, of the levels at which the tail is tabulated
_ROUGHEST = 0.1  # the relative error of a tail's probability up to which the draws settle it
_PASSES = 2  # of a light tail's threshold, in one replicate
_HEAVY = 0.3  # the shape from which a tail's largest draws cause most of its noise
_LEAST_SIZE = 0.01  # of the comonotone tail: a tail that has no end keeps none, however the draws fall


def mirrored(law: ComonotoneSum) -> ComonotoneSum:
    """The law of minus a comonotone sum."""
    return ComonotoneSum([_negated(m) for m in law.marginals], [_turned(g) for g in law.terms])


def _negated(marginal: Marginal) -> Marginal:
    if isinstance(marginal, Scaled) and marginal.factor == -1:
        return marginal.of
    return Scaled(of=marginal, factor=-1)


def _turned(term: Term) -> Term:
    return term if isinstance(term, Layer) and term.retention is None else _Turned(term)


class _Turned:
    def __init__(self, term: Term) -> None:
        self._term = term

    def __call__(self, x: Array) -> Array:
        return -self._term(-x)


def controls(envelope: ComonotoneSum, focus: float, size: int) -> tuple[Array, float]:
    """For replicates of this size: each part's threshold, and the exact mean of their excesses together.

    A light tail's threshold is so far out that it corrects that tail alone. A heavy tail's noise comes from
    its far end wherever the threshold is, and a lower one removes more of it.
    """
    known = {}
    for law in set(singles := envelope.singles()):
        shape = tail_shape(lambda s, law=law: law.at(-logit(s)), 1 / size)[0]  # type: ignore[misc]
        level = max(focus, 0.9) if shape > _HEAVY else 1 - _PASSES / size
        known[law] = law.quantile(np.array([level]))[0], law.excess(level)
    thresholds, means = np.array([known[law] for law in singles]).T
    return thresholds, float(means.sum())


def unsettled(masses: Array, rows: int) -> float:
    """The probability of the upper tail whose bins, (replicates, bins), the replicates do not agree on."""
    beyond = np.cumsum(masses[:, ::-1], axis=1)
    mean = beyond.mean(axis=0)
    rough = beyond.std(axis=0, ddof=1) > _ROUGHEST * np.sqrt(len(masses)) * mean
    return float(np.clip(mean[rough].max(initial=0), 1 / rows, 0.25))


def continued(sampled: Pieces, envelope: ComonotoneSum, level: float, missed: float) -> Pieces:
    """The law with its tail beyond the survival `level` replaced, and its mean there raised by `missed`."""
    z = np.arange(-float(logit(np.array(level))), min(envelope.depth, _DEEPEST) + _STEP, _STEP)
    levels, far = expit(-z), envelope.at(z)
    start, rise = sampled.isf(levels[:1]), far - far[0]
    if far[-1] <= sampled.highs[-1] + 1e-9 * abs(far[-1]) or rise[-1] <= 0:
        return sampled
    own_mean = float(np.trapezoid(rise, -levels) + rise[-1] * levels[-1])
    size = (sampled.stop_loss(start)[0] + missed) / own_mean if np.isfinite(missed) else 1.0
    values = start + max(size, _LEAST_SIZE) * rise
    # Where the risks have an end, so has their total.
    ends = rise[-1] - rise[max(len(rise) - 10, 0)] <= 1e-6 * rise[-1]
    return sampled.with_tail(levels, np.minimum(values, far[-1]) if ends else values)
