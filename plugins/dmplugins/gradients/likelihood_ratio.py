"""The gradient estimator of Kim and Weber."""

from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field

from dmcore import Array, Cells, CertaintyEquivalent, GradientEstimator, InputError, Model, Problem
from dmcore.draws import draw_mixture
from dmplugins.densities import Densities, Method, check_density, tail_scale

_CHUNK_VALUES = 2**20
_LARGEST_RATIO = 1e4
# The sample is binned already. Finer bins than its own would part the cells by chance in the far tail.
_BINS = 80

_stored: WeakKeyDictionary[Cells, dict["LikelihoodRatio", Densities]] = WeakKeyDictionary()


class LikelihoodRatio(GradientEstimator):
    """The mean of a_i g_ij(L) / f(L) (L - VaR)^+ / (1 - p) over draws L of the mixture, as in Algorithm 2.

    The densities g_ij are estimated once, from the run's own sample, then stored and interpolated.
    Where an unused candidate reaches losses that the mixture does not, that sample supplies its part.
    """

    density: Method = Field("kernel", description="How the densities are estimated.")
    points: int | None = Field(
        None, ge=10, le=10_000, description="Their grid: 1,000 points for a kernel, or 80 bins, by default."
    )

    def check(self, model: Model) -> None:
        if not isinstance(model.measure, CertaintyEquivalent):
            raise InputError(
                f"likelihood_ratio is made for AV@R, and has no formula for {model.measure.title()}. "
                "Use gradient=finite_difference()."
            )
        check_density(model, "likelihood_ratio", "Use gradient=stop_loss().")

    def gradient(self, problem: Problem, weights: Array, size: int, rng: np.random.Generator) -> Array:
        measure, cells = problem.measure, problem.cells
        assert isinstance(measure, CertaintyEquivalent)
        losses, masses = draw_mixture(problem, weights, size, rng)
        threshold = measure.threshold(losses, masses)
        terms = masses * measure.penalty(losses - threshold)
        densities, shares, tail = self._densities(problem), cells.shares(weights), np.flatnonzero(terms)
        total = np.zeros(len(shares))
        for part in np.array_split(tail, 1 + len(tail) * len(shares) // _CHUNK_VALUES):
            each = densities(losses[part])
            mixed = shares @ each
            # A loss where the stored sample has none says nothing for one candidate against another.
            ratios = np.divide(each, mixed, out=np.ones_like(each), where=mixed > 0)
            total += np.where(each > _LARGEST_RATIO * mixed, 0, ratios) @ terms[part]
        for cell in np.flatnonzero(shares < 1 / _LARGEST_RATIO):
            own = cells.masses[cell] * measure.penalty(cells.losses[cell] - threshold)
            each = densities(cells.losses[cell, own != 0])
            total[cell] += own[own != 0] @ (each[cell] > _LARGEST_RATIO * (shares @ each))
        return cells.by_region(total)

    def _densities(self, problem: Problem) -> Densities:
        cells = problem.cells
        known = _stored.setdefault(cells, {})
        if self not in known:
            around = tail_scale(*cells.mixture(cells.uniform()), problem.measure.focus)
            sizes = np.full(len(cells.losses), problem.rows / len(cells.losses))
            points = self.points or (_BINS if self.density == "histogram" else None)
            known[self] = Densities.estimate(cells.losses, cells.masses, sizes, around, self.density, points)
        return known[self]
