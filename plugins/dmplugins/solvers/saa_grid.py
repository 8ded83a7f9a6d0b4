"""Sample average approximation on a grid: Algorithm 4 of Kim and Weber."""

from collections.abc import Callable, Sequence
from itertools import chain, combinations
from math import comb, log10, prod
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from dmcore import (
    Array,
    Cells,
    CertaintyEquivalent,
    InputError,
    Model,
    Problem,
    RiskMeasure,
    Solution,
    Solver,
)
from dmcore.numerics import invert
from dmplugins.solvers.gap import with_gap

# Grid points, where a table gives their values and where the measure must be evaluated at each.
MOST_POINTS, MOST_EVALUATIONS = 2_000_000, 20_000
MOST_WEIGHTS = 40_000_000  # points times regions times candidates

_DEFAULT_SHARE = 0.01  # of the limit
_KNOTS, _CHUNK = 256, 1024


class SaaGrid(Solver):
    """The best point of a grid of weights on one sample, Algorithm 4 of Kim and Weber. For any measure.

    Each refinement lays the same grid over a smaller simplex around the best point so far.
    """

    spacing: float | None = Field(
        None,
        ge=1e-4,
        le=1,
        description="The step between weights, 1 / n. By default 0.1, or coarser where that grid is large.",
    )
    refinements: int = Field(5, ge=0, le=20, description="How often the grid is refined.")

    @model_validator(mode="after")
    def _divides(self) -> Self:
        if self.spacing and abs(round(1 / self.spacing) * self.spacing - 1) > 0.011:
            nearest = 1 / round(1 / self.spacing)
            raise InputError(f"is {self.spacing:g}, but it must divide 1, as {nearest:.4g} does.", "spacing")
        return self

    def check(self, model: Model) -> None:
        self.check_size(model, len(model.dependence.candidates))

    def check_size(self, model: Model, candidates: int) -> None:
        """Refuse a grid over this many candidates that is too large to finish."""
        regions = len(model.dependence.regions)
        counts = [candidates] * regions
        divisions, limit = self._divisions(counts, model.measure), _limit(counts, model.measure)
        if (size := _size(counts, divisions)) > limit:
            shown = f"{size:,}" if size < 10**15 else f"about 1e{log10(size):.0f}"
            raise InputError(
                f"A grid of spacing {1 / divisions:.4g} over {candidates} candidates in {regions} regions "
                f"has {shown} points, but the limit is {limit:,}. "
                "Use a wider spacing, fewer candidates (sa_saa selects some), or the default solver."
            )

    def solve(self, problem: Problem) -> Solution:
        everyone = range(problem.cells.index.shape[1])
        return problem.refine(lambda cells: self.search(cells, problem.measure, everyone))

    def search(self, cells: Cells, measure: RiskMeasure, among: Sequence[int]) -> Solution:
        """The best weights that use only these candidates. The trace holds the best of each grid."""
        # Candidates that share a cell, as all do in a region that cannot matter, need only one axis.
        axes = [np.array(among)[np.unique(row[list(among)], return_index=True)[1]] for row in cells.index]
        counts = [len(axis) for axis in axes]
        divisions = self._divisions(counts, measure)
        simplices = [_compositions(divisions, count) for count in counts]
        values = _tabulated(cells, measure) if isinstance(measure, CertaintyEquivalent) else None
        values = values or (lambda grid: np.array([measure.estimate(cells, weights) for weights in grid]))
        floor, reach = np.zeros(cells.index.shape), 2.0
        trace: list[tuple[Array, float]] = []
        for _ in range(self.refinements + 1):
            steps = (1 - floor.sum(axis=1)) / divisions
            best = _best(values, floor, steps, axes, simplices)
            found = (best, measure.estimate(cells, best))
            trace.append(max([*trace[-1:], found], key=lambda entry: entry[1]))
            reach = min(reach / 2, float(steps.max()))
            floor = np.maximum(trace[-1][0] - reach, 0)
        details = {"grid_points": _size(counts, divisions), "spacing": 1 / divisions}
        return with_gap(Solution(trace[-1][0], trace=tuple(trace), details=details), cells, measure)

    def _divisions(self, counts: Sequence[int], measure: RiskMeasure) -> int:
        if self.spacing is not None:
            return round(1 / self.spacing)
        quick = _DEFAULT_SHARE * _limit(counts, measure)
        return next((n for n in range(10, 1, -1) if _size(counts, n) <= quick), 1)


def _size(counts: Sequence[int], divisions: int) -> int:
    return prod(comb(divisions + count - 1, divisions) for count in counts)


def _limit(counts: Sequence[int], measure: RiskMeasure) -> int:
    most = MOST_POINTS if isinstance(measure, CertaintyEquivalent) else MOST_EVALUATIONS
    return min(most, MOST_WEIGHTS // max(sum(counts), 1))


def _compositions(total: int, parts: int) -> Array:
    """Every way to write `total` as a sum of `parts` whole numbers, one a row."""
    places = total + parts - 1
    bars = np.fromiter(chain.from_iterable(combinations(range(places), parts - 1)), np.int16)
    ends = np.int16(-1), np.int16(places)
    return np.diff(bars.reshape(comb(places, total), parts - 1), prepend=ends[0], append=ends[1]) - 1


def _best(
    values: Callable[[Array], Array],
    floor: Array,
    steps: Array,
    axes: Sequence[NDArray[np.intp]],
    simplices: Sequence[Array],
) -> Array:
    """The best point of the grid that adds whole `steps` to the weights `floor`."""
    size, best, most = prod(map(len, simplices)), floor, -np.inf
    for start in range(0, size, _CHUNK):
        numbers = np.arange(start, min(start + _CHUNK, size))
        grid = np.tile(floor, (len(numbers), 1, 1))
        for region, (axis, simplex) in enumerate(zip(axes, simplices, strict=True)):
            numbers, own = np.divmod(numbers, len(simplex))
            grid[:, region, axis] += simplex[own] * steps[region]
        grid /= grid.sum(axis=2, keepdims=True)
        found = values(grid)
        if found.max() > most:
            best, most = grid[found.argmax()], found.max()
    return best


def _tabulated(cells: Cells, measure: CertaintyEquivalent) -> Callable[[Array], Array]:
    """The values of many weights at once: the inner minimum over u, from a table of each cell's penalty."""
    low, high = (_threshold(cells, measure, pick) for pick in (np.min, np.max))
    # A minimum may sit on an atom, so the heaviest losses in range are knots too.
    inside = (cells.losses >= low) & (cells.losses <= high)
    atoms = cells.losses[inside][np.argsort(-cells.masses[inside], kind="stable")[:_KNOTS]]
    knots = np.unique(np.concatenate([np.linspace(low, high, _KNOTS), atoms]))
    table = np.column_stack([measure.penalties(cells, u) for u in knots])
    fixed = knots + cells.probabilities[0] * table[0]
    varying = (cells.probabilities[1:, None, None] * table[cells.index]).reshape(-1, len(knots))
    return lambda grid: (grid.reshape(len(grid), -1) @ varying + fixed).min(axis=1)


def _threshold(cells: Cells, measure: CertaintyEquivalent, pick: Callable[..., Array]) -> float:
    """The least or greatest minimiser u of any weights. Bisection stops on its bracket, even at an atom."""

    def derivative(u: Array) -> Array:
        slopes = cells.expect(measure.slope(cells.losses - u))
        return 1 - cells.probabilities[0] * slopes[0] - pick(cells.by_region(slopes), axis=1).sum()

    return float(invert(derivative, np.array(0.0), cells.losses.min(), cells.losses.max()))
