"""Signs that a table read as losses holds prices or a list of events."""

import numpy as np

from dmcore.base.arrays import Array
from dmcore.data.account import listed
from dmcore.data.table import Table

_TELLING = 20


def warn_of_shape(table: Table, names: list[str], values: Array) -> None:
    """Name the flag of the other shape that these values seem to have."""
    if len(values) < _TELLING:
        return
    if prices := [name for name, column in zip(names, values.T, strict=True) if _wanders(column)]:
        table.account.warn(
            f"The values of {listed(prices)} move little from row to row, as prices do, but are read as "
            "losses. If they are prices, pass --prices."
        )
    elif len(names) == 1 and table.of_kind("date"):
        types = [c for c in table.of_kind("text") if 1 < len(set(c.cells) - {""}) <= len(c.cells) / 4]
        for column in types[:1]:
            table.account.warn(
                f"With dates, {column.name} and {names[0]} this looks like a list of events, but it is read "
                "as one risk. To make each type a risk, pass --events."
            )


def _wanders(column: Array) -> bool:
    """Whether positive values go up and down in steps that are small beside their size and their spread."""
    if column.min() <= 0:
        return False
    logs = np.log(column)
    steps = np.diff(logs)
    both_ways = min((steps > 0).mean(), (steps < 0).mean()) > 0.1
    return bool(both_ways and np.median(np.abs(steps)) < 0.1 and steps.std() < 0.5 * logs.std())
