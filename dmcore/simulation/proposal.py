"""Importance sampling on a copula's inputs, which needs nothing of it but `from_uniforms`.

The inputs are taken as independent normal scores z. Each component of the proposal leaves them as they
are, except along one direction, where it draws from a logistic law far out. That law's tail is heavier
than the normal's, so the weights along a direction stay bounded however heavy a risk's tail is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from dmcore.base.arrays import Array, Indices, Mask
from dmcore.numerics import logit, open_unit

REACH = 1e-13
"""The rarest level of a risk that is drawn. Nearer to 1, floats keep too few digits of the distance."""

PROPOSAL_COST = 2
"""The time of a row from a proposal that moves all inputs, over that of a plain one."""

_FARTHEST, _LARGEST_EXPONENT = 11.0, 70.0  # beyond them a row's weight is below 1e-25
_MANY_COMPONENTS = 24


@dataclass(frozen=True, eq=False)
class Proposal:
    """A defensive mixture (Hesterberg 1995): what the `shares` leave of 1 is drawn plainly."""

    directions: Array  # (components, inputs), each of length 1
    centers: Array
    widths: Array
    shares: Array

    @property
    def plain_share(self) -> float:
        """The share of plain draws. No likelihood ratio exceeds its inverse."""
        return 1 - float(self.shares.sum())

    @property
    def inputs(self) -> int:
        """How many of a copula's inputs it moves: the first ones."""
        return int(self.directions.shape[1])

    def only(self, kept: Mask | Indices) -> Self:
        """The proposal with some of these components."""
        return type(self)(self.directions[kept], self.centers[kept], self.widths[kept], self.shares[kept])

    def joined(self, other: Self) -> Self:
        """The proposal with the components of both."""
        fields = ("directions", "centers", "widths", "shares")
        return type(self)(*(np.concatenate([getattr(self, key), getattr(other, key)]) for key in fields))

    def move(self, w: Array) -> tuple[Array, Array]:
        """Overwrite the first uniforms of each row with a draw. Returns their scores, and the row's ratio."""
        z, ratios = self.draw(w)
        w[: self.inputs] = open_unit(ndtr(z))
        return z, ratios

    def draw(self, w: Array) -> tuple[Array, Array]:
        """The scores of a draw of the first inputs, and each row's ratio."""
        z = self._scores(w[: self.inputs])
        return z, self._ratios(z)

    def _scores(self, w: Array) -> Array:
        """Scores (inputs, rows) from as many uniforms.

        The first uniform picks the component, and what is left of it gives the distance along the
        direction. So the best Sobol coordinate decides whether a row lies in the tail.
        """
        shares = np.append(self.plain_share, self.shares)
        starts = np.cumsum(shares) - shares
        component = np.searchsorted(starts, w[0], side="right") - 1
        rest = open_unit((w[0] - starts[component]) / shares[component])
        mirrors, signs = self._reflections
        far = np.append(0, self.centers)[component] + np.append(1, self.widths)[component] * logit(rest)
        z = np.empty_like(w)
        z[0] = np.where(component == 0, ndtri(rest), np.clip(far, -_FARTHEST, _FARTHEST)) * signs[component]
        ndtri(w[1:], out=z[1:])
        mirror = mirrors.take(component, axis=1)
        mirror *= 2 * np.einsum("ij,ij->j", mirror, z)
        z -= mirror
        return z

    def densities(self, z: Array) -> Array:
        """Each component's share times its density, over the normal density: (components, rows)."""
        # Single precision is three times as fast, and errs by a millionth of a ratio, either way.
        kind = np.float32 if len(self.shares) > _MANY_COMPONENTS else np.float64
        along = self.directions.astype(kind) @ z.astype(kind, copy=False)
        decay = along - self.centers[:, None].astype(kind)
        np.abs(decay, out=decay)
        decay *= (-1 / self.widths[:, None]).astype(kind)
        along *= along
        along *= 0.5
        along += decay
        np.exp(np.minimum(along, _LARGEST_EXPONENT, out=along), out=along)
        np.exp(decay, out=decay)
        decay += 1
        decay *= decay
        along /= decay
        along *= (np.sqrt(2 * np.pi) * self.shares / self.widths)[:, None].astype(kind)
        return along

    def _ratios(self, z: Array) -> Array:
        """The likelihood ratio of each row."""
        step = max(2**16 // max(len(self.shares), 1), 64)  # rows whose densities fit in the processor's cache
        sums = [
            self.densities(z[:, start : start + step]).sum(axis=0) for start in range(0, z.shape[1], step)
        ]
        return 1 / (self.plain_share + np.concatenate(sums))

    @cached_property
    def _reflections(self) -> tuple[Array, Array]:
        """Householder's mirrors, which turn the first axis into each direction, and the signs."""
        signs = np.where(self.directions[:, 0] < 0, 1.0, -1.0)
        mirrors = np.eye(1, self.directions.shape[1]) - signs[:, None] * self.directions
        mirrors /= np.linalg.norm(mirrors, axis=1, keepdims=True)
        return np.pad(mirrors.T, ((0, 0), (1, 0))), np.append(1.0, signs)
