"""From observations to the parts of a spliced law: thresholds, tails and a short table of the body."""

import warnings
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import FiniteFloat

from dmcore import Array, FitWarning, InputError, Recording
from dmplugins.marginals.excesses import fit_excesses
from dmplugins.marginals.gpd import Gpd

Threshold = FiniteFloat | Literal["auto", "none"]

_SHARES = (1, 0.75, 0.5, 0.35, 0.25, 0.15, 0.1, 0.05, 0.02)  # of the first threshold's excesses
_FIRST_SHARE, _AUTO_EXCESSES = 0.1, 25
_EXACT_FOR_CENSORED = 4
_PASS = 0.05
_ATOM_SHARE = 0.01
_KNOTS = 80


def fit_tail(x: Array, threshold: Threshold, side: str, limit: float | None = None) -> Gpd | None:
    """The law of the rising values `x` beyond a threshold, which is its location. `limit` censors them."""
    recording = Recording(censored_above=limit)
    if threshold == "none":
        return None
    if threshold == "auto":
        return _automatic(x, side, recording)
    try:
        return _beyond(x, threshold, recording)
    except InputError as error:
        shown = threshold if side == "upper" else -threshold
        raise InputError(f"In the {side} tail beyond {shown:g}: {error.message}") from None


def _beyond(x: Array, threshold: float, recording: Recording) -> Gpd:
    shape, scale = fit_excesses(x[x > threshold] - threshold, recording.high - threshold)
    return Gpd(shape=shape, scale=scale, location=threshold)


def _automatic(x: Array, side: str, recording: Recording) -> Gpd | None:
    """The lowest threshold, from the top tenth on, whose excesses pass the Anderson-Darling test."""
    exact = x[recording.exact(x)]
    others = np.count_nonzero(exact)
    # The shape shows only in the exact excesses, so there must be more of them than censored ones.
    outnumbering = min(_EXACT_FOR_CENSORED * (len(x) - len(exact)), others / 2)
    first = max(_FIRST_SHARE * others, min(2 * _AUTO_EXCESSES, others / 4), outnumbering)
    if first < _AUTO_EXCESSES and side == "upper":
        raise InputError(
            f"There are {others} values other than 0, but choosing a threshold takes {4 * _AUTO_EXCESSES}. "
            "Give one, as in spliced(upper=10), or choose another family."
        )
    tried: list[tuple[float, Gpd]] = []
    sizes = [int(first * share) for share in _SHARES if first * share >= _AUTO_EXCESSES]
    for threshold in dict.fromkeys(exact[-1 - size] for size in sizes):
        # A lower tail is for gains: fitted to small losses, it would reach below 0.
        if side == "lower" and threshold <= 0:
            continue
        try:
            law = _beyond(x, threshold, recording)
        except InputError:
            continue
        tried.append((law.recorded_tail_fits(x, recording)[0].anderson_darling[1], law))
        if tried[-1][0] >= _PASS:
            break
    if not tried and side == "upper":
        message = "No GPD fits the upper tail, which is capped or tied, so the law ends at the largest value."
        warnings.warn(message, FitWarning, stacklevel=2)
    return max(tried, key=lambda entry: entry[0])[1] if tried else None


def body_table(x: Array, low: float, high: float) -> tuple[Array, Array]:
    """Knots from `low` to `high` of the rising values `x`, and how many values each gap stands for."""
    values, counts = np.unique(x[(x >= low) & (x <= high)], return_counts=True)
    through = np.cumsum(counts).astype(float)
    if not len(values):
        raise InputError(f"No value lies between the thresholds {low:g} and {high:g}. Move them apart.")
    atom = (counts >= max(2, _ATOM_SHARE * len(x))) | ((values == 0) & ((counts > 1) | (x[0] == 0)))
    # An atom is a knot given twice. Lesser ties come from rounding, and the line passes through their middle.
    inner = ~atom & (values > low) & (values < high)
    knots = np.concatenate([[low], values[atom], values[inner], values[atom], [high]])
    ranks = np.concatenate(
        [[0], (through - counts)[atom], (through - counts // 2)[inner], through[atom], through[-1:]]
    )
    firm = np.repeat([True, False, True], [1 + atom.sum(), inner.sum(), atom.sum() + 1])
    order = np.lexsort((ranks, knots))
    order = order[np.append(True, (np.diff(knots[order]) > 0) | (np.diff(ranks[order]) > 0))]
    knots, ranks = knots[order], ranks[order]
    kept = _thinned(knots, ranks, firm[order], len(x) - np.searchsorted(x, low) - ranks + 1)
    return knots[kept], np.diff(ranks[kept])


def _thinned(knots: Array, ranks: Array, firm: NDArray[np.bool_], beyond: Array) -> NDArray[np.bool_]:
    """Add to the firm knots, one at a time, the one that the line misses most. High ones count for more."""
    # Ranks repeat across an empty gap; the nudge keeps both of its ends apart.
    ranks, kept, urgency = ranks + 1e-6 * np.arange(len(ranks)), firm.copy(), 1 / np.sqrt(beyond)
    missed = np.abs(np.interp(ranks, ranks[kept], knots[kept]) - knots)
    for _ in range(_KNOTS):
        ends = np.flatnonzero(kept)
        area = np.add.reduceat(missed * urgency, ends[:-1])
        start, stop = ends[area.argmax() :][:2]
        if area.max() == 0:
            break
        split = start + missed[start:stop].argmax()
        kept[split], part, corners = True, slice(start, stop), [start, split, stop]
        missed[part] = np.abs(np.interp(ranks[part], ranks[corners], knots[corners]) - knots[part])
    return kept
