"""Numerical tools for the core and for plugin authors."""

from dmcore.base.arrays import Indices
from dmcore.numerics.dependence import (
    kendall_matrix,
    pair_matrix,
    share_below,
    sobol_points,
    within_frechet_bounds,
)
from dmcore.numerics.minimum import grid_minimum
from dmcore.numerics.quadrature import integrate_panels, tail_integral
from dmcore.numerics.roots import invert
from dmcore.numerics.series import taylor_terms
from dmcore.numerics.table import Table
from dmcore.numerics.unit import expit, log1mexp, logit, open_unit
from dmcore.numerics.weighted import weighted_quantile

__all__ = [
    "Indices",
    "Table",
    "expit",
    "grid_minimum",
    "integrate_panels",
    "invert",
    "kendall_matrix",
    "log1mexp",
    "logit",
    "open_unit",
    "pair_matrix",
    "share_below",
    "sobol_points",
    "tail_integral",
    "taylor_terms",
    "weighted_quantile",
    "within_frechet_bounds",
]
