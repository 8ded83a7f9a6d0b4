"""The gradient estimator of Kim and Weber."""

from dataclasses import replace
from typing import Literal, Self
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Cells, CertaintyEquivalent, GradientEstimator, InputError, Model, Problem
from dmcore.draws import draw_mixture
from dmplugins.densities import Densities, Method, check_density, tail_scale
from dmplugins.gradients import aep

_CHUNK_VALUES = 2**20
_LARGEST_RATIO = 1e4
# The sample is binned already. Finer bins than its own would part the cells by chance in the far tail.
_BINS = {"histogram": 80, "aep": 40, "gaep": 40}
_ALGORITHMS = ("aep", "gaep")

_stored: WeakKeyDictionary[Cells, dict["LikelihoodRatio", Densities]] = WeakKeyDictionary()


class LikelihoodRatio(GradientEstimator):
    """The mean of a_i g_ij(L) / f(L) (L - VaR)^+ / (1 - p) over draws L of the mixture, as in Algorithm 2.

    The densities g_ij are found once, from the run's own sample or by AEP or GAEP, and then stored.
    Where an unused candidate reaches losses that the mixture does not, the sample supplies its part.
    """

    density: Literal["kernel", "histogram", "aep", "gaep"] = Field(
        "kernel", description="How the densities are found: from the sample, or from the copulas' cdfs."
    )
    points: int | None = Field(
        None, ge=10, le=10_000, description="Their grid: 1,000 points, or 80 bins, or 40 for aep and gaep."
    )
    boxes: int | None = Field(
        None, ge=1, le=20_000, description="The work of aep or gaep at each edge of a bin, in boxes."
    )

    @model_validator(mode="after")
    def _has_boxes(self) -> Self:
        if self.boxes and self.density not in _ALGORITHMS:
            raise InputError(f"is given, but density={self.density} has none. Use aep or gaep.", "boxes")
        return self

    def check(self, model: Model) -> None:
        if not isinstance(model.measure, CertaintyEquivalent):
            raise InputError(
                f"likelihood_ratio is made for AV@R, and has no formula for {model.measure.title()}. "
                "Use gradient=finite_difference()."
            )
        check_density(model, "likelihood_ratio", "Use gradient=stop_loss().")
        if self.density in _ALGORITHMS:
            aep.check(model, self.density)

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
            method: Method = "kernel" if self.density == "kernel" else "histogram"
            points = self.points or _BINS.get(self.density)
            found = Densities.estimate(cells.losses, cells.masses, sizes, around, method, points)
            known[self] = self._computed(problem, found) if self.density in _ALGORITHMS else found
        return known[self]

    def _computed(self, problem: Problem, histogram: Densities) -> Densities:
        """The histogram's bins, with the probabilities that the algorithm gives them."""
        places = histogram.start + histogram.step * np.arange(0.5, histogram.values.shape[1] - 1)
        edges = histogram.center + histogram.scale * np.sinh(places)
        boxes = self.boxes or aep.BOXES[self.density][problem.model.dim]
        laws = [aep.CellLaw(problem.model, cell.region, cell.copula, boxes) for cell in problem.layout.cells]
        if self.boxes is None:
            aep.check_work(laws, len(edges))
        beyond = np.array([law.beyond(edges, self.density) for law in laws])
        masses = np.maximum(-np.diff(beyond, prepend=1, append=0), 0)
        return replace(histogram, values=masses / histogram.step)
