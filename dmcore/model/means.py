"""The means of a sum's parts, which no copula changes."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces import Marginal
from dmcore.interfaces.aggregation import Layer, Term
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.numerics import tail_integral

if TYPE_CHECKING:
    from dmcore.model.model import Model

_FLOOR = 1e-15  # a level below which a term that cannot be negative has no share of its mean


def part_means(model: "Model") -> Array | None:
    """The mean of each risk's part of the loss, which may be infinite; None if the loss is no such sum."""
    parts = model.aggregation.parts(model.dim)
    return None if parts is None else np.array(list(map(cache(_mean), model.marginals, parts)))


def _mean(marginal: Marginal, term: Term) -> float:
    if isinstance(term, Layer) and term.retention is None:
        return term.weight * marginal.expectation() if term.weight else 0.0
    law, level = ComonotoneSum([marginal], [term]), _FLOOR if isinstance(term, Layer) else 0.5
    pivot = float(law.quantile(np.array([level]))[0])
    if isinstance(term, Layer):
        return pivot + law.excess(level)
    deficit = float(tail_integral(lambda u: pivot - law.quantile(u), np.array([level]))[0])
    return pivot + law.excess(level) - deficit
