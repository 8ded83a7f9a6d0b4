"""Cuts the wanted rows into tasks. The cut depends on the model alone, never on the workers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

from dmcore.base.arrays import Indices
from dmcore.interfaces import Copula
from dmcore.simulation.layout import Layout
from dmcore.simulation.source import Block, Source, blocks

_BLOCKS_IN_TASK = 2  # halves the tallies that are sent back and added
_SLOW = 16  # the cost of a copula from which one block is work enough


@dataclass(frozen=True)
class Task:
    """Blocks of one copula in the same replicates, drawn once for all the regions that want them."""

    copula: Copula
    cells: list[int]
    regions: list[int]
    blocks: list[Block]

    @property
    def replicates(self) -> slice:
        """The replicates that its blocks cover."""
        return slice(self.blocks[0].replicates.start, self.blocks[-1].replicates.stop)

    @property
    def rows(self) -> int:
        """The rows that each of its cells gains."""
        return sum(block.rows for block in self.blocks)


def tasks(source: Source, layout: Layout, have: Indices, want: Indices, replicates: range) -> Iterator[Task]:
    """The work that takes each cell from `have` to `want` rows in every replicate."""
    families = defaultdict(list)
    for number, cell in enumerate(layout.cells):
        if want[number] > have[number]:
            families[cell.copula].append(number)
    for copula, members in families.items():
        rows = source.block_rows(copula)
        step = rows * (_BLOCKS_IN_TASK if copula.cost(source.model.dim) < _SLOW else 1)
        for start, stop in pairwise(sorted({int(n) for n in (*have[members], *want[members])})):
            cells = [number for number in members if have[number] <= start and stop <= want[number]]
            regions = [layout.cells[number].region for number in cells]
            together = max(1, rows // (stop - start))
            for first in range(0, len(replicates) if cells else 0, together):
                queue = blocks(replicates[first : first + together], start, stop, rows)
                while batch := list(islice(queue, step // rows)):
                    yield Task(copula, cells, regions, batch)
