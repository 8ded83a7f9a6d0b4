"""From data to a model, as in sections 4.1 and 4.2 of Kim and Weber (2021)."""

from dmcore.calibration.outcome import Calibration
from dmcore.calibration.procedure import fit
from dmcore.calibration.ranks import pseudo_observations

__all__ = ["Calibration", "fit", "pseudo_observations"]
