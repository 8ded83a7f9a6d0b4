"""Whether data contradict a model: tests of its marginals and its dependence, and a backtest."""

from dmcore.calibration.validation.outcome import Validation
from dmcore.calibration.validation.procedure import validate

__all__ = ["Validation", "validate"]
