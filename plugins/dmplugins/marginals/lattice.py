"""The survival function of a random sum by FFT, on as many lattices as its range of sizes needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from dmcore import Array, Marginal
from dmplugins.marginals.count import Complex
from dmplugins.marginals.rounded_claims import RoundedClaims

Thinning = Callable[[Complex], Complex]
Rounding = Callable[[float, int], RoundedClaims]  # from a step and a number of points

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
    rounded = partial(RoundedClaims, severity, severity.continuous)
    segments = [_segment(rounded, at_least_one, positive, start)]
    top = bottom = start
    while _open_above(segments[-1]) and top < 1e290:
        top *= _RATIO
        segments.append(_segment(rounded, at_least_one, positive, top))
    while positive - segments[0].survival[0] > _SHALLOWEST * positive and bottom > 1e-30 * start:
        bottom /= _RATIO
        segments.insert(0, _segment(rounded, at_least_one, positive, bottom))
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


def _segment(rounded: Rounding, at_least_one: Thinning, positive: float, top: float) -> Curve:
    """The law between top / _RATIO and top, on a lattice fine enough to meet the target."""
    points = _POINTS
    while True:
        step = 2 * top / points
        claims = rounded(step, points)
        lattices = [sum_survival(claims.keeping_variance(stride), at_least_one) for stride in (1, 2)]
        fine = _extrapolated(*lattices)
        knots, used = step * (np.arange(len(fine)) + 0.5), slice(len(fine) // _RATIO, None)
        relevant = used.start + np.flatnonzero((fine[used] > 1e-5 * positive) & (fine[used] < 0.9 * positive))
        accuracy, slope = 1e-9, _slope(fine)
        if len(relevant):
            coarse = _extrapolated(lattices[1], sum_survival(claims.keeping_variance(4), at_least_one))
            # Where the error falls only as the step, it is as large as the change, so that is doubled.
            change = np.abs(np.cumsum(_paired(fine) - coarse))[relevant // 2]
            drift = 2 * change + np.abs(slope[relevant]) / 8
            accuracy = float((step * drift / (fine * knots)[relevant]).max(initial=accuracy))
        # A fall within a few steps, as a large count gives, has no relevant knots to show an error.
        steep = np.abs(np.diff(fine[used])).max() > 0.02 * positive
        most = _LAST_POINTS if points >= _MOST_POINTS and accuracy > WORST_ACCURACY else _MOST_POINTS
        if (accuracy <= _TARGET and not steep) or points >= most:
            break
        # The error falls at least as the step squared, and often faster while it is large.
        points = min(
            most, _quick_size(points * (4 if steep else np.clip(np.sqrt(accuracy / _TARGET), 1.1, 8)))
        )
    # `fine` holds means over steps; the value at a step's middle differs by its curvature.
    curvature = np.diff(fine[used.start - 1 :], 2)
    survival: Array = fine[used] - np.append(curvature, curvature[-1]) / 24
    # The corrections overshoot at a jump, which an atom of the claims causes; the plain lattice does not.
    if np.diff(survival).max() > _OVERSHOOT * positive:
        fine = sum_survival(claims.keeping_mean(1), at_least_one)
        survival, slope = fine[used], _slope(fine)
    limited = step * (np.cumsum(fine)[used] - fine[used] / 2 - slope[used] / 8)
    return Curve(knots[used], survival, limited, accuracy)


def _quick_size(least: float) -> int:
    """The first of 4, 5, 6 and 8 times a power of two, which the FFT takes fastest, that reaches `least`."""
    unit = 2 ** (int(np.log2(least)) - 2)
    return next(unit * k for k in (4, 5, 6, 8) if unit * k >= least)


def _slope(values: Array) -> Array:
    """As `np.gradient`, which takes longer to read its arguments than to do this."""
    return np.concatenate(
        [values[1:2] - values[:1], (values[2:] - values[:-2]) / 2, values[-1:] - values[-2:-1]]
    )


def _paired(values: Array) -> Array:
    return (values[::2] + values[1::2]) / 2


def _extrapolated(fine: Array, coarse: Array) -> Array:
    """Richardson's rule: rounding claims to a lattice causes an error proportional to the step squared."""
    correction = (_paired(fine) - coarse) / 3
    slope = _slope(correction) / 4
    better = fine.copy()
    better[::2] += correction - slope
    better[1::2] += correction + slope
    return better
