"""Ways to combine the risks into one loss."""

from dmcore import Component, hookimpl
from dmplugins.aggregations.excess_of_loss import ExcessOfLoss
from dmplugins.aggregations.total import Sum


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [
        ExcessOfLoss,
        Sum,
    ]
