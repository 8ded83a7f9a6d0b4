"""Independent draws from a caller's generator, tallied as a sample's own are."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces.cells import Cells
from dmcore.simulation.sample import LossTally, Sample

_CHUNK_VALUES = 2**16  # the risks of a chunk of rows then fit in the processor's cache
_FEWEST_CHUNK_ROWS = 128


def fresh_cells(sample: Sample, size: int, rng: np.random.Generator) -> Cells:
    """Cells like the sample's, from `size` draws that they share equally, on common random numbers."""
    layout, tally = sample.layout, sample.tally
    count = len(layout.cells)
    each = -(-size // count)
    by_copula = defaultdict(list)
    for number, cell in enumerate(layout.cells):
        by_copula[cell.copula].append(number)
    binned, controls = np.zeros((3, count, tally.grid.bins)), np.zeros(count)
    for rows, seed in _chunks(each, sample.model.dim, rng):
        for numbers in by_copula.values():
            for number, in_bins, of_control in _tallied(sample, tally, numbers, rows, seed):
                binned[:, number] += in_bins
                controls[number] += of_control
    losses, masses = tally.grid.points(binned, np.full(count, float(each)))
    return Cells(layout.probabilities, layout.index, losses, masses, tally.control_mean - controls / each)


def fresh_mixture(sample: Sample, weights: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Losses and probabilities from `size` draws of the mixture, with no control variate."""
    tally, shares = replace(sample.tally, control=None), sample.cells.shares(weights)
    counts = rng.multinomial(size, shares / shares.sum())
    # Cells are tallied apart, or a bin on the edge between two blocks would move mass across it.
    binned = np.zeros((3, np.count_nonzero(counts), tally.grid.bins))
    for slot, number in enumerate(np.flatnonzero(counts).tolist()):
        for rows, seed in _chunks(int(counts[number]), sample.model.dim, rng):
            _, in_bins, _ = next(_tallied(sample, tally, [number], rows, seed))
            binned[:, slot] += in_bins
    drawn = counts[counts > 0].astype(float)
    losses, masses = tally.grid.points(binned, drawn)
    return losses[masses > 0], (masses * drawn[:, None] / size)[masses > 0]


def _chunks(size: int, dim: int, rng: np.random.Generator) -> Iterator[tuple[int, int]]:
    """The rows and the seed of each chunk."""
    rows = max(_CHUNK_VALUES // dim, _FEWEST_CHUNK_ROWS)
    return ((min(rows, size - start), int(rng.integers(2**63))) for start in range(0, size, rows))


def _tallied(
    sample: Sample, tally: LossTally, numbers: Sequence[int], rows: int, seed: int
) -> Iterator[tuple[int, Array, float]]:
    """The number, the grid's sums and the control's sum of each of some cells that have one copula."""
    cells = [sample.layout.cells[number] for number in numbers]
    drawn = sample.plan.source.draw_fresh(cells[0].copula, [cell.region for cell in cells], rows, seed)
    for number, draws in zip(numbers, drawn, strict=True):
        in_bins, of_control, _ = tally(draws)
        yield number, in_bins[0], float(of_control[0])
