"""Distortions, which lay out the regions."""

from dmcore import Component, hookimpl
from dmplugins.distortions.blocks import Blocks
from dmplugins.distortions.none import NoDistortion
from dmplugins.distortions.per_risk import PerRisk
from dmplugins.distortions.piecewise_linear import PiecewiseLinear
from dmplugins.distortions.rational import Rational


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        Blocks,
        NoDistortion,
        PerRisk,
        PiecewiseLinear,
        Rational,
    ]
