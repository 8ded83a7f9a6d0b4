"""The exact solver."""

from dataclasses import dataclass

import numpy as np

from dmcore import (
    Array,
    Cells,
    CertaintyEquivalent,
    InputError,
    Model,
    Problem,
    RiskMeasure,
    ShortfallRisk,
    Solution,
    Solver,
)


class Minimax(Solver):
    """The exact worst case over all candidates, as a minimum over one number u.

    For AV@R and its kin the objective is convex in u and linear in the weights, so max and min swap. Its
    value at the minimum bounds the worst case from above and that of the weights from below; the gap is
    their difference. For VaR, expectiles and entropic risk, u is the root of the largest mean penalty.
    """

    @classmethod
    def suits(cls, measure: RiskMeasure) -> int:
        return 100 if isinstance(measure, CertaintyEquivalent | ShortfallRisk) else 0

    def check(self, model: Model) -> None:
        if not self.suits(model.measure):
            raise InputError(f"minimax has no exact route for {model.measure.title()}. Leave the solver out.")

    def solve(self, problem: Problem) -> Solution:
        measure = problem.measure
        if isinstance(measure, ShortfallRisk):
            return problem.refine(lambda cells: Solution(measure.extreme(cells), gap=0.0))
        assert isinstance(measure, CertaintyEquivalent)
        return problem.refine(lambda cells: saddle_point(cells, measure))


@dataclass(frozen=True)
class _Envelope:
    """The largest objective at one u, the weights that attain it, and its right derivative there."""

    u: float
    value: float
    weights: Array
    derivative: float


def _envelope(cells: Cells, measure: CertaintyEquivalent, u: float) -> _Envelope:
    penalties = measure.penalties(cells, u)
    weights = cells.vertex(penalties[cells.index].argmax(axis=1))
    shares = cells.shares(weights)
    used = np.flatnonzero(shares)
    slope = shares[used] @ (measure.slope(cells.losses[used] - u) * cells.masses[used]).sum(axis=1)
    return _Envelope(u, u + float(shares @ penalties), weights, 1 - float(slope))


def saddle_point(cells: Cells, measure: CertaintyEquivalent) -> Solution:
    """Bisect on the derivative in u, and mix the two sides' weights where the minimum is a kink."""
    least, most = float(cells.losses.min()), float(cells.losses.max())
    below, above = (_envelope(cells, measure, u) for u in (least - 1e-9 * (abs(least) or 1), most))
    for _ in range(1100):
        middle = (below.u + above.u) / 2
        width = above.u - below.u
        if not below.u < middle < above.u or width * above.derivative <= 1e-14 * abs(above.value):
            break
        probe = _envelope(cells, measure, middle)
        below, above = (probe, above) if probe.derivative < 0 else (below, probe)
    # This share makes the derivatives cancel, so that u is also the mixture's own minimiser.
    share = (
        above.derivative / (above.derivative - below.derivative)
        if below.derivative < 0 < above.derivative
        else 0
    )
    options = [above.weights, below.weights, above.weights + share * (below.weights - above.weights)]
    values = np.array([measure.estimate(cells, weights) for weights in options])
    best = int(np.argmax(values >= values.max() - 1e-13 * abs(values.max())))
    return Solution(options[best], gap=max(min(below.value, above.value) - float(values[best]), 0.0))
