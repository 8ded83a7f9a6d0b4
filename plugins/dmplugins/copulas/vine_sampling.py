"""The inverse Rosenblatt transform of a vine, one pair copula at a time."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from dmcore import Array
from dmplugins.copulas.vine_edge import Edge
from dmplugins.copulas.vine_inverse import TabledInverse, frank_inverse, pairs

# A risk and some others: it names the risk's conditional probability given them.
Conditional: TypeAlias = tuple[int, frozenset[int]]

# A chunk's arrays stay in the processor's cache, and those of a vine with thousands of edges in memory.
_CHUNK_ROWS, _CHUNK_VALUES = 2**13, 2**22
# A fine table takes 12 ms and 0.5 MB. A vine that needs many gets coarse ones, and more of Newton's method.
_FINE_CELLS, _COARSE_CELLS, _MOST_FINE_TABLES = 80, 24, 50


class Step:
    """Takes one earlier risk, the partner, out of what a risk is conditioned on."""

    def __init__(self, edge: Edge, risk: int, cells: int) -> None:
        self.edge, self._cells = edge, cells
        self.partner = sum(edge.pair) - risk
        self.given = frozenset(edge.given)
        self.turned: Conditional = (self.partner, self.given | {risk})
        self.independent = edge.family == "independence"
        self._bicop = edge.bicop(self.partner)

    def inverse(self, partner: Array, chance: Array) -> Array:
        """The risk's probability without the partner, from `chance`, its probability given the partner."""
        if self.edge.family == "frank":
            return frank_inverse(self.edge.parameters[0], partner, chance)
        return self._table(partner, chance) if self.edge.tabled else self._bicop.hinv1(pairs(partner, chance))

    def forward(self, partner: Array, risk: Array) -> Array:
        """The partner's probability given the risk too."""
        return partner if self.independent else self._bicop.hfunc2(pairs(partner, risk))

    @cached_property
    def _table(self) -> TabledInverse:
        return _shared_table(self.edge, self.partner, self._cells)


class Rosenblatt:
    """Draws the risks in `order`, each from its own uniform and the risks before it."""

    def __init__(self, edges: Sequence[Edge], order: Sequence[int]) -> None:
        self._steps: dict[int, list[Step]] = {risk: [] for risk in order}
        place = {risk: k for k, risk in enumerate(order)}
        cells = _FINE_CELLS if sum(edge.tabled for edge in edges) <= _MOST_FINE_TABLES else _COARSE_CELLS
        for edge in sorted(edges, key=lambda edge: -len(edge.given)):
            later = max(edge.pair, key=place.__getitem__)
            self._steps[later].append(Step(edge, later, cells))
        self._needed = _needed([step for steps in self._steps.values() for step in steps])
        self._rows = min(_CHUNK_ROWS, max(_CHUNK_VALUES // len(edges), 256))

    def __call__(self, w: Array) -> Array:
        """A point for each row of uniforms."""
        u = np.empty(w.shape, order="F")
        for start in range(0, len(w), self._rows):
            self._fill(u[start : start + self._rows], w[start : start + self._rows])
        return u

    def _fill(self, u: Array, w: Array) -> None:
        known: dict[Conditional, Array] = {}
        for (risk, steps), value in zip(self._steps.items(), w.T, strict=True):
            for step in steps:
                known[risk, step.given | {step.partner}] = value
                if not step.independent:
                    value = step.inverse(known[step.partner, step.given], value)
                if step.turned in self._needed:
                    known[step.turned] = step.forward(known[step.partner, step.given], value)
            u[:, risk - 1] = known[risk, frozenset()] = value


def _needed(steps: Sequence[Step]) -> set[Conditional]:
    """The partners' probabilities that matter. An independent pair only passes its partner's on."""
    needed: set[Conditional] = set()
    for step in reversed(steps):
        if not step.independent or step.turned in needed:
            needed.add((step.partner, step.given))
    return needed


@lru_cache(maxsize=_MOST_FINE_TABLES)
def _shared_table(edge: Edge, first: int, cells: int) -> TabledInverse:
    """Vines that were fitted to the same data have many edges in common."""
    return TabledInverse(edge.bicop(first), cells)
