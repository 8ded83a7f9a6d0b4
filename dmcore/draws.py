"""Fresh independent draws, for the components that sample by themselves.

Draws are tallied on the problem's loss grid as they come, so memory does not grow with their number.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces import Copula, Distortion, Marginal
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.cells import Cells
from dmcore.interfaces.copula import checked_points
from dmcore.simulation.layout import UNDISTORTED
from dmcore.simulation.quantiles import QuantileTable, locate

if TYPE_CHECKING:
    from dmcore.estimation.problem import Problem
    from dmcore.model.model import Model

__all__ = ["checked_points", "draw_cells", "draw_mixture", "risks_at"]

_CHUNK_VALUES = 2**16


def draw_cells(problem: "Problem", size: int, rng: np.random.Generator) -> Cells:
    """Cells like `problem.cells`, from `size` new draws that they share equally.

    Every copula gets the same random numbers, so that their differences are sharp. The model's importance
    sampler and the control variate apply.
    """
    layout, plan, control = problem.layout, problem.sample.plan, problem.sample.plan.control
    count = len(layout.cells)
    each = -(-size // count)
    families = defaultdict(list)
    for number, cell in enumerate(layout.cells):
        families[cell.copula].append(number)
    tallies, controls = np.zeros((3, count, plan.grid.bins)), np.zeros(count)
    for rows in _chunks(each, problem.model.dim):
        seed = int(rng.integers(2**63))
        for numbers in families.values():
            for number, (x, ratios) in zip(numbers, _risks(problem, numbers, rows, seed), strict=True):
                tallies[:, number] += _tally(problem, x, ratios)
                if control is not None:
                    controls[number] += control(x).sum() if ratios is None else control(x) @ ratios
    losses, masses = plan.grid.points(tallies, np.full(count, float(each)))
    corrections = (control.mean if control else 0.0) - controls / each
    return Cells(layout.probabilities, layout.index, losses, masses, corrections)


def draw_mixture(
    problem: "Problem", weights: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Losses and probabilities from `size` independent draws of the mixture: Algorithm 1 of Kim and Weber.

    The model's importance sampler applies, and no other means of reducing variance.
    """
    grid, shares = problem.sample.plan.grid, problem.cells.shares(weights)
    counts = rng.multinomial(size, shares / shares.sum())
    # Cells are tallied apart, or a bin on the edge between two blocks would move mass across it.
    tallies = np.zeros((3, np.count_nonzero(counts), grid.bins))
    for slot, number in enumerate(np.flatnonzero(counts).tolist()):
        for rows in _chunks(int(counts[number]), problem.model.dim):
            x, ratios = next(_risks(problem, [number], rows, int(rng.integers(2**63))))
            tallies[:, slot] += _tally(problem, x, ratios)
    drawn = counts[counts > 0].astype(float)
    losses, masses = grid.points(tallies, drawn)
    return losses[masses > 0], (masses * drawn[:, None] / size)[masses > 0]


def risks_at(model: "Model", region: int, v: Array) -> Array:
    """The risks (n, dim) that a copula's points (n, dim) stand for in a region: F_k^-1(D_ik^-1(v_k))."""
    columns = np.ascontiguousarray(v.T)
    return _table(model.marginals, model.dependence.distortion, region)(columns, *locate(columns)).T


@lru_cache(maxsize=64)
def _table(marginals: tuple[Marginal, ...], distortion: Distortion | None, region: int) -> QuantileTable:
    return QuantileTable(marginals, distortion, region)


def _chunks(size: int, dim: int) -> Iterator[int]:
    rows = max(_CHUNK_VALUES // dim, 128)
    return (min(rows, size - start) for start in range(0, size, rows))


def _risks(
    problem: "Problem", numbers: Sequence[int], size: int, seed: int
) -> Iterator[tuple[Array, Array | None]]:
    """The risks and likelihood ratios of each of some cells that have the same copula."""
    model, regions = problem.model, [problem.layout.cells[number].region for number in numbers]
    copula: Copula = problem.layout.cells[numbers[0]].copula
    if model.sampler is not None and regions[0] != UNDISTORTED:
        for region in regions:
            yield model.sampler.draw(model, region, copula, size, np.random.default_rng(seed))
        return
    points = copula.sample(size, model.dim, np.random.default_rng(seed))
    v = np.ascontiguousarray(checked_points(copula, points, size, model.dim).T)
    located = locate(v)
    for region in regions:
        yield problem.context.source.tables[region](v, *located).T, None


def _tally(problem: "Problem", x: Array, ratios: Array | None) -> Array:
    return problem.sample.plan.grid.tally(checked_total(problem.model.aggregation, x), ratios, 1)[:, 0]
