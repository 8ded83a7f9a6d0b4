"""Losses too rare for the sample. The replicates agree in missing them, and so show no error at all.

The marginals are known to their ends. So the sample can be given scenarios in which one risk takes its
rare values, to see what the measure makes of them, less what the control variate has allowed for.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmcore.base import limits
from dmcore.base.arrays import Array
from dmcore.estimation.scatter import standard_error
from dmcore.interfaces import RiskMeasure
from dmcore.numerics import weighted_quantile
from dmcore.simulation.extremes import LOGITS, MASSES
from dmcore.simulation.influence import corrected
from dmcore.simulation.proposal import REACH
from dmcore.simulation.sample import Sample
from dmcore.simulation.source import REPLICATES

FEW_ROWS = 8
"""An event that fewer rows meet is missed too often, and skews the replicates."""

_ROWS_TO_REACH = 1e10  # a plain sample this large finds any event that a proposal's scouts do
_BAND = np.exp(2)  # the ratio between the levels of two bands of a tail: four steps of the known levels
_SLOWEST_FADING = 0.37  # from band to band; a tail that fades more slowly has no variance
_LEEWAY = 1.5  # since few tails fade at one rate
_TAIL_SHARE = 0.1  # of the measure's tail: a mass up to which its effect is about linear
_BY_CHANCE = 2  # standard errors
_JUMP = 8  # a step between two of a risk's known values is a jump if it is this many times a neighbour
_SAME = 1e-9  # in units of the grid: the distance up to which two losses differ by rounding alone


@dataclass(frozen=True, eq=False)
class RareEvents:
    """What the sample of a mixture may have missed, in the measure's unit."""

    sample: Sample
    weights: Array
    controlled: bool = True

    @cached_property
    def rows(self) -> float:
        """The size of a plain sample of the mixture that gives no cell that counts more rows than it has."""
        layout, shares = self.sample.layout, self.sample.cells.shares(self.weights) * ~self.sample.plan.listed
        below = [region for region, side in layout.sides.items() if side < 0 or self._measure.is_quantile]
        shares[np.isin(layout.regions, below)] = 0
        sizes = self.sample.plan.sizes[shares > 0] * REPLICATES / shares[shares > 0]
        return float(sizes.min(initial=1 / REACH))

    def surprise(self, level: float, least: float) -> float:
        """What single risks add beyond a level, over a tail that fades on as before; 0 if below `least`.

        A tail that fades steadily shows its size in the scatter of the last few rows. One that only seems
        to bend, where a high control variate sets in, is as steady without the control; but then the sample
        must have met the control's own events.
        """
        found = max(self._surprise(level, least, stressed) for stressed in (False, True))
        high_control = self.sample.plan.source.proposals and self.sample.tally.control is not None
        if found and high_control and self._meets_control:
            plain = replace(self, controlled=False)
            return (
                found if any(plain._surprise(level, least, stressed) for stressed in (False, True)) else 0.0
            )
        return found

    def _surprise(self, level: float, least: float, stressed: bool) -> float:
        if (beyond := self.single_risks(level, stressed=stressed)) <= least:
            return 0.0
        nearer, nearest = (self.single_risks(min(level * _BAND**k, 0.4), stressed=stressed) for k in (1, 2))
        outer, inner = max(nearer - beyond, 0), max(nearest - nearer, 0)
        fading = outer / inner if outer < _SLOWEST_FADING * inner else _SLOWEST_FADING
        surprise = beyond - _LEEWAY * outer * fading / (1 - fading)
        return surprise if surprise > least else 0.0

    def single_risks(self, level: float, *, stressed: bool = False) -> float:
        """What each risk's values add beyond a level, on both sides. The others are typical or stressed."""
        return float(self.fall_and_rise(level, stressed=stressed).sum())

    def fall_and_rise(self, level: float, *, stressed: bool = False) -> Array:
        """The parts of `single_risks` that lower the value and that raise it."""
        extremes, beyond = self.sample.plan.source.extremes, np.flatnonzero(-np.log(level) < LOGITS)
        others, effects = extremes.stressed if stressed else extremes.at(0), np.zeros(2)
        for levels in (beyond,) if extremes.upper_only else (beyond, len(LOGITS) - 1 - beyond):
            inner = levels[0] - np.sign(levels[1] - levels[0])
            losses, controls = self._losses(extremes.alone(others, extremes.values[[inner, *levels]]))
            effects += self._effects(losses[0], losses[1:], controls[1:] - controls[0], MASSES[beyond, None])
        return effects

    @cached_property
    def one_row_at_a_jump(self) -> float:
        """The effect of one row more beyond a risk's largest jump. Replicates can agree on the count."""
        extremes = self.sample.plan.source.extremes
        values = extremes.values[np.abs(LOGITS) < np.log(self.rows)]
        steps = np.diff(values, axis=0)
        neighbours = np.minimum(np.roll(steps, 1, axis=0), np.roll(steps, -1, axis=0))
        jumps = np.where(steps > _JUMP * neighbours, steps, 0)[1:-1]
        if self._measure.is_quantile or not jumps.any():
            return 0.0
        where, risks = jumps.argmax(axis=0) + 1, np.arange(values.shape[1])
        sides = np.array([values[where, risks], values[where + jumps.any(axis=0), risks]])
        effects = []
        for others in (extremes.at(0), extremes.stressed, extremes.corner(np.log(self.rows))):
            losses, controls = self._losses(extremes.alone(others, sides))
            risk = np.s_[[int(np.abs(losses[1] - losses[0]).argmax())]]
            change = controls[1:, risk] - controls[0, risk]
            effects.append(
                self._effects(losses[0, risk], losses[1:, risk], change, np.array([[1 / self.rows]])).sum()
            )
        return float(max(effects))

    @cached_property
    def unreached(self) -> tuple[float, float]:
        """How far the value may lie below and above its estimate, if hardly a draw exceeds an atom at VaR.

        A remote layer is such a case. An event that n draws miss has a probability up to 3 / n.
        """
        sample, measure, (losses, masses) = self.sample, self._measure, self._mixture
        rows = _ROWS_TO_REACH if sample.plan.source.reaches_extremes else self.rows
        var = weighted_quantile(losses, masses, measure.focus)
        beyond = masses[losses > var + _SAME * sample.tally.grid.scale].sum()
        found = beyond > 0 if sample.plan.source.reaches_extremes else beyond * rows >= FEW_ROWS
        if measure.is_quantile or found or beyond > (1 - measure.focus) / 2 or self._control_is_exact(var):
            return 0.0, 0.0
        extremes, far = sample.plan.source.extremes, np.log(1e3 * rows)
        top = np.maximum(self._losses(extremes.corner(far)[None])[0], var)
        chance = np.array([min(3 / rows, 1 - measure.focus)])
        correction = measure.tail_slope * float(sample.cells.shares(self.weights) @ sample.cells.corrections)
        return max(correction, 0.0), max(self._with(top, chance) - self._with(np.array([var]), chance), 0.0)

    @cached_property
    def top_weight(self) -> float:
        """The share of the measure's weight that lies on the few largest rows of a plain sample."""
        losses, masses = self._mixture
        order = np.argsort(losses)[::-1]
        top = order[
            np.cumsum(masses[order])
            <= FEW_ROWS * min(1 / self.rows, float(np.median(masses[order[:FEW_ROWS]])))
        ]
        nudged, nudge = losses.copy(), 1e-3 * self.sample.tally.grid.scale
        nudged[top] += nudge
        return (self._measure.value(nudged, masses) - self._measure.value(losses, masses)) / nudge

    @property
    def _measure(self) -> RiskMeasure:
        return self.sample.model.measure

    @cached_property
    def _mixture(self) -> tuple[Array, Array]:
        return self.sample.cells.mixture(self.weights)

    @property
    def _meets_control(self) -> bool:
        """Whether the control variate's mean in the sample agrees with its exact one."""
        shares = self.sample.cells.shares(self.weights)
        missing = np.array([shares @ cells.corrections for cells in self.sample.replicates])
        return bool(abs(missing.mean()) <= _BY_CHANCE * standard_error(missing))

    def _control_is_exact(self, var: float) -> bool:
        """With VaR at the least that the terms can add up to, the excess over it is the control itself."""
        control = self.sample.tally.control
        if control is None or control.aggregation is not self.sample.model.aggregation:
            return False
        least, threshold = control.law.quantile(np.array([1e-12, control.level]))
        return bool(max(threshold, var) <= least + _SAME * self.sample.tally.grid.scale)

    def _losses(self, scenarios: Array) -> tuple[Array, Array]:
        """The loss and the control variate of scenarios (..., risks)."""
        x, control = scenarios.reshape(-1, scenarios.shape[-1]), self.controlled and self.sample.tally.control
        with np.errstate(all="ignore"):
            both = np.array([self.sample.model.aggregation.total(x), control(x) if control else 0 * x[:, 0]])
        losses, controls = np.nan_to_num(both, posinf=limits.LOSS, neginf=-limits.LOSS)
        return losses.reshape(scenarios.shape[:-1]), controls.reshape(scenarios.shape[:-1])

    def _effects(self, before: Array, after: Array, controls: Array, masses: Array) -> Array:
        """The fall and the rise from moving masses from losses (risks) to others (levels, risks)."""
        before, masses = np.broadcast_to(before, after.shape), np.broadcast_to(masses, after.shape)
        if self._measure.is_quantile:
            return np.array([0, self._effect_on_quantile(before, after, masses)])
        effects = np.zeros(2)
        for moved in (after > before, (after < before) | ((after == before) & (controls != 0))):
            if moved.any():
                # Mass that fills the measure's tail would move VaR, so a part of it stands for all.
                part = min(1, _TAIL_SHARE * (1 - self._measure.focus) / masses[moved].sum())
                own = part * masses[moved]
                change = self._with(after[moved], own, -float(own @ controls[moved])) - self._with(
                    before[moved], own
                )
                effects[int(change > 0)] += abs(change) / part
        return effects

    def _effect_on_quantile(self, before: Array, after: Array, masses: Array) -> float:
        """The mass that crosses VaR times the mean slope there, which bins are too coarse to show locally."""
        level, (losses, probabilities) = self._measure.focus, self._mixture
        window = _TAIL_SHARE * min(level, 1 - level)
        low, var, high = (weighted_quantile(losses, probabilities, level + k * window) for k in (-1, 0, 1))
        return float(masses[(before > var) != (after > var)].sum()) * (high - low) / (2 * window)

    def _with(self, losses: Array, masses: Array, correction: float = 0.0) -> float:
        """The measure of the sample with these further losses, and a correction by the control variate."""
        own_losses, own_masses = self._mixture
        losses, masses = np.append(own_losses, losses), np.append(own_masses * (1 - masses.sum()), masses)
        with np.errstate(all="ignore"):
            if not np.isfinite(value := self._measure.value(losses, masses)):
                return limits.LOSS
            return corrected(self._measure, losses, masses, correction) if correction else value
