"""Gradient estimators."""

from dmcore import Component, hookimpl
from dmplugins.gradients.finite_difference import FiniteDifference
from dmplugins.gradients.likelihood_ratio import LikelihoodRatio
from dmplugins.gradients.stop_loss import StopLoss


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        FiniteDifference,
        LikelihoodRatio,
        StopLoss,
    ]
