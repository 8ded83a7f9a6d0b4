"""Draws scenarios for a weighted sum, and finds its best weights on them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmcore.base.arrays import Array, Mask
from dmcore.base.errors import InputError, brief
from dmcore.base.spelling import option
from dmcore.interfaces import Aggregation
from dmcore.interfaces.aggregation import Layer
from dmcore.model.model import Model
from dmcore.simulation.executor import Threads
from dmcore.simulation.layout import Layout
from dmcore.simulation.source import REPLICATES, Source
from dmcore.workflows.decisions.allowed import Allowed
from dmcore.workflows.decisions.certified import Certified
from dmcore.workflows.decisions.objective import Objective
from dmcore.workflows.decisions.scenarios import PARTS, Scenarios, draw
from dmcore.workflows.decisions.uncertified import Uncertified
from dmcore.workflows.decisions.valuation import Valuation, size_of

# In numbers held: the rows of all cells times the risks, and four more for each row's own bookkeeping.
_FIRST_NUMBERS = 2**22
_MOST_NUMBERS = 2**25  # a quarter of a gigabyte
_MOST_ASKED = 2**28
_FIRST_ROWS = 2**16  # in a cell. With few risks they fix the weights to about 0.002
_FEWEST_ROWS = 2**8
_TAIL_ROWS = 64  # beyond VaR in the first sample at least, or its parts could not judge it
_SORTED = 4  # times fewer rows for a measure that sorts them at every step
_SHIFT = 0.6  # the mildest depth that a run tries, in units of -log(1 - level)
_SIGN_PATTERNS = 8  # that are tried at most, each on a sample of its own
_MOST_NAMED = 4


class NoMinimumError(InputError):
    """The worst case falls without end."""


@dataclass(frozen=True)
class Optimum:
    """The best weights on a sample of `size` rows a cell, among those `allowed`."""

    objective: Objective
    allowed: Allowed
    weights: Array
    gap: float | None
    size: int
    sampling_gap: float = 0.0

    @cached_property
    def value(self) -> float:
        """The worst case on the sample."""
        return self.objective.steady(self.weights)


def weighted(model: Model, weights: Array) -> Aggregation:
    """The model's aggregation with these weights. It must be a sum that takes them."""
    aggregation, numbers = model.aggregation, tuple(map(float, weights))
    if "weights" in type(aggregation).model_fields:
        aggregation = aggregation.replace(weights=numbers)
        if list(aggregation.parts(model.dim) or ()) == [Layer(number) for number in numbers]:
            return aggregation
    raise InputError(
        f"is 'weights', but the aggregation {aggregation.name} is no weighted sum. Use a sum, or name a "
        "parameter and its range.",
        "over",
    )


def _first_weights(scenarios: Scenarios, allowed: Allowed) -> Array:
    """An equal share of the spread for each risk. The empty portfolio is a kink, so it is no start."""
    if allowed.total:
        return allowed.total / scenarios.spreads / (1 / scenarios.spreads).sum()
    means = scenarios.masses @ scenarios.risks
    return (means.mean() - means) * allowed.budget / (np.ptp(means) or 1)


class Portfolio:
    """The choice of weights for one model."""

    def __init__(self, model: Model, allowed: Allowed, valuation: Valuation) -> None:
        self.model, self.allowed, self.valuation = model, allowed, valuation
        self._sources: dict[bytes, Source] = {}
        self._signs_matter = bool(
            model.dependence.follow_losses and ((allowed.lower < 0) & (allowed.upper > 0)).any()
        )

    def best(self, means: Array) -> Optimum:
        """The optimum on a sample that is large enough, or as large as memory lets it be."""
        options, (size, most) = self.valuation.options, self._sizes()
        start = None
        while True:
            found = self.on_sample(size, start)
            found = replace(found, sampling_gap=self._sampling_gap(found))
            mean = float(means @ found.weights) if np.isfinite(means).all() else None
            wanted = options.tolerance * size_of(self.model, found.value, mean)
            if found.sampling_gap <= wanted or size >= most:
                return found
            # The loss from choosing on a sample falls about as one over its size.
            growth = found.sampling_gap / max(wanted, found.sampling_gap / most)
            size, start = min(size << int(np.ceil(np.log2(growth))), most), found.weights
            del found  # or two samples would be held at once

    def on_sample(self, size: int, start: Array | None = None) -> Optimum:
        """The optimum on `size` rows a cell."""
        if not self._signs_matter:
            return self._solved(self._objective(self.allowed.upper <= 0, size), self.allowed, size, start)
        return self._over_signs(size, start)

    def _over_signs(self, size: int, start: Array | None) -> Optimum:
        """Each pattern of signs has its own scenarios. Move on to the signs that those favour."""
        weights = self.allowed.nearest(self._even() if start is None else start)
        tried: dict[bytes, tuple[float, Mask, Array]] = {}
        while (short := weights < 0).tobytes() not in tried and len(tried) < _SIGN_PATTERNS:
            objective = self._objective(short, size)
            within = objective.improved(self.allowed.with_signs(short), weights)
            tried[short.tobytes()] = objective.steady(within), short, within
            weights = self.allowed.tidied(objective.improved(self.allowed, within))
            del objective
        _, short, weights = min(tried.values(), key=lambda entry: entry[0])
        found = self._solved(self._objective(short, size), self.allowed.with_signs(short), size, weights)
        return replace(found, gap=None)

    def _even(self) -> Array:
        return np.full(self.model.dim, self.allowed.total / self.model.dim)

    def _solved(self, objective: Objective, allowed: Allowed, size: int, start: Array | None) -> Optimum:
        self.valuation.report("choosing weights", size)
        start = _first_weights(objective.scenarios, allowed) if start is None else start
        weights, gap = objective.minimum(allowed, start)
        if allowed.runaway(weights).any():
            raise NoMinimumError(
                f"There is no minimum: the worst case keeps falling as you hold more of "
                f"{self._named(weights)} and go short in {self._named(-weights)}. Limit the positions with "
                f"{option('bounds')}."
            )
        return Optimum(objective, allowed, allowed.tidied(weights), gap, size)

    def _named(self, weights: Array) -> str:
        largest = np.argsort(-weights)[:_MOST_NAMED]
        return ", ".join(brief(self.model.risks[k].name) for k in largest if weights[k] > weights.max() / 10)

    def _source(self, short: Mask) -> Source:
        """The source of the model with these positions short. A sampler would aim at other weights."""
        if (key := short.tobytes()) not in self._sources:
            model = self.model.varied(aggregation=weighted(self.model, np.where(short, -1, 1)), sampler=None)
            self._sources = {key: Source(model.equivalent, self.valuation.search_seed)}
        return self._sources[key]

    def _layout(self, model: Model) -> Layout:
        """A region that is inert for one long portfolio is so for all, but not if a weight may be short."""
        signs = np.where(self.allowed.lower < 0, -1, 1)
        return Layout.of(model.varied(aggregation=weighted(model, signs)))

    def _objective(self, short: Mask, size: int) -> Objective:
        self.valuation.report("drawing scenarios", size)
        source = self._source(short)
        measure, layout = source.model.measure, self._layout(source.model)
        source.prepare(layout.cells)
        certified = Certified.suits(measure)
        if certified and measure.interface_member("tail_only") and (self.allowed.lower >= 0).all():
            source = source.shifted(-_SHIFT * np.log1p(-measure.focus))
        scenarios = draw(source, layout, size, self.allowed, Threads(self.valuation.options.threads))
        return Certified(scenarios) if certified else Uncertified(scenarios)

    def _sizes(self) -> tuple[int, int]:
        """The rows in a cell at first, and at most."""
        options, model = self.valuation.options, self._source(self.allowed.upper <= 0).model
        numbers = len(self._layout(model).cells) * (model.dim + 4)
        if options.samples is not None:
            if options.samples * numbers > _MOST_ASKED:
                raise InputError(
                    f"is {options.samples:,}, but the scenarios are held in memory, which has room for "
                    f"{_MOST_ASKED // numbers:,} in each cell. Ask for fewer.",
                    "samples",
                )
            return (size := -(-options.samples // REPLICATES) * REPLICATES), size
        if _FEWEST_ROWS * numbers > _MOST_ASKED:
            raise InputError(
                "The scenarios of this model do not fit in memory. Use fewer risks or candidates."
            )
        thinning = 1 if Certified.suits(model.measure) else _SORTED
        most = max(_MOST_NUMBERS / numbers / thinning**2, _FEWEST_ROWS)
        if options.max_samples is not None:
            most = min(options.max_samples, _MOST_ASKED / numbers)
        first = min(_FIRST_ROWS, _FIRST_NUMBERS / numbers) / thinning
        first = max(first, 2 * _TAIL_ROWS / (1 - model.measure.focus))
        return 1 << int(np.log2(min(first, most))), 1 << int(np.log2(most))

    def _sampling_gap(self, found: Optimum) -> float:
        """About how much worse the weights are than those that endless draws would give.

        The best weights of one part of the sample stray from those of the whole sqrt(PARTS - 1) times as
        far as those stray from the truth. The loss grows as that distance at a kink, and as its square
        elsewhere, so dividing by it errs on the safe side.
        """
        self.valuation.report("checking the weights", found.size)
        objective = found.objective
        choices = (
            type(objective)(p).nearby(found.allowed, found.weights) for p in objective.scenarios.split()
        )
        losses = [max(objective.steady(weights) - found.value, 0.0) for weights in choices]
        return float(np.mean(losses) / np.sqrt(PARTS - 1)) if losses else 0.0
