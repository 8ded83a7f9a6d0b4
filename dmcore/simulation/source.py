"""Draws the risks of a block of rows, the same in any thread or process."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr

from dmcore.base.arrays import Array
from dmcore.interfaces import Copula, Distortion
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.copula import checked_points, probe_margins
from dmcore.interfaces.marginal import checked_quantile
from dmcore.model.model import Model, components_in
from dmcore.numerics import open_unit
from dmcore.plugins.registry import registry
from dmcore.simulation.alignment import Alignment
from dmcore.simulation.atoms import scenarios
from dmcore.simulation.extremes import Extremes
from dmcore.simulation.layout import UNDISTORTED, Cell
from dmcore.simulation.proposal import REACH, Proposal
from dmcore.simulation.quantiles import QuantileTable, locate
from dmcore.simulation.sobol import Sobol
from dmcore.simulation.tail_shift import shift_to_tail

REPLICATES = 16
PILOT = range(REPLICATES, REPLICATES + 1)

# Threads take turns at the interpreter's lock between NumPy calls, so smaller blocks scale worse.
_BLOCK_VALUES = 2**19
_SOBOL_DIMENSIONS = 21_201


@dataclass(frozen=True)
class Block:
    """Rows start to start + size of each of some replicates."""

    replicates: range
    start: int
    size: int

    @property
    def rows(self) -> int:
        """The rows of all its replicates together."""
        return len(self.replicates) * self.size


def blocks(replicates: range, start: int, stop: int, rows: int) -> Iterator[Block]:
    """Cover some rows of each replicate with aligned blocks of at most `rows` rows, a power of two."""
    while start < stop:
        size = min(rows, start & -start or rows, stop - start)
        together = rows >> (size - 1).bit_length()
        for first in range(0, len(replicates), together):
            yield Block(replicates[first : first + together], start, size)
        start += size


@dataclass(frozen=True, eq=False)
class Draws:
    """Rows of one cell, replicate after replicate: all that a tally sees."""

    region: int
    risks: Array  # (rows, dim)
    ratios: Array | None  # each row's likelihood ratio, if the rows are weighted
    points: Array | None  # the copula's points (rows, dim), unless a sampler or a list gave the risks
    replicates: int

    @property
    def size(self) -> int:
        """The rows in one replicate."""
        return len(self.risks) // self.replicates

    def weighted(self, values: Array) -> Array:
        """Values (..., rows) times their likelihood ratios."""
        return values if self.ratios is None else values * self.ratios

    def sums(self, values: Array) -> Array:
        """The weighted sums of values (..., rows) in each replicate, (replicates, ...)."""
        sums = self.weighted(values).reshape(*values.shape[:-1], self.replicates, -1).sum(axis=-1)
        return np.moveaxis(sums, -1, 0)


class Source:
    """A model's tables and random numbers. Every copula gets the same ones, so differences are sharp."""

    def __init__(self, model: "Model", seed: int) -> None:
        self.model, self.seed = model, seed
        self.tables: dict[int, QuantileTable] = {}
        self.map_errors: dict[Copula, float] = {}  # of each prepared copula's tables, and its parts'
        self._dimensions = 0
        self.strength = 0.0
        self.alignment: Alignment | None = None
        self._listed: dict[Cell, tuple[Array, Array] | None] = {}
        self._derived: dict[str, Extremes] = {}
        self.proposals: Mapping[Copula, Proposal] = {}
        self.beyond_reach = 0.0, 0.0

    def shifted(self, strength: float) -> Self:
        """This source with its first Sobol coordinate shifted to the tail, so that its draws are weighted."""
        other = copy(self)
        other.strength, other.alignment, other.proposals = strength, None, {}
        return other

    def aligned(self, alignment: Alignment) -> Self:
        """This source with its proposals' rows aimed at a quantile."""
        other = self.proposing(dict.fromkeys(self.proposals, alignment.proposal))
        other.alignment = alignment
        return other

    def proposing(
        self, proposals: Mapping[Copula, Proposal], beyond_reach: tuple[float, float] = (0.0, 0.0)
    ) -> Self:
        """This source with each copula's inputs drawn from a proposal, so that its draws are weighted.

        `beyond_reach` is the error, and its share of all, in rows that floats stop from going further out.
        """
        other = copy(self)
        other.strength, other.proposals, other.beyond_reach = 0.0, dict(proposals), beyond_reach
        return other

    @property
    def reaches_extremes(self) -> bool:
        """Whether proposals move all of each copula's inputs, and so draw the rare values of every risk."""
        whole = (proposal.inputs == self.uniforms(copula) for copula, proposal in self.proposals.items())
        return bool(self.proposals) and all(whole)

    @property
    def extremes(self) -> Extremes:
        """The whole range of each risk. All copies of this source share it."""
        if "extremes" not in self._derived:
            self._derived["extremes"] = Extremes.of(self.model)
        return self._derived["extremes"]

    def listed(self, cell: Cell) -> tuple[Array, Array] | None:
        """The scenarios of a cell and their probabilities, if they are few enough to need no draws."""
        return self._listed.get(cell)

    def prepare(self, cells: Sequence[Cell]) -> None:
        """Build what these cells need. Afterwards `draw` changes nothing, and is safe on threads."""
        for copula in dict.fromkeys(cell.copula for cell in cells if cell.copula not in self.map_errors):
            if not registry().bundled(type(copula)):
                probe_margins(copula, self.model.dim)
            parts = (part for part in components_in(copula) if isinstance(part, Copula))
            self.map_errors[copula] = max(part.interface_member("map_accuracy") for part in parts)
        for region in sorted({cell.region for cell in cells} - self.tables.keys()):
            self.tables[region] = QuantileTable(self.model.marginals, self._distortion(region), region)
        self._list(cells)
        needed = max(self.uniforms(cell.copula) for cell in cells)
        if needed > self._dimensions:
            self._dimensions = needed
            self._sobol = Sobol(needed, PILOT.stop, np.random.SeedSequence(self.seed, spawn_key=(0,)))

    @cached_property
    def tail_sizes(self) -> tuple[Array, Array]:
        """Each risk's quantile amid the losses that the measure weighs, and its magnitude plus spread."""
        measure = self.model.measure
        levels = np.array([measure.focus if measure.is_quantile else (1 + measure.focus) / 2, 0.1, 0.9])
        found = {marginal: checked_quantile(marginal, levels) for marginal in set(self.model.marginals)}
        x, lower, upper = np.array([found[marginal] for marginal in self.model.marginals]).T
        return x, np.abs(x) + upper - lower

    def block_rows(self, copula: Copula) -> int:
        """The rows in one block of this copula: a power of two, smaller for a slow one."""
        dim = self.model.dim
        rows = _BLOCK_VALUES / (dim + 2) / max(1, copula.cost(dim) / 2)
        return 1 << int(np.log2(max(rows, 128)))

    def draw(self, copula: Copula, regions: Sequence[int], block: Block) -> Iterator[Draws]:
        """The rows of a block, for each region in turn."""
        if self._uses_sampler(regions):
            return (self._importance(copula, r, block.size, self._generators(block)) for r in regions)
        if self.listed(Cell(regions[0], copula)) is not None:
            return (self._whole_list(Cell(region, copula), block) for region in regions)
        return self.through_tables(*self._points(copula, block), regions, len(block.replicates))

    def draw_fresh(self, copula: Copula, regions: Sequence[int], size: int, seed: int) -> Iterator[Draws]:
        """Independent rows from this seed, for each region in turn."""
        if self._uses_sampler(regions):
            return (self._importance(copula, r, size, [np.random.default_rng(seed)]) for r in regions)
        return self.through_tables(
            self._sampled(copula, size, [np.random.default_rng(seed)]), None, regions, 1
        )

    def first_coordinate(self, copula: Copula, block: Block) -> Array | None:
        """The uniforms that a tail shift would move; None where the copula does not use Sobol points."""
        if self.model.sampler is not None or not self.uniforms(copula) or self._is_listed(copula):
            return None
        return self._sobol.points(1, block.replicates, block.start, block.size)[0]

    def uniforms(self, copula: Copula) -> int:
        """The Sobol dimensions that a copula takes; 0 if it draws from a generator."""
        needed = copula.uniforms(self.model.dim) if copula.offers("from_uniforms") else 0
        return needed if needed <= _SOBOL_DIMENSIONS else 0

    def inputs(self, copula: Copula, block: Block) -> Array:
        """A block's Sobol points, (uniforms, rows)."""
        return self._sobol.points(self.uniforms(copula), block.replicates, block.start, block.size)

    def copula_points(self, copula: Copula, w: Array) -> Array:
        """The copula's points (rows, dim) for inputs (uniforms, rows)."""
        dim = self.model.dim
        return checked_points(copula, copula.from_uniforms(w.T, dim), w.shape[1], dim)

    def _points(self, copula: Copula, block: Block) -> tuple[Array, Array | None]:
        if not self.uniforms(copula):
            return self._sampled(copula, block.size, self._generators(block)), None
        w, ratios = self.inputs(copula, block), None
        if copula in self.proposals:
            proposal, dim = self.proposals[copula], self.model.dim
            if proposal.inputs == len(w) and self.alignment is None:
                z, ratios = proposal.draw(w)
                return checked_points(
                    copula, copula.interface_member("from_scores")(z.T, dim), block.rows, dim
                ), ratios
            z, ratios = proposal.move(w)
            if self.alignment is not None:
                ratios *= self._align(self.alignment, copula, w, z[0])
        elif self.strength:
            w[0], ratios = shift_to_tail(w[0], self.strength)
        return self.copula_points(copula, w), ratios

    def _align(self, alignment: Alignment, copula: Copula, w: Array, scores: Array) -> Array:
        """Overwrite the first inputs, whose scores these are. Returns the factors of the rows' ratios."""
        w[0] = ndtr(alignment.anchor)
        look = next(self.through_tables(self.copula_points(copula, w), None, [alignment.region], 1))
        scores, factors = alignment.moved(scores, checked_total(self.model.aggregation, look.risks))
        w[0] = open_unit(ndtr(scores))
        return factors

    def _distortion(self, region: int) -> Distortion | None:
        return None if region == UNDISTORTED else self.model.dependence.distortion

    def _list(self, cells: Sequence[Cell]) -> None:
        for cell in cells:
            if cell not in self._listed and not self._uses_sampler([cell.region]):
                distortion = self._distortion(cell.region)
                self._listed[cell] = scenarios(self.model.marginals, cell.copula, distortion, cell.region)

    def _is_listed(self, copula: Copula) -> bool:
        return any(cell.copula == copula and own is not None for cell, own in self._listed.items())

    def _whole_list(self, cell: Cell, block: Block) -> Draws:
        """Every scenario in each replicate, weighted so that together they count as the block's rows."""
        listed, count = self.listed(cell), len(block.replicates)
        assert listed is not None
        risks, ratios = np.tile(listed[0].T, count).T, np.tile(listed[1] * block.size, count)
        return Draws(cell.region, risks, ratios, None, count)

    def _sampled(self, copula: Copula, size: int, generators: Iterable[np.random.Generator]) -> Array:
        dim = self.model.dim
        return np.concatenate(
            [checked_points(copula, copula.sample(size, dim, g), size, dim) for g in generators]
        )

    def through_tables(
        self, points: Array, ratios: Array | None, regions: Sequence[int], replicates: int
    ) -> Iterator[Draws]:
        """The risks of a copula's points, for each region in turn."""
        v = np.ascontiguousarray(points.T)
        if self.proposals:
            v = np.clip(v, REACH, 1 - REACH)
        located = locate(v)
        for region in regions:
            yield Draws(region, self.tables[region](v, *located).T, ratios, v.T, replicates)

    def _uses_sampler(self, regions: Sequence[int]) -> bool:
        return self.model.sampler is not None and regions[0] != UNDISTORTED

    def _importance(
        self, copula: Copula, region: int, size: int, generators: Iterable[np.random.Generator]
    ) -> Draws:
        sampler = self.model.sampler
        assert sampler is not None
        parts = [sampler.draw(self.model, region, copula, size, rng) for rng in generators]
        if any(np.shape(x) != (size, self.model.dim) or np.shape(r) != (size,) for x, r in parts):
            raise sampler.fault("returned a wrong shape")
        x, ratios = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        if not (np.isfinite(x).all() and np.isfinite(ratios).all() and (ratios >= 0).all()):
            raise sampler.fault("returned NaN, an infinite value or a negative ratio")
        return Draws(region, x, ratios, None, len(parts))

    def _generators(self, block: Block) -> Iterator[np.random.Generator]:
        for replicate in block.replicates:
            yield np.random.default_rng(
                np.random.SeedSequence(self.seed, spawn_key=(1, replicate, block.start))
            )
