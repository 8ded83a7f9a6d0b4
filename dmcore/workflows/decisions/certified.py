"""The least worst-case AV@R, with a proof.

With L_c(w, u) = E (w X - u)^+ / (1 - p) in cell c, the worst case is the least over u of
u + sum over regions i of a_i max over its cells of L_c(w, u). That is convex in w and u together
(Rockafellar and Uryasev 2000). Smooth steps come close to the minimum. A linear program then bounds it from
below: merging scenarios into their mean can only lower L_c, by Jensen's inequality, and lowers it not at all
if they lie on one side of u. So only the few scenarios near u need a row of their own.
"""

from typing import NamedTuple

import numpy as np

from dmcore.base.arrays import Array, Indices, Mask
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.measure import CertaintyEquivalent
from dmcore.workflows.decisions.allowed import Allowed
from dmcore.workflows.decisions.objective import Aim, Epigraph, Objective, linear_rows

_SOLVED = 1e-7  # of the portfolio's spread: the tolerance of HiGHS, so no gap is known to be smaller
_GAP = 10 * _SOLVED  # is close enough, and far below any sample's error
_PROGRAMS = 40  # at most, after which the gap is reported as it stands. Two or three are usual
_BAND = 100, 4  # scenarios that get a row of their own in each round: this many, and so many for each risk
_SCREEN = 3  # smooth steps look at this many times the scenarios that lie beyond u
_SCREENINGS = 6
_CONTENDING = 0.05  # a cell whose L is within this share of its region's largest may become the worst
_HALVINGS = 40  # of the stretch between two neighbouring losses, where the worst candidate may change


class _Level(NamedTuple):
    """The worst case, the u that attains it, and a_i L_c there for each cell."""

    value: float
    u: float
    terms: Array


class Certified(Objective):
    """The worst case of AV@R."""

    @staticmethod
    def suits(measure: RiskMeasure) -> bool:
        """Whether the measure is a certainty equivalent whose penalty is a multiple of the excess."""
        if not isinstance(measure, CertaintyEquivalent) or "homogeneous" not in measure.laws:
            return False
        return np.allclose(measure.penalty(np.array([-1.0, 1.0])), [0, measure.tail_slope])

    def value(self, weights: Array) -> float:
        return self._level(weights).value

    def improved(self, allowed: Allowed, start: Array, aim: Aim | None = None) -> Array:
        """Only the scenarios with large losses are looked at, and more of them if others rise beyond u."""
        sample = self.scenarios
        weights = allowed.nearest(start)
        level = self._level(weights)
        kept = self._largest(weights, level.u)
        for _ in range(_SCREENINGS):
            screened = Certified(sample.only(kept))
            found = self._descend(screened._epigraph(level), allowed, weights, aim)
            reached = self._level(found)
            if reached.value < (level.value if aim is None else aim.ceiling):
                weights, level = found, reached
            if reached.value - screened.value(found) <= _GAP * sample.spread(found):
                break
            kept |= self._largest(found, reached.u)
        return weights if aim is None else found

    def minimum(self, allowed: Allowed, start: Array) -> tuple[Array, float | None]:
        sample = self.scenarios
        weights = self.improved(allowed, start)
        level, floor = self._level(weights), -np.inf
        excess = sample.risks @ weights - level.u
        contending = level.terms >= self._tops(level.terms)[sample.regions] - _CONTENDING * np.abs(
            level.terms
        )
        groups = self._refined(sample.cells, excess, contending[sample.cells])
        for _ in range(_PROGRAMS):
            if (solved := self._relaxation(groups, allowed, weights, level.u)) is None:
                break
            found, u, floor = allowed.nearest(solved[0], weights), solved[1], max(floor, solved[2])
            # A tie stays with the smooth steps, as the program would wander to a corner of a flat optimum.
            if (reached := self._level(found)).value < level.value - _SOLVED / 10 * sample.spread(weights):
                weights, level = found, reached
            if level.value - floor <= _GAP * sample.spread(weights):
                break
            crossed = (sample.risks @ found > u) != (excess > 0)
            excess = sample.risks @ weights - level.u
            groups = self._refined(2 * groups + crossed, excess, crossed)
        gap = max(level.value - floor, _SOLVED * sample.spread(weights))
        return weights, gap if np.isfinite(gap) else None

    def nearby(self, allowed: Allowed, start: Array) -> Array:
        """Risks with atoms have kinks that stop smooth steps, and the linear program gets past them."""
        return self.minimum(allowed, start)[0]

    def _tops(self, terms: Array) -> Array:
        """The largest term of each region."""
        tops = np.full(self.scenarios.regions.max() + 1, -np.inf)
        np.maximum.at(tops, self.scenarios.regions, terms)
        return tops

    def _level(self, weights: Array) -> _Level:
        """Bisect on the derivative in u, setting aside at each step the losses whose side is settled."""
        sample = self.scenarios
        losses, masses, cells = sample.risks @ weights, sample.masses, sample.cells
        factors, count = sample.shares * sample.measure.tail_slope, len(sample.shares)
        fixed, regions = sample.shares * (sample.corrections @ weights), np.arange(sample.regions.max() + 1)
        outside = np.where(sample.regions == regions[:, None], 0, -np.inf)
        low, high = losses.min(), losses.max()
        settled: Array = np.zeros((2, count))  # the mass and the sum of the losses known to lie beyond u
        best, halvings = _Level(np.inf, high, fixed), 0

        def tally(rows: Mask) -> Array:
            own, mass = cells[rows], masses[rows]
            return settled + np.array([np.bincount(own, each, count) for each in (mass, mass * losses[rows])])

        while halvings < (_HALVINGS if count > len(regions) else 1):
            halvings += not len(losses)
            u = _middling(losses) if len(losses) else (low + high) / 2
            beyond = losses > u
            mass, total = tally(beyond)
            terms = factors * (total - u * mass) + fixed
            worst = (terms + outside).argmax(axis=1)
            if (value := u + terms[worst].sum()) < best.value:
                best = _Level(float(value), float(u), terms)
            if factors[worst] @ mass[worst] > 1:
                low, undecided = u, beyond
            else:
                high, undecided = u, losses < u
                settled = tally(~undecided)
            losses, masses, cells = losses[undecided], masses[undecided], cells[undecided]
        return best

    def _largest(self, weights: Array, u: float) -> Mask:
        """The scenarios beyond u, and those next below it."""
        losses = self.scenarios.risks @ weights
        count = _SCREEN * int(np.count_nonzero(losses >= u)) + 10 * self._band
        return losses >= np.partition(losses, place := max(len(losses) - count, 0))[place]

    @property
    def _band(self) -> int:
        return _BAND[0] + _BAND[1] * self.scenarios.risks.shape[1]

    def _epigraph(self, level: _Level) -> Epigraph:
        """The amounts are u and each region's largest term."""
        sample = self.scenarios
        slope, own_region = sample.measure.tail_slope, np.eye(sample.regions.max() + 1)[sample.regions]

        def margins(weights: Array, amounts: Array) -> tuple[Array, Array, Array]:
            rows = np.flatnonzero(sample.risks @ weights > amounts[0])
            mass, sums = sample.sums(rows, sample.cells[rows], len(sample.shares))
            in_w = -sample.shares[:, None] * (slope * sums + sample.corrections)
            in_y = np.column_stack([sample.shares * slope * mass, own_region])
            return in_w @ weights + in_y @ amounts, in_w, in_y

        return Epigraph(np.append(level.u, self._tops(level.terms)), margins)

    def _refined(self, groups: Indices, excess: Array, eligible: Mask) -> Indices:
        """The groups split by the side of u, and the eligible scenarios nearest to u each on its own."""
        groups, rows = 2 * groups + (excess > 0), np.flatnonzero(eligible)
        if len(rows) > self._band:
            rows = rows[np.argpartition(np.abs(excess[rows]), self._band)[: self._band]]
        groups[rows] = groups.max() + 1 + np.arange(len(rows))
        return (np.cumsum(np.bincount(groups) > 0) - 1)[groups]

    def _relaxation(
        self, groups: Indices, allowed: Allowed, start: Array, u: float
    ) -> tuple[Array, float, float] | None:
        """The weights, u and least value when each group of scenarios is merged; None if HiGHS fails.

        The variables are the changes in w and u, each region's largest term, and each group's excess.
        """
        from scipy import sparse
        from scipy.optimize import linprog

        sample, dim, count = self.scenarios, len(start), int(groups.max()) + 1
        scale, regions = sample.spread(start), sample.regions.max() + 1
        units = scale / sample.spreads
        mass, sums = sample.sums(np.arange(len(groups)), groups, count)
        means, owners = sums / np.where(mass > 0, mass, 1)[:, None], np.zeros(count, dtype=np.intp)
        owners[groups] = sample.cells
        fixed = sample.shares[:, None] * sample.corrections
        factors = sample.shares[owners] * sample.measure.tail_slope * mass
        in_cells = sparse.coo_array((factors, (owners, np.arange(count))), shape=(len(fixed), count))
        rows, room = linear_rows(allowed, start, units, 1 + regions + count)
        blocks = [
            [sparse.coo_array(means / sample.spreads), -np.ones((count, 1)), None, -sparse.eye_array(count)],
            [fixed / sample.spreads, None, -np.eye(regions)[sample.regions], in_cells],
        ]
        low, high = ((end - start) / units for end in allowed.box)
        found = linprog(
            np.repeat([0.0, 1.0, 0.0], [dim, 1 + regions, count]),
            sparse.vstack([sparse.block_array(blocks), sparse.coo_array(rows[1:])]),
            np.concatenate([(u - means @ start) / scale, -fixed @ start / scale, room[1:]]),
            *(rows[:1], room[:1]),
            bounds=[*zip(low, high, strict=True), *[(None, None)] * (1 + regions), *[(0, None)] * count],
        )
        if not found.success:
            return None
        return start + units * found.x[:dim], u + scale * found.x[dim], u + scale * found.fun


def _middling(losses: Array) -> float:
    """One of the losses, with about as many above it as below."""
    few = np.sort(losses[:: len(losses) // 16 + 1])
    return float(few[len(few) // 2])
