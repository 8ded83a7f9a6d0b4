"""Each risk measured on its own, and what the total saves against their sum."""

from functools import cache
from math import hypot

import numpy as np

from dmcore.analysis.benchmarks import comonotone_value
from dmcore.base.arrays import Array
from dmcore.interfaces import Copula
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.interfaces.copula import judgement_of
from dmcore.interfaces.judgement import matrix_field, stated_matrix
from dmcore.model.model import Model
from dmcore.model.positions import short_positions
from dmcore.numerics import pair_matrix
from dmcore.results.parts import Diversification, Estimate


def singles(model: Model) -> list[ComonotoneSum]:
    """The law of each risk's part of a loss that is a sum of parts."""
    return ComonotoneSum.of_parts(model.marginals, model.aggregation.parts(model.dim) or ()).singles()


def standalone(model: Model) -> list[Estimate]:
    """The measure of each risk's part of the loss, by formula or quadrature."""
    solved = model.equivalent
    alone = list(map(cache(lambda law: comonotone_value(solved.measure, law)), singles(model)))
    return [each.less(origin) for each, origin in zip(alone, solved.part_origins, strict=True)]


def diversification(model: Model, total: Estimate) -> Diversification:
    """The sum of the stand-alone values, what `total` saves of it, and the square-root rule's answer."""
    alone = standalone(model)
    values, error = np.array([each.value for each in alone]), sum(each.stderr for each in alone)
    rule = _square_root_rule(model, values)
    return Diversification(
        standalone_sum=Estimate(value=values.sum(), stderr=error),
        benefit=Estimate(value=values.sum() - total.value, stderr=hypot(error, total.stderr)),
        square_root=None if rule is None else Estimate(value=rule, stderr=error),
    )


def _square_root_rule(model: Model, values: Array) -> float | None:
    """sqrt(s' P s) for the centre's correlation matrix P. A short position turns its correlations round."""
    matrix = _correlations(model.dependence.center, model.dim)
    if matrix is None:
        return None
    unit = float(np.abs(values).max()) or 1.0
    signed = values / unit
    signed[short_positions(model)] *= -1
    return unit * float(np.sqrt(max(signed @ matrix @ signed, 0)))


def _correlations(center: Copula | None, dim: int) -> Array | None:
    """The matrix as the user stated it, since a standard formula would take rank correlations as they are."""
    stated = None if center is None else stated_matrix(judgement_of(center))
    if stated is not None:
        return stated if stated.ndim else pair_matrix(float(stated), dim)
    if center is None or not (key := matrix_field(type(center))):
        return None
    matrix = getattr(center, "matrix", None)  # it may have repaired the entries
    entries = np.array(matrix(dim) if callable(matrix) else getattr(center, key))
    return entries if entries.ndim else pair_matrix(float(entries), dim)
