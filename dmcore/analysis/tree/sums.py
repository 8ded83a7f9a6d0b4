"""A node's total, tallied by bin in each replicate, and what follows from that: its law, leaves and error."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dmcore.analysis.allocation.bins import Columns, by_bin
from dmcore.analysis.tree import tails
from dmcore.analysis.tree.leaves import Leaves
from dmcore.analysis.tree.pieces import Pieces
from dmcore.base.arrays import Array
from dmcore.estimation.scatter import standard_error
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.interfaces.core_measures import Centered
from dmcore.model.model import Model
from dmcore.model.subtree import Purpose
from dmcore.simulation.context import Context
from dmcore.simulation.loss_grid import normalised
from dmcore.simulation.plan import Plan
from dmcore.simulation.source import Draws

_BODY = 1e-3  # the probability on each side that the error of the body leaves out


@dataclass(frozen=True, eq=False)
class _Tally:
    """`thresholds` holds two far quantiles of each risk's part, beyond which its mean is known."""

    model: Model
    columns: Columns
    edges: Array
    thresholds: Array

    def __call__(self, draws: Draws) -> tuple[Array, Array]:
        """Each bin's mass, two moments and leaves' sums; and what the parts exceed their thresholds by."""
        columns, parts = self.columns(draws.risks), self.model.aggregation.parts(self.model.dim) or ()
        total = columns.sum(axis=0)
        index = np.searchsorted(self.edges, total)
        # Moments about the bin's own edge keep their digits however narrow it is.
        offsets = np.clip(total - self.edges[np.maximum(index - 1, 0)], -1e150, 1e150)
        excesses = np.zeros((2, len(total)))
        for risk, (part, (low, high)) in enumerate(zip(parts, self.thresholds, strict=True)):
            values = part(draws.risks[:, risk])
            excesses += np.maximum([low - values, values - high], 0)
        return by_bin(draws, index, len(self.edges) + 1, [offsets, offsets**2, *columns]), draws.sums(
            excesses
        )


@dataclass(frozen=True, eq=False)
class Sums:
    """The bins that hold draws, and what each replicate `missed` of the parts' lower and upper far tails.

    `envelope` is the comonotone sum of the parts, if the total has any.
    """

    binned: Array
    lows: Array
    highs: Array
    anchors: Array
    missed: Array
    rows: int
    envelope: ComonotoneSum | None

    @classmethod
    def drawn(cls, context: Context, plan: Plan, edges: Array, columns: Columns) -> Self:
        """The sums of all the rows of a plan with one cell."""
        model, size = context.model, int(plan.sizes[0])
        envelope, thresholds, exact = None, np.zeros((0, 2)), np.zeros(2)
        if (parts := model.aggregation.parts(model.dim)) is not None:
            envelope = ComonotoneSum.of_parts(model.marginals, parts)
            low, below = tails.controls(tails.mirrored(envelope), model.measure.focus, size)
            high, above = tails.controls(envelope, model.measure.focus, size)
            thresholds, exact = np.column_stack([-low, high]), np.array([below, above])
        tally = _Tally(model, columns, edges, thresholds)
        binned, seen = plan.mixture_sums(tally, context.executor, np.ones(1))
        held, ends = np.flatnonzero(binned[:, 0].sum(axis=0)), np.concatenate([[-np.inf], edges, [np.inf]])
        anchors = edges[np.maximum(held - 1, 0)]
        return cls(binned[:, :, held], ends[held], ends[held + 1], anchors, exact - seen, plan.rows, envelope)

    def law(self) -> Pieces:
        """The law of the total."""
        law, masses = self._pieces(self.binned[:, 0].mean(axis=0)), self.binned[:, 0]
        if self.envelope is None:
            return law
        below, above = self.missed.mean(axis=0)
        lower = tails.unsettled(masses[:, ::-1], self.rows)
        law = tails.continued(law.mirrored(), tails.mirrored(self.envelope), lower, below).mirrored()
        return tails.continued(law, self.envelope, tails.unsettled(masses, self.rows), above)

    def leaves(self) -> Leaves:
        """The leaves given the total. A total that is no sum of parts is its own only leaf."""
        return Leaves.of(self.binned[:, 3:], self.binned[:, 0], self.highs[:-1])

    def error(self, purpose: Purpose) -> tuple[float, float]:
        """The sampling error that the total leaves in the outer measures, in money and relative to them.

        The outer model weighs this total's tail no more than the measure of the total alone does. It may
        weigh the body in its place, so the error of the body's mean counts too.
        """
        errors, ratios = [], []
        for measure in purpose.measures:
            values, means = np.array(
                [self._measured(measure, purpose.weight, [r]) for r in range(len(self.binned))]
            ).T
            excess = abs(values.mean() - means.mean())
            size = excess if isinstance(measure, Centered) else max(abs(values.mean()), excess)
            errors.append(float(standard_error(np.array([values, means])).max()))
            ratios.append(errors[-1] / max(size, 1e-300))
        return max(errors), max(ratios)

    def mismatch(self, law: Pieces, purpose: Purpose) -> float:
        """How far the bins' width and the continued tails move a measure from that of the draws."""
        everything, weight = list(range(len(self.binned))), purpose.weight
        measures = map(_uncentered, purpose.measures)
        return max(
            abs(_of_law(tail, law, weight) - self._measured(tail, weight, everything)[0]) for tail in measures
        )

    def _measured(self, measure: RiskMeasure, weight: float, replicates: list[int]) -> tuple[float, float]:
        """The measure of the weighted total in some replicates, and the mean of its body."""
        mass, first = self.binned[replicates, :2].mean(axis=0)
        held, tail = mass > 0, _uncentered(measure)
        totals, masses = self.anchors[held] + first[held] / mass[held], normalised(mass[held])
        mean = weight * float(masses @ np.clip(totals, *self._body))
        if tail.is_quantile:
            return _of_law(tail, self._pieces(mass), weight), mean
        missed = np.nan_to_num(self.missed[replicates, int(weight > 0)].mean(), posinf=0)
        return tail.value(weight * totals, masses) + tail.tail_slope * abs(weight) * missed, mean

    def _pieces(self, masses: Array) -> Pieces:
        """The law with these masses in the bins, each spread as the draws of all replicates are."""
        held = masses > 0
        means, spreads = self._moments[:, held]
        return Pieces.of_bins(self.lows[held], self.highs[held], normalised(masses[held]), means, spreads)

    @cached_property
    def _moments(self) -> Array:
        """The mean and standard deviation in each bin."""
        mass, first, second = self.binned[:, :3].mean(axis=0)
        offsets = first / mass
        variances = second / mass - offsets**2
        # What is left of an atom's variance is rounding.
        rounding = 1e-10 * offsets**2 + (1e-12 * (np.abs(self.anchors) + np.abs(self._body).max())) ** 2
        return np.array([self.anchors + offsets, np.sqrt(np.where(variances > rounding, variances, 0))])

    @cached_property
    def _body(self) -> Array:
        levels = np.cumsum(self.binned[:, 0].mean(axis=0))
        return self.anchors[np.searchsorted(levels / levels[-1], [_BODY, 1 - _BODY])]


def _of_law(measure: RiskMeasure, law: Pieces, weight: float) -> float:
    """A quantile would err by a piece's whole width if it were taken of their midpoints."""
    if measure.is_quantile:
        return abs(weight) * float(
            (law if weight > 0 else law.mirrored()).quantile(np.array([measure.focus]))[0]
        )
    return measure.value(weight * (law.lows + law.highs) / 2, law.masses)


def _uncentered(measure: RiskMeasure) -> RiskMeasure:
    return measure.of if isinstance(measure, Centered) else measure
