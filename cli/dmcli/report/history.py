"""Pictures of the data beside the models of an assessment."""

import numpy as np

from dmcli.report import pictures, scenarios
from dmcli.report.axes import Axis, trail
from dmcli.report.pictures import Plot, Series
from dmcore import Array, Assessment, Copula
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.copula import checked_points
from dmcore.model.positions import short_positions
from dmcore.results.narrative import Amounts

# The style and the label of each model's curve. The last is drawn on top.
_CURVES = {
    "independent": ("independent", "Independent"),
    "unseen": ("comonotone", "Unseen crisis"),
    "upper_dependence": ("center", "Strongest dependence"),
    "estimate": ("own", "Best estimate"),
}
_DATA_COLOUR = "#17212b"
_NUMBERS = 2**20  # drawn for one curve
_HISTORIES = (40, 200)  # the fewest and the most
_DEPTHS, _CURVE_POINTS = 16, 120
_FEWEST_WORST_ROWS, _SCENARIOS_BEYOND = 2, 25


def joint_tail(found: Assessment) -> Plot:
    """Given that one risk is in its worst rows, the chance that another is too: a mean over all pairs."""
    values, rows = found.calibration.losses.values, found.rows
    directions = np.where(np.isin(range(found.model.dim), short_positions(found.model)), -1, 1)
    depths = np.unique(np.geomspace(_FEWEST_WORST_ROWS, rows // 2, _DEPTHS).round().astype(int))[::-1]
    shares = [_shares_in_worst(column, depths) for column in (values * directions).T]
    histories = int(np.clip(_NUMBERS // values.size, *_HISTORIES))
    curves = {}
    for key in _CURVES:
        rng = np.random.default_rng(found.seed)
        drawn = (
            _points(found.copulas[key], rows, found.model.dim, rng) * directions for _ in range(histories)
        )
        curves[key] = np.array([_together(history, shares, depths) for history in drawn])

    odds, observed = rows / depths, _together(values * directions, shares, depths)
    low, high = np.quantile(curves["estimate"], [0.05, 0.95], axis=0)
    x = _odds_axis(odds[-1])
    y = Axis(-0.02, 1.02, tuple((share, f"{share:.0%}") for share in np.linspace(0, 1, 5)))
    series = [
        Series(trail(x, y, np.append(odds, odds[::-1]), np.append(low, high[::-1])) + "Z", "band"),
        *_lines(x, y, odds, {key: curve.mean(axis=0) for key, curve in curves.items()}),
        _dots(x, y, odds, observed),
    ]
    return Plot(
        x, y, "How rare a bad outcome of one risk is", "Chance that another is as bad", series, histories
    )


def total_loss(found: Assessment, amounts: Amounts) -> Plot:
    """The total loss against the odds that it is exceeded."""
    model, size = found.model, min(_NUMBERS // found.model.dim, scenarios.MOST_ROWS)
    quantiles = scenarios.even_quantiles(model, size)
    reach = min(max(2 * found.rows, 2 / (1 - model.measure.focus)), size / _SCENARIOS_BEYOND)
    odds, curves = np.geomspace(2, reach, _CURVE_POINTS), {}
    for key in _CURVES if model.dim > 1 else ["estimate"]:
        points = _points(found.copulas[key], size, model.dim, np.random.default_rng(found.seed))
        losses = np.empty((model.dim, size))
        np.put_along_axis(losses, points.T.argsort(axis=1), quantiles, axis=1)
        curves[key] = pictures.exceeded(np.sort(checked_total(model.aggregation, losses.T)), size / odds)

    places = np.unique(np.geomspace(1, found.rows // 2, _CURVE_POINTS // 2).round().astype(int))
    largest = np.sort(checked_total(model.aggregation, found.calibration.losses.values))[-places]
    seen = found.rows / (places - 0.5)
    x = _odds_axis(max(reach, seen[0]))
    y = pictures.loss_axis(np.concatenate([largest, *curves.values()]), amounts)
    title = "Total loss" + (f" in {amounts.unit}s" if amounts.unit else "") + (", log scale" if y.log else "")
    return Plot(
        x,
        y,
        "Chance of a larger loss",
        title,
        [*_lines(x, y, odds, curves), _dots(x, y, seen, largest)],
        size,
    )


def _shares_in_worst(values: Array, depths: Array) -> Array:
    """For each rank and depth, whether the rank is among that many worst rows. Ties share their places."""
    _, counts = np.unique(values, return_counts=True)
    worse = len(values) - np.cumsum(counts)
    return np.repeat(np.clip((depths - worse[:, None]) / counts[:, None], 0, 1), counts, axis=0)


def _together(history: Array, shares: list[Array], depths: Array) -> Array:
    ranks = history.T.argsort(axis=1).argsort(axis=1)
    bad = sum(own[rank] for own, rank in zip(shares, ranks, strict=True))
    pairs = np.sum(bad**2, axis=0) - sum((own**2).sum(axis=0) for own in shares)
    return pairs / (len(shares) * (len(shares) - 1) * depths)


def _points(copula: Copula, size: int, dim: int, rng: np.random.Generator) -> Array:
    return checked_points(copula, copula.sample(size, dim, rng), size, dim)


def _lines(x: Axis, y: Axis, odds: Array, curves: dict[str, Array]) -> list[Series]:
    return [
        Series(trail(x, y, odds, curves[key]), f"line {style}", label)
        for key, (style, label) in _CURVES.items()
        if key in curves
    ]


def _dots(x: Axis, y: Axis, odds: Array, values: Array) -> Series:
    return Series(trail(x, y, odds, values, "h0M") + "h0", "dots data", "The data", _DATA_COLOUR)


def _odds_axis(last: float) -> Axis:
    steps = (2, 10, 100, 1_000, 10_000, 1_000_000) if last >= 100 else (2, 5, 10, 20, 50)
    return Axis(2, last * 1.05, tuple((n, f"1 in {n:,}") for n in steps if n <= last), log=True)
