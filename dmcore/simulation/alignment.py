"""Importance sampling for a quantile that aims each row at it.

A quantile errs only by the rows near it. One look at the loss, with the first input held fixed, tells about
where that input takes this row across the quantile, and the row's draw is moved by as much. The step that
Sobol points have to integrate then lies almost square to their best coordinate.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from dmcore.base.arrays import Array
from dmcore.simulation.proposal import Proposal

_OFFSETS = np.linspace(-0.7, 0.7, 17)  # in normal scores; larger ones would make the likelihood ratios rough
_NEAR_ANCHOR = (0.0, 0.04, 0.3), (0.0, 0.15, 0.2), (0.55, 0.3, 0.17)
"""Centre beyond the anchor, width and share: for the step, misjudged rows, and the tail."""
_OTHER_ENDS = np.array([[-1.0, 0], [0, -1], [0, 1]])
_FAR_OUT = 0.7, 0.5, 0.095
"""The same for each other end of the first two inputs. With the step gone, these cause most of the error."""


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

    @property
    def proposal(self) -> Proposal:
        """For the first two inputs, with half of the rows at the anchor."""
        directions = np.vstack([np.tile([1.0, 0], (len(_NEAR_ANCHOR), 1)), _OTHER_ENDS])
        beyond, widths, shares = np.array([*_NEAR_ANCHOR, *[_FAR_OUT] * len(_OTHER_ENDS)]).T
        return Proposal(directions, self.anchor + beyond, widths, shares)

    def moved(self, scores: Array, losses: Array) -> tuple[Array, Array]:
        """The first scores, moved for rows with these losses at the anchor, and their ratios' factors."""
        offsets = -np.interp(losses, self.losses, _OFFSETS)
        return scores + offsets, np.exp(-offsets * (scores + offsets / 2))
