"""Importance sampling for a quantile that aims each row at it.

A quantile errs only by the rows near it. One look at the loss, with the first input held fixed, tells about
where that input takes this row across the quantile, and the row's draw is moved by as much. The step that
Sobol points have to integrate then lies almost square to their best coordinate.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from dmcore.base.arrays import Array
from dmcore.simulation.proposal import Proposal

_OFFSETS = np.linspace(-0.7, 0.7, 17)  # in normal scores; larger ones would make the likelihood ratios rough
# A narrow component for the step, and a wider one for the rows that the look misjudges.
_WIDTHS, _SHARES = np.array([0.04, 0.15]), np.array([0.3, 0.2])


@dataclass(frozen=True, eq=False)
class Alignment:
    """The normal score of a quantile's level, and a cell's losses at the `_OFFSETS` around it."""

    region: int
    anchor: float
    losses: Array

    @classmethod
    def at(cls, level: float, region: int, losses: Array, masses: Array) -> Self | None:
        """From a cell's sample, in ascending order; None unless it rises steadily around the level."""
        scores, anchor = ndtri(np.clip(np.cumsum(masses) - masses / 2, 1e-15, 1 - 1e-15)), float(ndtri(level))
        knots = np.interp(anchor + _OFFSETS, scores[masses > 0], losses[masses > 0])
        return cls(region, anchor, knots) if (np.diff(knots) > 0).all() else None

    def focused(self, proposal: Proposal) -> Proposal:
        """The proposal with half of its rows at the anchor."""
        directions = np.tile(np.eye(1, proposal.inputs), (len(_SHARES), 1))
        narrow = Proposal(directions, np.full(len(_SHARES), self.anchor), _WIDTHS, _SHARES)
        return replace(proposal, shares=proposal.shares * narrow.plain_share).joined(narrow)

    def moved(self, scores: Array, losses: Array) -> tuple[Array, Array]:
        """The first scores, moved for rows with these losses at the anchor, and their ratios' factors."""
        offsets = -np.interp(losses, self.losses, _OFFSETS)
        return scores + offsets, np.exp(-offsets * (scores + offsets / 2))
