"""Carries a risk's contribution on to the risks of its inner model, down to the leaves."""

from dataclasses import dataclass

import numpy as np

from dmcore.analysis.allocation import Allocation, estimates
from dmcore.analysis.allocation.shares import Shares
from dmcore.analysis.benchmarks import comonotone_value
from dmcore.analysis.tree.leaves import CONTRASTS, branches, leaf_count
from dmcore.analysis.tree.tails import mirrored
from dmcore.base.arrays import Array
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.aggregation import Layer, Term
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.model.model import Model
from dmcore.results.parts import Contribution

_FEW_DRAWS = 1.3  # Student's quantile for so few contrasts, over that for the replicates


def inner_contributions(model: Model, split: Allocation) -> dict[int, dict[str, Contribution]]:
    """For each risk that is a total, by its position: the contributions of the risks inside it."""
    found, start, centered = {}, 0, bool(model.part_origins.any())
    for risk, (weight, node) in branches(model).items():
        count = leaf_count(node.inner)
        if split.residuals is None:
            means = weight * _leaf_means(node.inner)
            leaves = Shares(means, np.zeros((count, 1)), np.zeros(count))
        else:
            own = split.residuals.take(slice(start, start := start + (1 + CONTRASTS) * count))
            whole = split.shares.take(slice(risk, risk + 1)).widened(np.array([node.table.error]))
            leaves = _leaves(whole.less(-model.part_origins[risk]), node.table.leaves.shares, own)
            leaves = leaves.less(weight * _leaf_means(node.inner)) if centered else leaves
        found[risk] = _Descent(model.measure, centered, leaves).into(node.inner, weight, 0)
    return found


def _leaves(whole: Shares, shares: Array, residuals: Shares) -> Shares:
    """Each leaf's share of the whole, and its residual. The contrasts show the error of the inner sample."""
    own, contrasts = residuals.take(slice(len(shares))), residuals.values[len(shares) :]
    drawn = contrasts.reshape(CONTRASTS, -1).T * _FEW_DRAWS / np.sqrt(CONTRASTS)
    return Shares(
        shares * whole.values + own.values,
        np.hstack([shares[:, None] * whole.scatter + own.scatter, drawn, np.outer(shares, whole.bias)]),
        own.bias,
    )


def _leaf_means(model: Model) -> Array:
    nodes, means = branches(model), np.array(model.part_means)
    return np.hstack(
        [nodes[k][0] * _leaf_means(nodes[k][1].inner) if k in nodes else means[k] for k in range(model.dim)]
    )


@dataclass(frozen=True)
class _Descent:
    """The contributions of all the `leaves` of one total, in the order of the model."""

    measure: RiskMeasure
    centered: bool
    leaves: Shares

    def into(self, model: Model, weight: float, first: int) -> dict[str, Contribution]:
        """The contributions of a model whose total has this weight, and whose leaves start at `first`."""
        found, nodes = {}, branches(model)
        parts, means = model.aggregation.parts(model.dim) or (), np.array(model.part_means)
        for k, (risk, marginal, part) in enumerate(zip(model.risks, model.marginals, parts, strict=True)):
            count = leaf_count(nodes[k][1].inner) if k in nodes else 1
            (own,) = estimates(self.leaves.summed([list(range(first, first + count))]))
            alone = comonotone_value(
                self.measure, _weighted(ComonotoneSum.of_parts([marginal], [part]), weight)
            )
            found[risk.name] = Contribution(
                **own.as_keywords(),
                standalone=alone.less(weight * means[k] if self.centered else 0).widened(
                    abs(weight) * nodes[k][1].table.error if k in nodes else 0
                ),
                risks=self.into(nodes[k][1].inner, weight * nodes[k][0], first) if k in nodes else None,
            )
            first += count
        return found


def _weighted(law: ComonotoneSum, weight: float) -> ComonotoneSum:
    law = mirrored(law) if weight < 0 else law
    return ComonotoneSum(law.marginals, [_times(term, abs(weight)) for term in law.terms])


def _times(term: Term, factor: float) -> Term:
    if isinstance(term, Layer):
        return Layer(factor * term.weight, term.retention, term.limit)
    return lambda x: factor * term(x)
