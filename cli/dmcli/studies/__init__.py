"""The studies of Kim and Weber (2021), one module each.

A module has `study(setting)`, which gives a `Comparison`, and may have `PLOTS`: file names, each with the
function that draws it from the setting.
"""

from importlib import import_module
from types import ModuleType

NAMES = ("inverse-gaussian", "importance", "cyber", "true-values", "calibration", "finance", "robustness")
WITH_INDICES = ("finance", "robustness")


def load(name: str) -> ModuleType:
    """The module of a study."""
    return import_module(f"{__name__}.{name.replace('-', '_')}")
