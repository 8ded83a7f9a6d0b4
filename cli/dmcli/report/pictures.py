"""The charts with two axes: tail curves, the copula and the solver's steps."""

from dataclasses import dataclass
from math import ceil, floor, log10

import numpy as np

from dmcli.report import scenarios
from dmcli.report.axes import Axis, trail
from dmcore import Array, Model, Result
from dmcore.results import narrative
from dmcore.results.narrative import Amounts
from dmcore.results.summary import BENCHMARKS

_ROWS_BEYOND = 25  # a curve ends where fewer scenarios lie beyond it
_CURVE_POINTS, _DOTS, _MOST_ROWS_FOR_DOTS = 240, 2500, 60_000
_CORNERS = (0.02, 0.04, 0.1, 0.2, 0.4)
_CENTRE_COLOUR = "#9aa5b1"
# After Okabe and Ito, whose colours readers with any common colour blindness can tell apart.
_COLOURS = ("#c2410c", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


@dataclass(frozen=True)
class Series:
    """SVG path data with its style, and its label in the legend if it has one."""

    path: str
    style: str
    label: str = ""
    colour: str = ""


@dataclass(frozen=True)
class Plot:
    """Series between two titled axes, and how many scenarios they show."""

    x: Axis
    y: Axis
    x_title: str
    y_title: str
    series: list[Series]
    size: int = 0


def tail_curves(model: Model, result: Result, amounts: Amounts) -> Plot:
    """The total loss against the odds that it is exceeded."""
    totals = scenarios.totals(model, result)
    rows = len(totals["own"])
    odds = np.geomspace(2, rows / _ROWS_BEYOND, _CURVE_POINTS)
    beyond = rows / odds
    curves = {key: exceeded(losses, beyond) for key, losses in totals.items()}
    # The count beyond a quantile is binomial, which gives a band for any distribution.
    spread = 2 * np.sqrt(beyond * (1 - 1 / odds))
    band = np.append(exceeded(totals["own"], beyond + spread), exceeded(totals["own"], beyond - spread)[::-1])
    x, y = _odds_axis(odds[-1]), loss_axis(np.concatenate([band, *curves.values()]), amounts)
    labels = BENCHMARKS | {"own": result.subject}
    series = [Series(trail(x, y, np.append(odds, odds[::-1]), band) + "Z", "band")]
    for key in sorted(curves, key=lambda key: key == "own"):
        series.append(Series(trail(x, y, odds, curves[key]), f"line {key}", labels[key].capitalize()))
    level = model.measure.focus
    if x.low <= 1 / (1 - level) <= x.high:
        spot = trail(x, y, np.array([1 / (1 - level)]), np.array([result.quantile])) + "h0"
        label = f"Its VaR {level * 100:.10g}%: {narrative.quantile(result)}"
        series.append(Series(spot, "spot", label, _COLOURS[0]))
    title = "Total loss" + (f" in {amounts.unit}s" if amounts.unit else "") + (", log scale" if y.log else "")
    return Plot(x, y, "Chance of a larger loss", title, series, rows)


def copula(model: Model, result: Result) -> list[Plot]:
    """Two risks' quantile levels by region: the whole square, and the corner where both are high."""
    pair = scenarios.largest_pair(model, result)
    u, regions = scenarios.levels(model, result, pair, _MOST_ROWS_FOR_DOTS)
    first, second = (model.risks[risk].name for risk in pair)
    high = [i for i in np.unique(regions) if i and np.median(u[regions == i]) > 0.6]
    share = sum(model.dependence.probabilities[i] for i in high) or 0.1
    corner = next((width for width in _CORNERS if width >= share), _CORNERS[-1])
    plots = []
    for start in (0.0, 1 - corner):
        ticks = np.linspace(start, 1, 5 if round(100 * (1 - start)) % 4 == 0 else 3).tolist()
        axis = Axis(start, 1.0, tuple((tick, f"{tick:.0%}") for tick in ticks))
        shown = np.flatnonzero((u >= start).all(axis=1))[:_DOTS]
        series = []
        for region, (label, colour) in _legend(result, model.dependence.probabilities[0]).items():
            points = u[shown[regions[shown] == region]]
            path = trail(axis, axis, points[:, 0], points[:, 1], "h0M") + "h0" if len(points) else ""
            series.append(Series(path, "dots", label, colour))
        plots.append(Plot(axis, axis, first, second, series, len(shown)))
    return plots


def solver_steps(result: Result, amounts: Amounts) -> Plot | None:
    """The value at each step of an iterative solver."""
    values = np.array([step.value for step in result.solver.trace])
    if len(values) < 2:
        return None
    steps = np.unique(np.linspace(0, len(values) - 1, 4 * _CURVE_POINTS).round().astype(int))
    every = ceil(len(values) / 6)
    every = next(
        m * 10 ** floor(log10(every)) for m in (1, 2, 5, 10) if m * 10 ** floor(log10(every)) >= every
    )
    x = Axis(1, len(values), tuple((k, f"{k:,}") for k in range(every, len(values) + 1, every)))
    y = Axis.linear([*values, *result.interval], amounts.size, upright=True)
    box = trail(x, y, steps[[0, -1, -1, 0]] + 1, np.repeat(result.interval, 2)) + "Z"
    final = trail(x, y, steps[[0, -1]] + 1, np.full(2, result.value))
    series = [
        Series(box, "band"),
        Series(final, "line independent", "Final result, in its 95% interval"),
        Series(trail(x, y, steps + 1, values[steps]), "line own", "The solver's own estimate"),
    ]
    return Plot(x, y, "Step", result.measure + (f" in {amounts.unit}s" if amounts.unit else ""), series)


def exceeded(losses: Array, count: Array) -> Array:
    """The loss that each count of some sorted losses exceeds."""
    return np.interp(len(losses) - 0.5 - count, np.arange(len(losses)), losses)


def _odds_axis(last: float) -> Axis:
    steps = (2, 10, 100, 1_000, 10_000) if last >= 1_000 else (2, 5, 10, 20, 50, 100, 200, 500)
    return Axis(2, last, tuple((n, f"1 in {n:,}") for n in steps if n <= last), log=True)


def loss_axis(losses: Array, amounts: Amounts) -> Axis:
    """An upright axis for losses, logarithmic if they span orders of magnitude."""
    low, high = float(losses.min()), float(losses.max())
    if low > 0 and high > 200 * low:
        return Axis.logarithmic(low / 1.2, high * 1.2, amounts.size)
    return Axis.linear([low, high], amounts.size, upright=True)


def _legend(result: Result, centre: float) -> dict[int, tuple[str, str]]:
    """The label and colour of each region by number. Those that matter get the strongest colours."""
    if not result.regions:
        return {0: ("", _COLOURS[1])}
    ranked = sorted(range(len(result.regions)), key=lambda i: not result.regions[i].matters)
    legend = {0: (f"centre ({centre * 100:.4g}%)", _CENTRE_COLOUR)} if centre > 0 else {}
    for i, region in enumerate(result.regions):
        rank = ranked.index(i)
        colour = _COLOURS[rank] if rank < len(_COLOURS) else f"hsl({rank * 137 % 360} 55% 45%)"
        legend[i + 1] = f"{region.name} ({region.probability * 100:.4g}%)", colour
    return legend
