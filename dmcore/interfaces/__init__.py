"""The eight kinds of component."""

from dmcore.interfaces.aggregation import Aggregation
from dmcore.interfaces.copula import Copula
from dmcore.interfaces.distortion import Distortion
from dmcore.interfaces.gradient import GradientEstimator
from dmcore.interfaces.marginal import Marginal
from dmcore.interfaces.measure import RiskMeasure
from dmcore.interfaces.sampler import ImportanceSampler
from dmcore.interfaces.solver import Solver
from dmcore.plugins.component import Component
from dmcore.plugins.registry import accept_kinds

_ALL = (Marginal, Copula, Distortion, Aggregation, RiskMeasure, GradientEstimator, Solver, ImportanceSampler)
KINDS: dict[str, type[Component]] = {interface.kind: interface for interface in _ALL}
accept_kinds(_ALL)

__all__ = [
    "KINDS",
    "Aggregation",
    "Copula",
    "Distortion",
    "GradientEstimator",
    "ImportanceSampler",
    "Marginal",
    "RiskMeasure",
    "Solver",
]
