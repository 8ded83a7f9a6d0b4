"""Numerical tools for the core and for plugin authors."""

from dmcore.numerics.quadrature import integrate_panels, tail_integral
from dmcore.numerics.roots import invert
from dmcore.numerics.table import Table
from dmcore.numerics.unit import expit, log1mexp, logit, open_unit
from dmcore.numerics.weighted import weighted_quantile

__all__ = [
    "Table",
    "expit",
    "integrate_panels",
    "invert",
    "log1mexp",
    "logit",
    "open_unit",
    "tail_integral",
    "weighted_quantile",
]
