"""The leaves of a total, given the total.

In a tree, a node's risks depend on the rest only through their total. So a leaf's contribution is the
weighted mean of h(T), its mean given the total T. That is kept as h(T) = share * T + residual(T), since
far out the residual stays bounded while T does not.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces.aggregation import Layer, checked_total
from dmcore.model.model import Model
from dmcore.model.subtree import Subtree

CONTRASTS = 4
"""Half the difference between two halves of the replicates is one draw of the error. So many are kept."""


@dataclass(frozen=True, eq=False)
class Leaves:
    """`residuals` is (1 + CONTRASTS, leaves, bins): the estimates, and then the draws of their errors."""

    shares: Array
    edges: Array
    residuals: Array

    @classmethod
    def of(cls, sums: Array, masses: Array, edges: Array) -> Self:
        """From each replicate's masses (replicates, bins) and leaves' sums (replicates, leaves, bins)."""
        pooled = masses.mean(axis=0)
        means = sums.mean(axis=0) / pooled
        # The slope between the halves of the top 1% holds far out as nearly as the draws can tell.
        beyond = np.cumsum(pooled[::-1])[::-1] - pooled
        top = means[:, beyond < 0.01] - means[:, beyond < 0.01][:, :1]
        rise = top @ pooled[beyond < 0.01]
        shares = rise / rise.sum() if rise.sum() > 0 else np.full(len(means), 1 / len(means))
        rest = sums - shares[:, None] * sums.sum(axis=1, keepdims=True)
        residuals = rest.mean(axis=0) / pooled
        signs = 1 - 2 * (np.arange(len(sums)) >> np.arange(CONTRASTS)[:, None] & 1)
        errors = np.tensordot(signs / len(sums), rest - masses[:, None] * residuals, 1) / pooled
        return cls(shares, edges, np.concatenate([residuals[None], errors]))

    def at(self, totals: Array) -> Array:
        """The residuals (1 + CONTRASTS, leaves, rows) at these totals."""
        return self.residuals[:, :, np.searchsorted(self.edges, totals)]

    def split(self, totals: Array) -> Array:
        """Each leaf's mean (leaves, rows), given these totals."""
        return self.shares[:, None] * totals + self.residuals[0][:, np.searchsorted(self.edges, totals)]


def branches(model: Model) -> dict[int, tuple[float, Subtree]]:
    """The position, weight and node of each risk whose part of the loss splits further."""
    parts = model.aggregation.parts(model.dim) or ()
    return {
        risk: (part.weight, marginal)
        for risk, (marginal, part) in enumerate(zip(model.marginals, parts, strict=False))
        if isinstance(marginal, Subtree)
        and marginal.splits
        and isinstance(part, Layer)
        and part.retention is None
    }


def leaf_count(model: Model) -> int:
    """The leaves into which the loss of a sum of parts splits."""
    return model.dim + sum(leaf_count(node.inner) - 1 for _, node in branches(model).values())


def leaf_values(model: Model, risks: Array, leaves: dict[int, Leaves]) -> Array:
    """Rows (leaves, rows) that add up to the loss; a single one if the loss is no sum of parts."""
    parts: Sequence[Layer] | None = model.aggregation.parts(model.dim)  # type: ignore[assignment]
    if parts is None:
        return checked_total(model.aggregation, risks)[None]
    return np.vstack(
        [
            part.weight * leaves[risk].split(column) if risk in leaves else part(column)
            for risk, (part, column) in enumerate(zip(parts, risks.T, strict=True))
        ]
    )
