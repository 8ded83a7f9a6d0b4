"""The simulated loss of every cell, which is all that a solver needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from dmcore.base.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Cells:
    """A weighted sample of the loss in each cell: one copula seen through one region.

    `index[i, j]` is the cell of candidate j in region i + 1. Equal candidates share a cell, and so do all
    candidates in a region that cannot matter. Cell 0 is the centre, if its probability is positive.
    `corrections` come from the control variate: averaged over a mixture's cells, they are what to add to
    its stop-loss values.

    Args:
        probabilities: The probability of the centre, then of each of the m regions.
        index: The cell of each of the K candidates in each region, of shape (m, K).
        losses: The points of each cell's sample, of shape (cells, points).
        masses: The probability of each of those points. Each row adds up to 1.
        corrections: The control variate's correction, one for each cell.
    """

    probabilities: Array
    index: Indices
    losses: Array
    masses: Array
    corrections: Array

    @classmethod
    def from_samples(
        cls,
        probabilities: ArrayLike,
        regions: Sequence[Sequence[ArrayLike]],
        center: ArrayLike | None = None,
    ) -> Self:
        """Cells from plain samples: `regions[i][j]` holds the losses of candidate j in region i + 1.

        Args:
            probabilities: The probability of the centre, then of each region.
            regions: For each region, each candidate's losses. The samples may differ in size.
            center: The losses in the centre, which are needed if its probability is positive.
        """
        first = [] if center is None else [center]
        samples = [np.asarray(s, dtype=float) for s in (*first, *(s for row in regions for s in row))]
        points = max(map(len, samples))
        losses = np.array([np.pad(s, (0, points - len(s)), mode="edge") for s in samples])
        masses = np.array([(np.arange(points) < len(s)) / len(s) for s in samples])
        index = np.arange(len(first), len(samples)).reshape(len(regions), -1 if len(regions) else 0)
        return cls(np.asarray(probabilities, dtype=float), index, losses, masses, np.zeros(len(samples)))

    def uniform(self) -> Array:
        """Equal weights."""
        return np.ones(self.index.shape) / max(self.index.shape[1], 1)

    def vertex(self, choice: Indices) -> Array:
        """The weights that give each region wholly to one candidate.

        Args:
            choice: The position of the chosen candidate in each region, from 0.
        """
        return np.eye(self.index.shape[1])[choice]

    def shares(self, weights: Array) -> Array:
        """The probability of each cell under these weights.

        Args:
            weights: Each candidate's weight, one row a region.
        """
        shares = np.zeros(len(self.losses))
        shares[0] = self.probabilities[0]
        np.add.at(shares, self.index, self.probabilities[1:, None] * weights)
        return shares

    def mixture(self, weights: Array) -> tuple[Array, Array]:
        """The losses and probabilities of the mixture, as one weighted sample.

        Args:
            weights: Each candidate's weight, one row a region.
        """
        shares = self.shares(weights)
        used = np.flatnonzero(shares)
        masses = (shares[used, None] * self.masses[used]).ravel()
        held = masses > 0
        return self.losses[used].ravel()[held], masses[held]

    @cached_property
    def ascending(self) -> tuple[Indices, Array, Array]:
        """The cell, loss and mass of every point that has mass, in the order of the losses."""
        owners, points = np.nonzero(self.masses)
        order = np.argsort(self.losses[owners, points], kind="stable")
        owners, points = owners[order], points[order]
        return owners, self.losses[owners, points], self.masses[owners, points]

    def expect(self, values: Array) -> Array:
        """The mean in each cell of `values`, a function of `losses`.

        Args:
            values: One value for each point, in the shape of `losses`.
        """
        return np.einsum("cp,cp->c", values, self.masses)

    def stop_loss(self, u: float) -> Array:
        """L(u) = E (S - u)^+ in each cell, up to a constant in each region that cancels in any mixture.

        Args:
            u: The threshold, as an amount of loss.
        """
        return self.expect(np.maximum(self.losses - u, 0)) + self.corrections

    def by_region(self, per_cell: Array) -> Array:
        """a_i times the value of cell (i, j), as a (regions, candidates) array.

        Args:
            per_cell: One value for each cell, such as `stop_loss` returns.
        """
        return self.probabilities[1:, None] * per_cell[self.index]
