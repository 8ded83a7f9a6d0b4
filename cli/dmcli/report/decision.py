"""The page of a decision."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from dmcli.report import inputs
from dmcli.report.axes import Axis, trail
from dmcli.report.page import templates
from dmcli.report.pictures import Plot, Series
from dmcli.report.tables import ChartTable, Row, chart_table
from dmcore.base.files import PathLike, check_output, writing
from dmcore.results.narrative import Amounts
from dmcore.workflows.decisions import Decision, account
from dmcore.workflows.decisions.outcome import Point

_CHOSEN, _OTHERS = "#c2410c", "#1f4468"


def write_decision(found: Decision, path: PathLike, overwrite: bool = False) -> None:
    """Write a decision as one page, with no script, that asks for nothing outside itself.

    Args:
        found: What `dmcore.optimize` returned.
        path: The HTML file to write.
        overwrite: Whether to replace a file that exists.
    """
    check_output(path, overwrite=overwrite)
    page = templates().get_template("decision.html")
    text = page.render(
        found=found,
        account=account,
        inputs=inputs,
        amounts=Amounts.near(found.value),
        weights=_weights(found) if found.over == "weights" else None,
        decision=_listing(account.decision_table(found)),
        robustness=_listing(account.robustness_table(found), own=0),
        frontier=_listing(account.frontier_table(found)),
        frontier_plot=_frontier(found) if found.frontier else None,
        profiles={name: _profile(found, name) for name in found.profiles},
        limits=_limits(found),
    )
    with writing(path, overwrite=overwrite, binary=True) as file:
        file.write(re.sub(r"\n\s*\n", "\n", text).encode(errors="backslashreplace"))


def _listing(table: account.Table, own: int | None = None) -> dict[str, Any] | None:
    return {"headers": table[0], "rows": table[1:], "own": own} if table else None


def _weights(found: Decision) -> ChartTable:
    headers, *lines = account.decision_table(found)
    rivals = found.robustness.decision if found.robustness else {}
    rows, reach = [], 2 * sum(map(abs, found.decision.values())) or 1  # where an endless range is cut off
    for name, *figures in lines:
        weight = found.decision[name]
        low, high = np.clip(found.ranges.get(name, (weight, weight)), -reach, reach)
        rows.append(Row(name, weight, (low, high), tuple(figures), other=rivals.get(name)))
    return chart_table(tuple(map(account.capital, headers)), rows, Amounts(1.0), stem="stem")


def _frontier(found: Decision) -> Plot:
    means = [point.mean or 0.0 for point in found.frontier]
    return _curve(found, found.frontier, means, found.mean or 0.0, "Mean loss", "Frontier")


def _profile(found: Decision, name: str) -> Plot:
    points = found.profiles[name]
    return _curve(
        found, points, [point.decision[name] for point in points], found.decision[name], name, "Trials"
    )


def _curve(
    found: Decision, points: Sequence[Point], places: list[float], own: float, title: str, label: str
) -> Plot:
    """The worst case of some points with two standard errors either side, and the decision among them."""
    xs = np.array(places)
    values, errors = np.array([(point.value, point.stderr) for point in points]).T
    band = np.append(values - 2 * errors, (values + 2 * errors)[::-1])
    across, up = Amounts.near(float(np.abs(xs).max())), Amounts.near(found.value)
    x, y = Axis.linear([*places, own], across.size), Axis.linear([*band, found.value], up.size, upright=True)
    series = [
        Series(trail(x, y, np.append(xs, xs[::-1]), band) + "Z", "band"),
        Series(trail(x, y, xs, values), "line curve", label),
        Series(trail(x, y, xs, values, "h0M") + "h0", "dots", colour=_OTHERS),
    ]
    if found.target is not None:
        level = trail(x, y, np.array([x.low, x.high]), np.full(2, found.target))
        series.append(Series(level, "line comonotone", "Target"))
    spot = trail(x, y, np.array([own]), np.array([found.value])) + "h0"
    series.append(Series(spot, "spot", "Decision" if found.target is None else "Reached", _CHOSEN))
    return Plot(x, y, _titled(title, across), _titled(account.capital(account.subject(found)), up), series)


def _titled(title: str, amounts: Amounts) -> str:
    return f"{title}, in {amounts.unit}s" if amounts.unit else title


def _limits(found: Decision) -> list[tuple[str, str]]:
    """What the decision had to keep to. Bounds that all weights share stand once."""
    limits = found.limits
    if found.over == "weights" and len(set(limits.values())) == 1:
        limits = {"Every weight": next(iter(limits.values()))}
    entries = [(name, _between(*ends)) for name, ends in limits.items()]
    entries += [(f"Sum of {name}", _between(*ends)) for name, ends in found.groups.items()]
    if found.over == "weights":
        entries.append(("Sum of all weights", account.number(found, sum(found.decision.values()))))
    if found.max_mean is not None:
        entries.append(("Mean loss", _between(-np.inf, found.max_mean)))
    return entries


def _between(low: float, high: float) -> str:
    if np.isinf(low):
        return "no limit" if np.isinf(high) else f"at most {high:,.10g}"
    return f"at least {low:,.10g}" if np.isinf(high) else f"{low:,.10g} to {high:,.10g}"
