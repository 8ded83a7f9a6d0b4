"""Where a year's loss under a tower may have atoms, and whether it has nothing else."""

from math import gcd

import numpy as np

from dmcore import Array
from dmplugins.marginals.empirical import Empirical
from dmplugins.marginals.treaties.bands import Band, Tower

# Atoms that need more claims, or a claim's less likely values, are left to the lattice and its error.
_MOST_CLAIMS, _MOST_VALUES, _MOST_ATOMS = 6, 8, 3_000


def possible_atoms(tower: Tower) -> Array:
    """The losses that a few claims give for sure, as when each uses up a retention or a limit."""
    above: list[Array] = [np.zeros(1), *[np.empty(0)] * _MOST_CLAIMS]
    for band in reversed(tower.bands):
        own = _of_band(band)
        above = [
            _distinct([np.add.outer(own[t - m][m], above[m]) for m in range(t + 1)])
            for t in range(_MOST_CLAIMS + 1)
        ]
    return np.array(
        [float(f"{x:.14g}") for x in _distinct([np.array([tower.largest]), *above]) if x < np.inf]
    )


def _of_band(band: Band) -> list[list[Array]]:
    """For n claims that stop in the band and m that pass it, the sure values of its loss."""
    passing = range(_MOST_CLAIMS + 1) if band.high < np.inf else [0] * (_MOST_CLAIMS + 1)
    filled, likely = [band.filled(m) for m in passing], _likely_claims(band)
    if band.yearly:
        flats = band.ramp.flats(0, np.inf)
        return [
            [flats[flats >= least] if n else np.array([least]) for least in filled]
            for n in range(len(filled))
        ]
    each = np.append(band.ramp.flats(band.low, band.high), band.ramp(likely))
    sums: list[Array] = [np.zeros(1)]
    for _ in range(_MOST_CLAIMS):
        sums.append(_distinct([np.add.outer(sums[-1], each)]))
    return [[total + least for least in filled] for total in sums]


def _likely_claims(band: Band) -> Array:
    if not isinstance(severity := band.claims.severity, Empirical):
        return np.empty(0)
    values, masses = severity.atoms()
    values = values[np.argsort(-masses)[:_MOST_VALUES]]
    return values[(values > band.low) & (values <= band.high)]


def _distinct(groups: list[Array]) -> Array:
    """Each value once. If there are too many, those of the first groups are kept."""
    values = np.concatenate([group.ravel() for group in groups])
    return values[np.sort(np.unique(values, return_index=True)[1])[:_MOST_ATOMS]]


def common_unit(tower: Tower) -> float | None:
    """The largest decimal number of which the claims, the terms and so each loss are multiples, if any."""
    severity, rungs = tower.claims.severity, [rung for band in tower.bands for rung in band.ramp.rungs]
    sizes = severity.atoms()[0] if isinstance(severity, Empirical) else np.array([severity.span or np.nan])
    if np.isnan(sizes).any() or any(rung.slope != 1 for rung in rungs):
        return None
    amounts = np.concatenate([sizes, [band.low for band in tower.bands], *(rung[:2] for rung in rungs)])
    amounts = amounts[np.isfinite(amounts)]
    for digits in range(5):
        scaled = amounts * 10**digits
        if 0 < scaled.max() < 2**50 and np.allclose(scaled, np.round(scaled), rtol=1e-14, atol=0):
            return gcd(*np.round(scaled).astype(np.int64).tolist()) / 10**digits
    return None
