"""Worst-case risk aggregation by the distorted mix method of Kim and Weber (2021)."""

from typing import TYPE_CHECKING, Any

from dmcore.arrays import Array
from dmcore.cells import Cells
from dmcore.comonotone import ComonotoneSum
from dmcore.component import Component
from dmcore.copulas import Comonotone, DistortedMix, Independence
from dmcore.errors import DmriskError, FitWarning, InputError, PluginError, suggest
from dmcore.files import read_text
from dmcore.interfaces import (
    Aggregation,
    Copula,
    Distortion,
    GradientEstimator,
    ImportanceSampler,
    Marginal,
    RiskMeasure,
    Solver,
)
from dmcore.interfaces.aggregation import Layer
from dmcore.interfaces.marginal import TailFit
from dmcore.interfaces.measure import CertaintyEquivalent, Level, ShortfallRisk
from dmcore.interfaces.solver import Solution
from dmcore.model import Model
from dmcore.problem import Problem
from dmcore.record import Record
from dmcore.registry import PLUGIN_API, hookimpl
from dmcore.result import Result
from dmcore.runner import run, sample
from dmcore.sweeps import Sweep, sweep

if TYPE_CHECKING:
    from dmcore.calibration import Calibration, fit
else:

    def __getattr__(name: str) -> Any:
        """Fitting and the data readers load on first use, so that a run does not wait for them."""
        if name in ("Calibration", "fit"):
            from dmcore import calibration

            return getattr(calibration, name)
        raise AttributeError(f"module 'dmcore' has no attribute {name!r}")


__all__ = [
    "PLUGIN_API",
    "Aggregation",
    "Array",
    "Calibration",
    "Cells",
    "CertaintyEquivalent",
    "Comonotone",
    "ComonotoneSum",
    "Component",
    "Copula",
    "DistortedMix",
    "Distortion",
    "DmriskError",
    "FitWarning",
    "GradientEstimator",
    "ImportanceSampler",
    "Independence",
    "InputError",
    "Layer",
    "Level",
    "Marginal",
    "Model",
    "PluginError",
    "Problem",
    "Record",
    "Result",
    "RiskMeasure",
    "ShortfallRisk",
    "Solution",
    "Solver",
    "Sweep",
    "TailFit",
    "fit",
    "hookimpl",
    "read_text",
    "run",
    "sample",
    "suggest",
    "sweep",
]
