"""Small models whose answers are known by quadrature, for gradients, solvers and samplers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.estimation.controller import Controller
from dmcore.estimation.problem import Problem
from dmcore.interfaces import Aggregation, Copula
from dmcore.interfaces.cells import Cells
from dmcore.model.model import Model
from dmcore.numerics import weighted_quantile
from dmcore.simulation.context import Context
from dmcore.simulation.options import Options

RISKS = 2

# A Fibonacci lattice, the classical rule for integrals over the unit square.
_POINTS, _GENERATOR = 17_711, 10_946


@dataclass(frozen=True, eq=False)
class Known:
    """A model with the law of each cell on a lattice, found without the engine's tables or random numbers."""

    name: str
    model: Model

    def risks(self, region: int, copula: Copula) -> Array:
        """The lattice's risks in one cell."""
        k, distortion = np.arange(_POINTS), self.model.dependence.distortion
        assert distortion is not None
        w = (np.column_stack([k, k * _GENERATOR % _POINTS]) + 0.5) / _POINTS
        v = copula.from_uniforms(w[:, : copula.uniforms(RISKS)], RISKS)
        pairs = enumerate(zip(self.model.marginals, v.T, strict=True))
        return np.column_stack([m.quantile(distortion.inverse(c, region, risk)) for risk, (m, c) in pairs])

    @cached_property
    def cells(self) -> Cells:
        """The lattice's losses."""
        dependence, total = self.model.dependence, self.model.aggregation.total
        regions = range(1, len(dependence.probabilities))
        losses = [[total(self.risks(i, c)) for c in dependence.candidates.values()] for i in regions]
        center = None if dependence.center is None else total(self.risks(0, dependence.center))
        return Cells.from_samples(dependence.probabilities, losses, center)

    def value(self, weights: Array) -> float:
        """The risk under these weights."""
        return self.model.measure.value(*self.cells.mixture(weights))

    @cached_property
    def optimum(self) -> Array:
        """The best weights: on a fine grid for two candidates in one region, and else at a vertex."""
        regions, candidates = self.cells.index.shape
        if (regions, candidates) == (1, 2):
            return max((np.array([[g, 1 - g]]) for g in np.linspace(0, 1, 51)), key=self.value)
        choices = product(range(candidates), repeat=regions)
        return max((self.cells.vertex(np.array(choice)) for choice in choices), key=self.value)

    def avar_gradient(self, weights: Array) -> Array:
        """a_i L_ij(VaR) / (1 - level)."""
        level = self.model.measure.focus
        var = weighted_quantile(*self.cells.mixture(weights), level)
        return self.cells.by_region(self.cells.stop_loss(var)) / (1 - level)

    def problem(self, seed: int, **changes: Any) -> Problem:
        """What the engine would give a solver."""
        options = Options(samples=2**13, seed=seed, workers=1)
        return Problem(Controller.for_worst_case(Context.local(self.model.replace(**changes), options)))


class _RareOrSteady(Aggregation):
    """About 10 with probability 0.1 for comonotone risks, and about 4 for independent ones.

    At the level 0.8 each alone has an AV@R near 5, and their best mixture one near 7.
    """

    def total(self, x: Array) -> Array:
        first, second = x.T
        return np.where(first == second, 10.0 * (first > 1.2815515655), 4.0) + 0.5 * np.tanh(first)


@cache
def regions(measure: str = "avar(0.8)") -> Known:
    """A centre and two regions, with the worst candidate neither first nor last."""
    model = Model(
        risks=["inverse_gaussian(mean=1, shape=2)", "normal(mean=1, sd=0.8)"],
        center="gaussian(0.3)",
        candidates=["independence", "gumbel(3)", "frank(-6)"],
        distortion="rational(0.2)",
        measure=measure,
    )
    return Known(f"a model with two regions under {measure}", model)


@cache
def mixture() -> Known:
    """A model whose worst case is no single candidate."""
    model = Model(
        risks=["normal(mean=0, sd=1)"] * RISKS,
        candidates=["comonotone", "independence"],
        distortion="none",
        aggregation=_RareOrSteady(),
        measure="avar(0.8)",
    )
    return Known("a model in which a mixture beats both candidates", model)


def accepted(component: Any, problems: Sequence[Known]) -> list[Known]:
    """The problems that a component's `check` takes. If there is none, its last refusal is raised."""
    taken, refusal = [], None
    for known in problems:
        try:
            component.check(known.model)
            taken.append(known)
        except InputError as error:
            refusal = error
    if refusal is not None and not taken:
        raise refusal
    return taken
