"""Ways to combine the risks into one loss."""

from dmcore import Component, hookimpl
from dmplugins.aggregations.excess_of_loss import ExcessOfLoss
from dmplugins.aggregations.maximum import Max
from dmplugins.aggregations.stop_loss import StopLoss
from dmplugins.aggregations.total import Sum


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        ExcessOfLoss,
        Max,
        StopLoss,
        Sum,
    ]
