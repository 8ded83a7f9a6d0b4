"""The survival function of a random sum by FFT, on as many lattices as its range of sizes needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from dmcore import Array, Marginal
from dmcore.numerics import integrate_panels
from dmplugins.marginals.count import Complex

Thinning = Callable[[Complex], Complex]

# Tilting damps what wraps round the transform by exp(-_TILT). It also magnifies rounding towards the
# end of a lattice, so only the first half is used.
_TILT = 22.0
_RATIO = 8  # between the steps of successive lattices
_POINTS, _MOST_POINTS = 2**12, 2**20
# A lattice that misses the worst accuracy allowed gets one more try, which takes seconds.
WORST_ACCURACY, _LAST_POINTS = 1e-3, 2**22
_TARGET, _OVERSHOOT = 3e-7, 1e-8
_DEEPEST, _SHALLOWEST = 1e-17, 1e-9


@dataclass(frozen=True)
class Curve:
    """P(S > x) and E min(S, x) at rising knots x, and the relative error of tail means."""

    knots: Array
    survival: Array
    limited_mean: Array
    accuracy: float


@cache
def _damping(points: int) -> tuple[Array, Complex]:
    """The tilt of each lattice point, and 1 - z on the tilted circle."""
    exponents = -(_TILT + 2j * np.pi * np.arange(points // 2 + 1)) / points
    return np.exp(-_TILT * np.arange(points) / points), -np.expm1(exponents)


class Lattice(NamedTuple):
    """The amounts 0, step, 2 step, ... A loss there has the transform E z^(loss / step), for a tilted z."""

    step: float
    points: int

    @property
    def difference(self) -> Complex:
        """1 - z."""
        return _damping(self.points)[1]

    def complement(self, survival: Array) -> Complex:
        """1 less the transform, from P(loss > j steps) along the last axis."""
        return self.difference * np.fft.rfft(survival * _damping(self.points)[0])

    def survival(self, complement: Complex) -> Array:
        """The inverse of `complement`, on the first half of the lattice."""
        tilt, half = _damping(self.points)[0], self.points // 2
        return np.fft.irfft(complement / self.difference, self.points)[..., :half] / tilt[:half]

    def shift(self, amount: float) -> Complex | float:
        """The transform of a sure amount, shared between the two nearest points so as to keep its mean."""
        whole, part = divmod(amount / self.step, 1)
        if amount == 0 or whole >= self.points:
            return float(amount == 0)
        # Whole turns are taken off exactly, so that a far shift keeps the digits of its angle.
        turns = int(whole) * np.arange(len(self.difference)) % self.points
        return np.exp(-(_TILT * whole + 2j * np.pi * turns) / self.points) * (1 - part * self.difference)


def sum_survival(claim_survival: Array, at_least_one: Thinning) -> Array:
    """P(S > j) on the first half of a lattice, from P(claim > j) on all of it.

    Survival functions are transformed, not masses, which keeps the far tail accurate relative to its size.
    """
    lattice = Lattice(1.0, len(claim_survival))
    return lattice.survival(at_least_one(lattice.complement(claim_survival)))


def whole_curve(severity: Marginal, at_least_one: Thinning, span: float) -> Curve | None:
    """The exact law where all claims are multiples of `span`; None if its range is too long for that."""
    for points in 4 ** np.arange(5, 12):
        survival = sum_survival(severity.sf(span * (np.arange(points) + 0.5)), at_least_one)[: points // 4]
        if survival[-1] < 1e-13:
            survival = np.minimum.accumulate(np.clip(survival, 0, 1))
            limited = span * (np.cumsum(survival) - survival)
            return Curve(span * np.arange(len(survival)), survival, limited, 0.0)
    return None


def smooth_curve(severity: Marginal, at_least_one: Thinning, positive: float, start: float) -> Curve:
    """Lattices that reach from `start` up and down until no probability is left; P(S > 0) is `positive`."""
    segments = [_segment(severity, at_least_one, positive, start)]
    top = bottom = start
    while _open_above(segments[-1]) and top < 1e290:
        top *= _RATIO
        segments.append(_segment(severity, at_least_one, positive, top))
    while positive - segments[0].survival[0] > _SHALLOWEST * positive and bottom > 1e-30 * start:
        bottom /= _RATIO
        segments.insert(0, _segment(severity, at_least_one, positive, bottom))
    survival = np.concatenate([segment.survival for segment in segments])
    return Curve(
        np.concatenate([segment.knots for segment in segments]),
        np.minimum.accumulate(np.clip(survival, 1e-300, positive)),
        np.concatenate([segment.limited_mean for segment in segments]),
        max(segment.accuracy for segment in segments),
    )


def _open_above(segment: Curve) -> bool:
    """Whether a longer lattice could resolve more. Rounding grows with the claims' mean on the lattice."""
    noise = 1e-11 * segment.limited_mean[-1] / segment.knots[-1]
    return bool(segment.survival[-1] > max(_DEEPEST, noise))


def _segment(severity: Marginal, at_least_one: Thinning, positive: float, top: float) -> Curve:
    """The law between top / _RATIO and top, on a lattice fine enough to meet the target."""
    points = _POINTS
    while True:
        step = 2 * top / points
        # The mean of P(claim > x) over each step is the survival function of a claim with the same mean.
        edges = step * np.arange(points + 1.0)
        parts = (edges[i : i + _MOST_POINTS + 1] for i in range(0, points, _MOST_POINTS))  # to bound memory
        claims = np.concatenate([integrate_panels(severity.sf, part) for part in parts]) / step
        lattices = [sum_survival(claims.reshape(-1, k).mean(axis=1), at_least_one) for k in (1, 2, 4)]
        fine, coarse = _extrapolated(*lattices[:2]), _extrapolated(*lattices[1:])
        knots = step * (np.arange(len(fine)) + 0.5)
        used = slice(len(fine) // _RATIO, None)
        # `fine` holds means over steps; the value at a step's middle differs by its curvature.
        curvature = np.pad(np.diff(fine, 2), 1, mode="edge")
        drift = np.abs(np.cumsum(_paired(fine) - coarse)).repeat(2) + np.abs(np.gradient(fine)) / 8
        relevant = (fine > 1e-5 * positive) & (fine < 0.9 * positive)
        errors = step * drift[used][relevant[used]] / (fine * knots)[used][relevant[used]]
        accuracy = float(errors.max(initial=1e-9))
        # A fall within a few steps, as a large count gives, has no relevant knots to show an error.
        steep = np.abs(np.diff(fine[used])).max() > 0.02 * positive
        most = _LAST_POINTS if points >= _MOST_POINTS and accuracy > WORST_ACCURACY else _MOST_POINTS
        if (accuracy <= _TARGET and not steep) or points >= most:
            survival: Array = fine - curvature / 24
            # The corrections overshoot at a jump, which an atom of the claims causes; the lattice does not.
            if np.diff(survival[used]).max() > _OVERSHOOT * positive:
                survival = fine = lattices[0]
            limited = step * (np.cumsum(fine) - fine / 2 - np.gradient(fine) / 8)
            return Curve(knots[used], survival[used], limited[used], accuracy)
        points = min(most, points * (4 if steep or accuracy > 4 * _TARGET else 2))


def _paired(values: Array) -> Array:
    return (values[::2] + values[1::2]) / 2


def _extrapolated(fine: Array, coarse: Array) -> Array:
    """Richardson's rule: rounding claims to a lattice causes an error proportional to the step squared."""
    correction = (_paired(fine) - coarse) / 3
    slope = np.gradient(correction) / 4
    return fine + np.column_stack([correction - slope, correction + slope]).ravel()
