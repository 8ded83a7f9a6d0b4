"""The law of a year's loss under a tower, from lattices of as many sizes as its range needs."""

from dataclasses import dataclass, replace

import numpy as np

from dmcore import Array, InputError
from dmplugins.marginals.empirical import Empirical
from dmplugins.marginals.gpd import Gpd
from dmplugins.marginals.lattice import Lattice
from dmplugins.marginals.treaties.atoms import common_unit, possible_atoms
from dmplugins.marginals.treaties.bands import Tower
from dmplugins.marginals.treaties.polyline import Polyline

_RATIO = 4  # between the steps of successive lattices
# A lattice is used up to this share of its top, so that no round amount falls on a seam.
_SEAM = 0.9
# Rounding in the transforms is about _NOISE. Below _FLOOR a generalised Pareto tail continues the law.
_NOISE, _FLOOR = 1e-11, 1e-9
_FEWEST_POINTS, _POINTS, _MOST_POINTS = 2**10, 2**13, 2**20
# Each error to aim for, with the most numbers that one lattice may work through for it. A coarse result
# is worth seconds to improve, and a good one only a fraction of a second.
_EFFORTS = ((5e-5, 2**23), (3e-4, 2**27))
_MOST_HELD = 2**23  # numbers in one array of transforms
_WORST_ACCURACY = 1e-2
_MOST_DESCENTS = 20


@dataclass(frozen=True)
class _Segment:
    """The law from 0 to `top`, and the error of its upper part."""

    top: float
    line: Polyline
    accuracy: float

    def survival_at(self, share: float) -> float:
        return float(self.line.sf(np.array([share * _SEAM * self.top]))[0])


def yearly_law(tower: Tower) -> Polyline | Empirical:
    """Exact where all amounts are multiples of one unit, and else with its error in `accuracy`."""
    if not any(band.ramp.rungs for band in tower.bands):
        return Empirical(values=[0.0])
    if (unit := common_unit(tower)) and (exact := _on_whole_numbers(tower, unit)):
        return exact
    atoms, start = possible_atoms(tower), _first_top(tower)
    segments = [_segment(tower, start, atoms)]
    while segments[-1].survival_at(1) > _FLOOR and segments[-1].top < 1e280:
        segments.append(_segment(tower, segments[-1].top * _RATIO, atoms))
    # The lowest lattice is used down to 0, so most positive losses must lie in its upper part or beyond.
    for _ in range(_MOST_DESCENTS):
        if segments[0].survival_at(1 / _RATIO) >= 0.9 * segments[0].survival_at(0) - _NOISE:
            break
        segments.insert(0, _segment(tower, segments[0].top / _RATIO, atoms))
    accuracy = max(segment.accuracy for segment in segments)
    if accuracy > _WORST_ACCURACY:
        raise InputError(
            f"The year's loss can be computed only to a relative error of {accuracy:.2g}, over the limit of "
            f"{_WORST_ACCURACY:g}. Make the many small claims a risk of their own."
        )
    line = _joined(segments, tower.largest)
    line = replace(line, tail=_tail(tower, line))
    return replace(line, accuracy=max(accuracy, _mean_error(tower, line)) + tower.claims.severity.accuracy)


def _mean_error(tower: Tower, line: Polyline) -> float:
    """The mean has a formula of its own, which shows what the law loses beyond the floor."""
    exact, found = tower.expectation(), float(line.stop_loss(np.zeros(1))[0])
    return abs(found - exact) / max(found, exact) if 0 < exact < np.inf and found < np.inf else 0.0


def _affordable(tower: Tower, points: int, budget: int) -> bool:
    transforms, held = tower.work
    return points <= _MOST_POINTS and transforms * points <= budget and held * points <= _MOST_HELD


def _on_whole_numbers(tower: Tower, unit: float) -> Empirical | None:
    """None if the range is too long for a lattice whose step is the unit."""
    reach = max(tower.claims.severity.isf(np.array([1e-3]))[0], *(b.ramp.last_bend for b in tower.bands))
    points = max(2 ** int(np.ceil(np.log2(4 * reach / unit + 1))), _FEWEST_POINTS)
    while _affordable(tower, points, 4 * _EFFORTS[0][1]):
        survival = tower.survival(Lattice(unit, points))[: points // 4]
        if survival[-1] < _NOISE / 10:
            masses = -np.diff(survival, prepend=1)
            occur = np.flatnonzero(masses > _NOISE / 1000)
            return Empirical(values=np.round(unit * occur, 4), weights=masses[occur])
        points *= 4
    return None


def _first_top(tower: Tower) -> float:
    """Near a typical loss, and a power of 2 times an amount of the terms, which then lies on the lattices."""
    band = next(band for band in tower.bands if band.ramp.rungs)
    claims, first = tower.claims, band.ramp.rungs[0]
    reach = max(claims.beyond(band.low if band.yearly else first.start), 1e-12)
    typical = float(claims.severity.isf(np.array([reach / 2]))[0])
    size = min(typical, band.high) - (band.low if band.yearly else first.start)
    guess = (size if size > 0 else typical or 1.0) * max(1, reach * claims.count)
    round_amount = next((x for x in (band.ramp.at(first.end), band.high - band.low) if x < np.inf), 1.0)
    return float(round_amount * 2.0 ** np.ceil(np.log2(2 * guess / round_amount)))


def _segment(tower: Tower, top: float, atoms: Array) -> _Segment:
    """Halve the step until that no longer moves the quantiles, or costs too much."""

    def line(points: int) -> Polyline:
        lattice = Lattice(2 * top / points, points)
        return Polyline.of_cells(tower.survival(lattice), lattice.step, atoms)

    points = _POINTS // 2
    while points > _FEWEST_POINTS and not _affordable(tower, 2 * points, 4 * _EFFORTS[0][1]):
        points //= 2
    fine = line(points)
    while True:
        points *= 2
        coarse, fine = fine, line(points)
        accuracy = _distance(fine, coarse, top)
        if not any(accuracy > aim and _affordable(tower, 2 * points, budget) for aim, budget in _EFFORTS):
            return _Segment(top, fine, accuracy)


def _distance(fine: Polyline, coarse: Polyline, top: float) -> float:
    """The largest relative gap between the quantiles, in the part of the lattice that is used."""
    x, levels = fine.knots, fine.survival
    used = (x > _SEAM * top / _RATIO) & (x <= _SEAM * top) & (levels < 0.999) & (levels > 1e-5 * levels[0])
    x, levels = x[used], levels[used]
    # Between two atoms a quantile leaps at the least change of level, so levels get a little room.
    room = 1e-6 * levels + _NOISE
    low, high = coarse.isf(levels + room), coarse.isf(levels - room)
    return float((np.maximum(low - x, x - high) / x).max(initial=1e-6))


def _joined(segments: list[_Segment], largest: float) -> Polyline:
    """Each lattice's upper part, down to the floor or up to the largest loss."""
    parts, start = [], -1.0
    for segment in segments:
        line, end = segment.line, _SEAM * segment.top
        used = (line.knots > start) & (line.knots <= end)
        parts.append([line.knots[used], line.survival[used]])
        start = end
    knots, survival = np.concatenate(parts, axis=1)
    last = max(int(np.append(survival <= _FLOOR, True).argmax()), 1)
    return Polyline.through(np.minimum(knots[: last + 1], largest), survival[: last + 1])


def _tail(tower: Tower, line: Polyline) -> Gpd | None:
    """Beyond the floor the loss falls as fast as just before, or as slowly as a single large claim."""
    end, level, claims = line.knots[-1], line.survival[-1], tower.claims
    if tower.largest < np.inf or level < _NOISE:
        return None
    scale = (end - line.isf(np.array([100 * level]))[0]) / np.log(100)
    if not tower.last_slope:
        return Gpd(shape=0, scale=scale, location=end) if scale > 0 else None
    shape = min(max(claims.severity.tail_shape(), 0.0), 10.0)
    if shape >= 1:
        return Gpd(shape=shape, scale=shape * end, location=end)
    claim = claims.severity.isf(np.array([min(level / claims.count, 0.5)]))
    excess = tower.last_slope * claims.count * claims.severity.stop_loss(claim)[0] / level
    scale = max(scale, excess * (1 - shape))
    return Gpd(shape=shape, scale=scale, location=end) if scale > 0 else None
