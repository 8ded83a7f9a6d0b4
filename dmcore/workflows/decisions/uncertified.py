"""The least worst case of any other measure, by smooth steps against a growing list of mixtures."""

from functools import cached_property

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.measure import ShortfallRisk
from dmcore.workflows.decisions.allowed import Allowed
from dmcore.workflows.decisions.objective import Aim, Epigraph, Objective
from dmcore.workflows.decisions.scenarios import Scenarios

_ROUNDS = 12  # at most, each of which adds the mixture that is worst for the weights so far
_SETTLED = 1e-5  # of the portfolio's spread: a mixture that is worse by less adds nothing
_STEP = 1e-6  # of the portfolio's spread, for a derivative by differences
_WINDOW = 0.25  # of the tail, either side of a quantile: it moves a normal VaR 0.99 by 0.15%
_CORNERS = 2  # further starts for a measure that is not convex


class Uncertified(Objective):
    """The worst case of a measure for which there is no bound from below."""

    steps = 60  # each sorts the sample
    precision = _SETTLED / 10

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios)
        self._mixtures: list[Array] = []

    def value(self, weights: Array) -> float:
        return self._worst(weights)[0]

    def steady(self, weights: Array) -> float:
        value, mixture = self._worst(weights)
        if not self._zigzags:
            return value
        cells = self.scenarios.as_cells(weights)
        return max(self._tangent(cells.shares(each), weights)[0] for each in (mixture, *self._mixtures))

    @cached_property
    def _zigzags(self) -> bool:
        """Whether the measure is a quantile of risks without atoms. Smoothing would blur an atom's step."""
        sample = self.scenarios
        if not sample.measure.is_quantile:
            return False
        repeats = np.diff(np.sort(sample.risks[sample.cells == 0], axis=0), axis=0) == 0
        return not (repeats.any(axis=0) & ~repeats.all(axis=0)).any()

    def improved(self, allowed: Allowed, start: Array, aim: Aim | None = None) -> Array:
        best = weights = allowed.nearest(start)
        mixture = self._worst(weights)[1]
        for _ in range(_ROUNDS):
            if not any(np.array_equal(mixture, known) for known in self._mixtures):
                self._mixtures.append(mixture)
            weights = self._descend(self._epigraph(weights), allowed, weights, aim)
            value, mixture = self._worst(weights)
            best = min(best, weights, key=self.steady) if aim is None else weights
            if value - self._listed(weights) <= _SETTLED * self.scenarios.spread(weights):
                break
        return best

    def minimum(self, allowed: Allowed, start: Array) -> tuple[Array, float | None]:
        """VaR can reward concentration, so it is also tried from the best of the concentrated portfolios."""
        starts = [start]
        if "convex" not in self.scenarios.measure.laws:
            corners = [allowed.nearest(allowed.total * row) for row in np.eye(len(start))]
            starts += sorted(corners, key=self.value)[:_CORNERS]
        return min((self.improved(allowed, each) for each in starts), key=self.steady), None

    def _under(self, cells: Cells, mixture: Array, weights: Array) -> float:
        sample = self.scenarios
        correction = float(cells.shares(mixture) @ sample.corrections @ weights)
        return sample.measure.estimate(cells, mixture) + correction

    def _listed(self, weights: Array) -> float:
        """The worst case over the mixtures met so far."""
        cells = self.scenarios.as_cells(weights)
        return max(self._under(cells, mixture, weights) for mixture in self._mixtures)

    def _worst(self, weights: Array) -> tuple[float, Array]:
        """The worst case and its mixture."""
        cells, measure = self.scenarios.as_cells(weights), self.scenarios.measure
        if not cells.index.size:
            mixture = cells.uniform()
        elif isinstance(measure, ShortfallRisk):
            mixture = measure.extreme(cells)
        else:
            mixture = self._climbed(cells, weights)
        return max(
            ((self._under(cells, m, weights), m) for m in (mixture, *self._mixtures)), key=lambda e: e[0]
        )

    def _climbed(self, cells: Cells, weights: Array) -> Array:
        """The worst mixture of a measure that has no exact route to it."""
        from scipy.optimize import LinearConstraint, minimize

        shape, scale = cells.index.shape, self.scenarios.spread(weights)

        def mixture(flat: Array) -> Array:
            shares = np.maximum(flat.reshape(shape), 0)
            return shares / shares.sum(axis=1, keepdims=True)

        found = minimize(
            lambda flat: -self._under(cells, mixture(flat), weights) / scale / cells.probabilities[1:].sum(),
            cells.uniform().ravel(),
            method="SLSQP",
            bounds=[(0, 1)] * cells.index.size,
            constraints=LinearConstraint(np.kron(np.eye(shape[0]), np.ones(shape[1])), 1, 1),
            options={"maxiter": self.steps, "ftol": _SETTLED / 10, "eps": 1e-4},
        )
        return mixture(np.round(found.x, 6))

    def _epigraph(self, start: Array) -> Epigraph:
        """The one amount is the worst case over the mixtures met so far."""
        cells, first = self.scenarios.as_cells(start), self.steady(start)

        def tangents(weights: Array) -> tuple[Array, Array]:
            found = [self._tangent(cells.shares(mixture), weights) for mixture in self._mixtures]
            return np.array([value for value, _ in found]), np.array([slopes for _, slopes in found])

        # Smoothing moves a quantile off its atom. Taking that back keeps a ceiling where it was meant to be
        shift = first - tangents(start)[0].max()

        def margins(weights: Array, amounts: Array) -> tuple[Array, Array, Array]:
            values, slopes = tangents(weights)
            return amounts - values - shift, -slopes, np.ones((len(values), 1))

        return Epigraph(np.array([first]), margins)

    def _tangent(self, shares: Array, weights: Array) -> tuple[float, Array]:
        """The measure when the cells have these shares, and its derivative in the weights."""
        sample, measure = self.scenarios, self.scenarios.measure
        masses, losses = shares[sample.cells] * sample.masses, sample.risks @ weights
        rows = np.flatnonzero(masses)
        rows = rows[np.argsort(losses[rows])]
        losses, masses = losses[rows], masses[rows] / masses.sum()
        if (tilted := _scenario_weights(measure, losses, masses)) is not None:
            value = float(tilted @ losses)
            slopes = np.bincount(rows, tilted, len(sample.masses)) @ sample.risks
        else:
            value, steps = measure.value(losses, masses), _STEP * sample.spread(weights) / sample.spreads
            moved = [measure.value(losses + h * sample.risks[rows, k], masses) for k, h in enumerate(steps)]
            slopes = (np.array(moved) - value) / steps
        correction = shares @ sample.corrections
        return value + float(correction @ weights), slopes + correction


def _scenario_weights(measure: RiskMeasure, losses: Array, masses: Array) -> Array | None:
    """Weights of the ascending losses under which each risk's mean is the measure's derivative, if known.

    A sample's quantile zigzags as the portfolio changes, so the mean of the quantiles near it stands in.
    """
    if measure.is_quantile:
        reach = _WINDOW * min(measure.focus, 1 - measure.focus)
        levels = np.clip(np.cumsum(np.append(0, masses)), measure.focus - reach, measure.focus + reach)
        return np.diff(levels) / (2 * reach)
    if "homogeneous" in measure.laws and measure.offers("scenario_weights"):
        return measure.scenario_weights(losses, masses)
    return None
