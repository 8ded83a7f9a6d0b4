"""The parts of the loss, tallied by bin of the loss. Within a bin all scenarios get one weight."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Self, TypeAlias

import numpy as np

from dmcore.base.arrays import Array, Indices, Mask
from dmcore.numerics import expit
from dmcore.simulation.executor import Executor
from dmcore.simulation.plan import Advance, Plan
from dmcore.simulation.source import PILOT, REPLICATES, Draws, blocks

Columns: TypeAlias = Callable[[Array], Array]
"""From the risks (rows, dim) to values (columns, rows) that add up to the loss. It must pickle."""

_EDGES, _FEWER_EDGES, _MANY_RISKS = 320, 80, 500  # of each kind; fewer keep memory small with many risks
_REACH = 16.0  # of the edges on each side, in logits and in the inverse hyperbolic sine of the scaled loss
_FINER = 32  # than the run's grid at its centre, as an expectile errs by the whole width of a bin there
_PILOT_SHARE, _MOST_PILOT_ROWS = 4, 2**16  # in replicates of the first pass, and in rows of a cell
_ROUNDING = 1e-12  # of the parts' size: sums that differ by less are one atom


@dataclass(frozen=True, eq=False)
class PartsTally:
    """`thresholds`, (controls, dim), are those of the control variates of the first `dim` columns."""

    columns: Columns
    edges: Array
    thresholds: Array

    def __call__(self, draws: Draws) -> tuple[Array, Array, Array]:
        """By replicate: each bin's mass and parts, the controls' sums, and each bin's squared ratios."""
        parts = self.columns(draws.risks)
        index, bins = np.searchsorted(self.edges, parts.sum(axis=0)), len(self.edges) + 1
        binned = by_bin(draws, index, bins, parts)
        squares = binned[:, 0] if draws.ratios is None else by_bin(draws, index, bins, [draws.ratios])[:, 1]
        excesses = np.zeros((draws.replicates, *self.thresholds.shape))
        for control, thresholds in enumerate(self.thresholds):
            excesses[:, control] = draws.sums(np.maximum(parts[: len(thresholds)] - thresholds[:, None], 0))
        return binned, excesses, squares


@dataclass(frozen=True, eq=False)
class Tallied:
    """A `PartsTally` of a mixture, for cells with these `sizes`.

    `binned` is (replicates, 1 + columns, bins) and `excesses` (replicates, controls, dim). `squares` holds
    the squared masses that each bin's rows have in the whole sample. Listed scenarios add 0, as no draws.
    """

    sizes: Indices
    binned: Array
    excesses: Array
    squares: Array

    @classmethod
    def of(
        cls,
        plan: Plan,
        tally: PartsTally,
        shares: Array,
        executor: Executor,
        advance: Advance,
        half: Self | None,
    ) -> Self:
        """The tally of a plan, given that of its first `half` if there is one."""
        masses = shares / np.maximum(plan.sizes, 1)
        factors = masses, masses, np.where(plan.listed, 0, masses / REPLICATES) ** 2
        totals = [half.binned / 2, half.excesses / 2, half.squares / 4] if half else []
        for task, sums in plan.replay(tally, executor, half.sizes if half else None, advance):
            totals = totals or [np.zeros((REPLICATES, *part.shape[2:])) for part in sums]
            for total, factor, part in zip(totals, factors, sums, strict=True):
                total[task.replicates] += np.tensordot(factor[task.cells], part, 1)
        return cls(plan.sizes, *totals)


@dataclass(frozen=True, eq=False)
class Bins:
    """The edges between the bins, and which bins hold one atom of the loss and nothing else."""

    edges: Array
    atoms: Mask

    @classmethod
    def place(cls, plan: Plan, shares: Array, columns: Columns, center: float, scale: float) -> "Bins":
        """Bins that are narrow both in probability and in loss, from a pilot sample.

        Bins by loss alone would blur the small risks beside a large lumpy one, whose steps set the scale.
        Bins by probability alone would end where the pilot does.
        """
        losses, masses, size = _pilot(plan, shares, columns)
        count = _EDGES if plan.source.model.dim <= _MANY_RISKS else _FEWER_EDGES
        focus, steps = plan.source.model.measure.focus, np.linspace(-1, 1, count)
        levels = np.append(expit(_REACH * steps), focus + min(focus, 1 - focus) * steps * np.abs(steps))
        quantiles = np.interp(1 - levels, (np.cumsum(masses[::-1]) - masses[::-1] / 2), losses[::-1])
        rounding = _ROUNDING * (size + np.abs(quantiles))
        low, high = quantiles - rounding, quantiles + rounding
        repeated = np.searchsorted(losses, high, side="right") - np.searchsorted(losses, low) > 1
        # An even count keeps the centre, which is often an atom, off the edges.
        edges = np.unique([*low, *high[repeated], *(center + scale / _FINER * np.sinh(_REACH * steps))])
        atoms = np.zeros(len(edges) + 1, dtype=bool)
        atoms[np.searchsorted(edges, quantiles[repeated])] = True
        return cls(edges, atoms)


def by_bin(draws: Draws, index: Indices, bins: int, rows: Iterable[Array]) -> Array:
    """The mass and each row's weighted sum in the bins of this `index`: (replicates, 1 + rows, bins)."""
    count = draws.replicates
    index = index + np.repeat(np.arange(count), draws.size) * bins
    weighted = map(draws.weighted, chain([np.ones(len(index))], rows))
    return np.stack(
        [np.bincount(index, w, count * bins).reshape(count, bins) for w in weighted], axis=1, dtype=float
    )


def _pilot(plan: Plan, shares: Array, columns: Columns) -> tuple[Array, Array, float]:
    """Ascending losses of the mixture, their masses, and the usual size of the parts together."""
    losses, masses, size = [], [], 0.0
    for number in np.flatnonzero(plan.sizes):
        cell, rows = plan.layout.cells[number], min(_PILOT_SHARE * int(plan.sizes[number]), _MOST_PILOT_ROWS)
        for block in blocks(PILOT, 0, rows, plan.source.block_rows(cell.copula)):
            for draws in plan.source.draw(cell.copula, [cell.region], block):
                values = columns(draws.risks)
                # A listed scenario is an atom, which two halves of it show as two draws would.
                copies = 2 if plan.listed[number] else 1
                losses += [values.sum(axis=0)] * copies
                masses += [draws.weighted(np.full(len(draws.risks), shares[number] / rows / copies))] * copies
                size = max(size, float(np.median(np.abs(values[:, :256]).sum(axis=0))))
    order = np.argsort(all_losses := np.concatenate(losses))
    return all_losses[order], np.concatenate(masses)[order], size
