"""Independent or comonotone risks on few values, whose scenarios can be listed in place of drawn."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from math import prod

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces import Copula, Distortion, Marginal
from dmcore.interfaces.core_copulas import Comonotone, Independence
from dmcore.interfaces.marginal import checked_quantile
from dmcore.numerics import expit

_MOST_VALUES = 2**17  # scenarios times risks; each replicate lists them, which then takes milliseconds
_MOST_ATOMS = 2048
_DEPTH = 32.0  # the logit at which a law with no last atom is cut off: a probability of 1e-14
_STEP = 1e-15  # just past a level of the cdf, by more than its rounding


def scenarios(
    marginals: Sequence[Marginal], copula: Copula, distortion: Distortion | None, region: int
) -> tuple[Array, Array] | None:
    """All scenarios (rows, risks) of a cell with their probabilities; None if they cannot be listed."""
    if not isinstance(copula, Independence | Comonotone) or not all(map(_atoms, marginals)):
        return None
    values, levels = map(list, zip(*filter(None, map(_atoms, marginals)), strict=True))
    if distortion is not None:
        levels = [distortion.distort(level, region, risk) for risk, level in enumerate(levels)]
    together = isinstance(copula, Comonotone)
    if (sum if together else prod)(map(len, values)) * len(values) > _MOST_VALUES:
        return None
    x, probabilities = _together(values, levels) if together else _independent(values, levels)
    return x[probabilities > 0], probabilities[probabilities > 0]


def _independent(values: list[Array], levels: list[Array]) -> tuple[Array, Array]:
    probabilities = reduce(np.kron, (np.diff(level, prepend=0) for level in levels))
    picks = np.unravel_index(np.arange(len(probabilities)), [len(v) for v in values if len(v) > 1] or [1])
    own = iter(picks)
    return np.column_stack([v[next(own) if len(v) > 1 else 0 * picks[0]] for v in values]), probabilities


def _together(values: list[Array], levels: list[Array]) -> tuple[Array, Array]:
    steps = np.unique(np.concatenate(levels))
    picks = (np.minimum(np.searchsorted(level, steps), len(level) - 1) for level in levels)
    return np.column_stack([v[pick] for v, pick in zip(values, picks, strict=True)]), np.diff(
        steps, prepend=0
    )


@lru_cache(maxsize=256)
def _atoms(marginal: Marginal) -> tuple[Array, Array] | None:
    """A law's values and its cdf there, found through its quantiles; None unless they are few."""
    u = expit(np.linspace(-4.01, 4, 9))
    if marginal.accuracy or (marginal.quantile(u) != marginal.quantile(u * (1 + 1e-9))).any():
        return None
    values = np.unique(checked_quantile(marginal, expit(np.linspace(-_DEPTH, _DEPTH, 129))))
    for _ in range(2 * _MOST_ATOMS.bit_length()):
        levels = marginal.cdf(values)
        between = np.concatenate([levels[:-1] + _STEP, (levels[:-1] + levels[1:]) / 2])
        found = np.union1d(values, checked_quantile(marginal, np.clip(between, _STEP, 1 - _STEP)))
        if len(found) > _MOST_ATOMS:
            break
        if len(found) == len(values):
            return (values, np.append(levels[:-1], 1)) if _all_found(marginal, values, levels) else None
        values = found
    return None


def _all_found(marginal: Marginal, values: Array, levels: Array) -> bool:
    """Whether no probability lies between the values, as it would if a cdf or a quantile rounds badly."""
    just_before = values[1:] - 1e-6 * np.diff(values)
    return bool(np.abs(marginal.cdf(just_before) - levels[:-1]).max(initial=0) < 1e-13)
