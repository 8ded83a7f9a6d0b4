"""The worst case that the data cannot rule out, found by inverting a test."""

from dmcore.calibration.assessment.outcome import Assessment
from dmcore.calibration.assessment.procedure import assess

__all__ = ["Assessment", "assess"]
