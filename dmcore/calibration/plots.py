"""Mean excess and QQ plots of a fitted marginal."""

from itertools import zip_longest

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dmcore.base.arrays import Array, Indices
from dmcore.base.text import printable
from dmcore.calibration.margins import RiskFit
from dmcore.interfaces.marginal import TailFit
from dmcore.interfaces.recording import Recording

_DATA, _MODEL = "#2a6099", "#c2491d"
_MOST_POINTS = 1500


def diagnostics(risk: RiskFit, values: Array) -> Figure:
    """A row of two plots for each GPD tail, the upper first; one for the whole law if there is none."""
    tails = sorted(risk.tails, key=lambda tail: tail.side, reverse=True)
    figure = Figure(figsize=(10, 0.4 + 3.6 * max(len(tails), 1)), layout="constrained")
    figure.suptitle(printable(f"{risk.name}: {risk.marginal.name}"), parse_math=False)
    rows = figure.subplots(max(len(tails), 1), 2, squeeze=False)
    for axes in rows.flat:
        axes.locator_params(nbins=6)
    for (left, right), tail in zip_longest(rows, tails):
        sign = -1 if tail and tail.side == "lower" else 1
        x = np.sort(sign * values)
        thresholds = _mean_excess(left, x, sign)
        if tail:
            _tail(left, right, tail, x, sign, thresholds)
        else:
            _whole_law(left, right, risk, x, thresholds)
        left.legend(frameon=False)
    return figure


def _whole_law(left: Axes, right: Axes, risk: RiskFit, x: Array, thresholds: Array) -> None:
    """The law as it would have been recorded."""
    law = risk.marginal
    recording = Recording() if risk.selection and risk.selection.of_incidents else risk.recording
    cut_off = law.stop_loss(np.array([recording.high])) if recording.high < np.inf else 0
    with np.errstate(all="ignore"):
        excess = (law.stop_loss(thresholds) - cut_off) / law.sf(thresholds)
    left.plot(thresholds, excess, color=_MODEL, label="model")
    left.set_title("Mean excess")
    x = x[x >= recording.low]
    expected = law.quantile(1 - recording.share(law) * (np.arange(len(x), 0, -1) - 0.5) / len(x))
    _quantiles(right, np.minimum(expected, recording.high), x, "QQ plot")


def _sparse(size: int) -> Indices:
    """Positions to draw among `size` rising values: all of the highest, and fewer further down."""
    if size <= _MOST_POINTS:
        return np.arange(size)
    return np.unique(size - np.geomspace(1, size, _MOST_POINTS).round().astype(np.intp))


def _mean_excess(axes: Axes, x: Array, sign: int) -> Array:
    """Draw it for thresholds from the median up to the fourth largest value, and return those."""
    thresholds = np.unique(x[len(x) // 2 : -3])
    thresholds = thresholds[thresholds < x[-1]]
    thresholds = thresholds[_sparse(len(thresholds))]
    above = len(x) - np.searchsorted(x, thresholds, side="right")
    means = np.cumsum(x[::-1])[above - 1] / above - thresholds
    axes.plot(sign * thresholds, means, ".", color=_DATA, markersize=4, label="data")
    axes.set(xlabel="threshold", ylabel="mean excess")
    return thresholds


def _tail(left: Axes, right: Axes, tail: TailFit, x: Array, sign: int, thresholds: Array) -> None:
    from scipy.special import exprel

    start = sign * tail.threshold
    left.axvline(tail.threshold, color="grey", linestyle=":", label=f"threshold {tail.threshold:.4g}")
    limit = x[-1] if tail.censored else np.inf
    if tail.shape < 1 or tail.censored:
        at = np.linspace(start, thresholds.max(initial=start), 100)
        scales = tail.scale + tail.shape * (at - start)
        # The mean of an excess, less what a limit cuts off.
        with np.errstate(all="ignore"):
            kept = (
                1 - (1 + tail.shape * (limit - at) / scales) ** (1 - 1 / tail.shape) if tail.censored else 1
            )
        left.plot(
            sign * at, kept * scales / (1 - tail.shape), color=_MODEL, label=f"GPD, shape {tail.shape:.2f}"
        )
    left.set_title(f"Mean excess, {tail.side} tail")
    hazards = -np.log1p(-(np.arange(tail.excesses) + 0.5) / tail.excesses)
    expected = np.minimum(start + tail.scale * hazards * exprel(tail.shape * hazards), limit)
    title = f"QQ plot of {tail.excesses:,} excesses, AD p = {tail.anderson_darling[1]:.2f}"
    _quantiles(right, sign * expected, sign * x[-tail.excesses :], title)


def _quantiles(axes: Axes, expected: Array, observed: Array, title: str) -> None:
    shown = _sparse(len(observed))
    both = np.concatenate([expected, observed])
    ends = [both.min(), both.max()]
    # On even axes a heavy tail's largest value would press all the others into a corner.
    if ends[0] >= 0 and ends[1] > 0 and ends[1] > 20 * np.median(positive := both[both > 0]):
        ends[0] = positive.min()
        axes.set_xscale("log", nonpositive="mask")
        axes.set_yscale("log", nonpositive="mask")
    axes.plot(ends, ends, color=_MODEL)
    axes.plot(expected[shown], observed[shown], ".", color=_DATA, markersize=4)
    axes.set(xlabel="model", ylabel="data", title=title)
