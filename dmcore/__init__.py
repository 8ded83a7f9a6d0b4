"""Worst-case risk aggregation by the distorted mix method of Kim and Weber (2021)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dmcore.analysis.tree.total import Total
from dmcore.base.arrays import Array
from dmcore.base.errors import DmriskError, FitWarning, InputError, PluginError, suggest
from dmcore.base.files import read_text
from dmcore.base.record import Record
from dmcore.estimation.problem import Problem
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
from dmcore.interfaces.archimedean import Archimedean
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.interfaces.core_copulas import Comonotone, DistortedMix, Independence
from dmcore.interfaces.core_measures import Centered, Mean
from dmcore.interfaces.data_file import DataFile
from dmcore.interfaces.defaults import Default
from dmcore.interfaces.extreme_value import ExtremeValue
from dmcore.interfaces.marginal import TailFit
from dmcore.interfaces.measure import CertaintyEquivalent, Level, ShortfallRisk
from dmcore.interfaces.ranks import Ranks, Ties
from dmcore.interfaces.recording import Recording
from dmcore.interfaces.reflected import Reflected
from dmcore.interfaces.solver import Solution
from dmcore.interfaces.strength import StrengthPath
from dmcore.model.model import Model
from dmcore.plugins.component import Component
from dmcore.plugins.registry import PLUGIN_API, hookimpl
from dmcore.results.result import Result
from dmcore.workflows.reorder import Reordered, reorder
from dmcore.workflows.run import run
from dmcore.workflows.sample import sample
from dmcore.workflows.sweep import Sweep, sweep

if TYPE_CHECKING:
    from dmcore.calibration import Calibration, fit
    from dmcore.calibration.assessment import Assessment, assess
    from dmcore.calibration.validation import Validation, validate
    from dmcore.workflows.decisions import Decision, optimize
else:
    _ON_FIRST_USE = {
        "Assessment": "dmcore.calibration.assessment",
        "assess": "dmcore.calibration.assessment",
        "Calibration": "dmcore.calibration",
        "fit": "dmcore.calibration",
        "Decision": "dmcore.workflows.decisions",
        "optimize": "dmcore.workflows.decisions",
        "Validation": "dmcore.calibration.validation",
        "validate": "dmcore.calibration.validation",
    }

    def __getattr__(name: str) -> Any:
        """The other jobs and the data readers load on first use, so that a run does not wait for them."""
        if name in _ON_FIRST_USE:
            return getattr(import_module(_ON_FIRST_USE[name]), name)
        raise AttributeError(f"module 'dmcore' has no attribute {name!r}")


__all__ = [
    "PLUGIN_API",
    "Aggregation",
    "Archimedean",
    "Array",
    "Assessment",
    "Calibration",
    "Cells",
    "Centered",
    "CertaintyEquivalent",
    "Comonotone",
    "ComonotoneSum",
    "Component",
    "Copula",
    "DataFile",
    "Decision",
    "Default",
    "DistortedMix",
    "Distortion",
    "DmriskError",
    "ExtremeValue",
    "FitWarning",
    "GradientEstimator",
    "ImportanceSampler",
    "Independence",
    "InputError",
    "Layer",
    "Level",
    "Marginal",
    "Mean",
    "Model",
    "PluginError",
    "Problem",
    "Ranks",
    "Record",
    "Recording",
    "Reflected",
    "Reordered",
    "Result",
    "RiskMeasure",
    "ShortfallRisk",
    "Solution",
    "Solver",
    "StrengthPath",
    "Sweep",
    "TailFit",
    "Ties",
    "Total",
    "Validation",
    "assess",
    "fit",
    "hookimpl",
    "optimize",
    "read_text",
    "reorder",
    "run",
    "sample",
    "suggest",
    "sweep",
    "validate",
]
