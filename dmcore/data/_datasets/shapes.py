"""Signs that a table read as losses holds prices or a list of events."""

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.spelling import at_command_line, option
from dmcore.data._datasets.dataset import Dataset
from dmcore.data.account import listed

_TELLING = 20


def warn_of_shape(dataset: Dataset, names: list[str], values: Array) -> None:
    """Name the reader of the other shape that these values seem to have."""
    if len(values) < _TELLING:
        return
    if prices := [name for name, column in zip(names, values.T, strict=True) if _wanders(column)]:
        dataset.account.warn(
            f"The values of {listed(prices)} move little from row to row, as prices do, but are read as "
            f"losses. If they are prices, {_way_to_read('prices')}."
        )
    elif len(names) == 1 and dataset.of_kind("date"):
        types = [c for c in dataset.of_kind("text") if 1 < len(set(c.entries) - {""}) <= len(c.entries) / 4]
        if types:
            dataset.account.warn(
                f"With dates, {types[0].name} and {names[0]} this looks like a list of events, but it is "
                f"read as one risk. To make each type a risk, {_way_to_read('events')}."
            )


def _way_to_read(shape: str) -> str:
    return f"pass {option(shape)}" if at_command_line() else f"use `read_{shape}`"


def _wanders(column: Array) -> bool:
    """Whether positive values go up and down in steps that are small beside their size and their spread."""
    if column.min() <= 0:
        return False
    logs = np.log(column)
    steps = np.diff(logs)
    both_ways = min((steps > 0).mean(), (steps < 0).mean()) > 0.1
    return bool(both_ways and np.median(np.abs(steps)) < 0.1 and steps.std() < 0.5 * logs.std())
