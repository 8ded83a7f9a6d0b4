"""The Frank-Wolfe method."""

import numpy as np
from pydantic import Field

from dmcore import Array, Cells, InputError, Model, Problem, RiskMeasure, Solution, Solver

# A spectrum with no finite slope at 0 has an infinite gradient at the simplex's edge, so steps stay inside.
_FLOOR = 1e-9


class FrankWolfe(Solver):
    """The worst case of a measure that is concave in the weights, by pairwise Frank-Wolfe steps.

    Each step moves weight in one region from its mildest candidate to its worst. The tangent plane at each
    step lies above the measure, so the lowest of their maxima bounds the worst case and gives the gap.
    """

    steps: int = Field(200, ge=1, le=100_000, description="The most steps on one sample.")

    @classmethod
    def suits(cls, measure: RiskMeasure) -> int:
        return 50 if "mixture_concave" in measure.laws and measure.offers("gradient") else 0

    def check(self, model: Model) -> None:
        if not self.suits(model.measure):
            raise InputError(
                "frank_wolfe needs a gradient and a measure that is concave in the weights, "
                f"which {model.measure.title()} does not declare. Leave the solver out."
            )

    def solve(self, problem: Problem) -> Solution:
        rtol = problem.tolerance / 100
        return problem.refine(lambda cells: self.climb(cells, problem.measure, rtol))

    def climb(self, cells: Cells, measure: RiskMeasure, rtol: float) -> Solution:
        """Step until the gap is `rtol` times the value, or no step gains."""
        weights = cells.vertex(_gradient(cells, measure, cells.uniform()).argmax(axis=1))
        weights = weights * (1 - _FLOOR * weights.shape[1]) + _FLOOR
        trace: list[tuple[Array, float]] = []
        bound = np.inf
        for _ in range(self.steps):
            value, gradient = measure.estimate(cells, weights), _gradient(cells, measure, weights)
            gaps = (weights * (gradient.max(axis=1, keepdims=True) - gradient)).sum(axis=1)
            bound = min(bound, value + float(gaps.sum()))
            trace.append((weights, value))
            stalled = len(trace) > 10 and value - trace[-11][1] <= 1e-6 * (bound - value)
            if stalled or bound - value <= rtol * abs(value):
                break
            region = int(gaps.argmax())
            weights = _step(cells, measure, weights, region, gradient[region])
        weights, value = max(trace, key=lambda step: step[1])
        for dust in (1e-3, 2 * _FLOOR):
            rounded = np.where(weights > dust, weights, 0)
            rounded /= rounded.sum(axis=1, keepdims=True)
            if (plain := measure.estimate(cells, rounded)) >= value - rtol * abs(value):
                weights, value = rounded, plain
                break
        return Solution(weights, gap=max(bound - value, 0.0), trace=tuple(trace))


def _gradient(cells: Cells, measure: RiskMeasure, weights: Array) -> Array:
    gradient = measure.gradient(cells, weights)
    if gradient is None or np.shape(gradient) != weights.shape or not np.isfinite(gradient).all():
        raise measure.fault("returned a gradient that is not finite or not of the weights' shape")
    return gradient


def _step(cells: Cells, measure: RiskMeasure, weights: Array, region: int, gradient: Array) -> Array:
    """Share two candidates' weight so that their gradients meet."""
    from scipy.optimize import brentq

    toward = int(gradient.argmax())
    away = int(((gradient[toward] - gradient) * (weights[region] - _FLOOR)).argmax())
    spare = weights[region, [toward, away]] - _FLOOR

    # The split is searched in logits, as its best value may lie very near either end.
    def split(z: float) -> Array:
        moved = weights.copy()
        moved[region, [toward, away]] = _FLOOR + spare.sum() / (1 + np.exp([-z, z]))
        return moved

    def slope(z: float) -> float:
        found = _gradient(cells, measure, split(z))[region]
        return float(found[toward] - found[away])

    low, high = float(np.log(max(spare[0], 1e-17) / max(spare[1], 1e-17))), 40.0
    if toward == away or slope(low) <= 0:
        return weights
    return split(high if slope(high) >= 0 else brentq(slope, low, high, xtol=1e-4, disp=False))
