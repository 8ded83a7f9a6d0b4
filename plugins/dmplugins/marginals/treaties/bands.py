"""The generating function of a year's loss under a tower whose layers have yearly terms.

The range of a claim is cut into bands. Each claim stops in one band and fills all below it. So if n claims
stop in a band and m pass it, the band adds a loss whose law depends on n and m alone, and given these
counts the bands are independent. Of the t claims that reach a band, a binomial number pass it. Summing over
the counts from the top band down needs only one-dimensional transforms, however many layers there are.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from dmcore import Array, InputError, Marginal
from dmcore.numerics import Indices
from dmplugins.marginals.count import Complex
from dmplugins.marginals.lattice import Lattice, Thinning, sum_survival
from dmplugins.marginals.treaties.ramp import Ramp, Ramped, SurvivalAreas
from dmplugins.marginals.treaties.terms import Terms, on_one_loss

# Counts rarer than this are left out. It is well above the rounding of their probabilities.
_NEGLIGIBLE = 1e-14
# The work grows with the square of the count that reaches a layer with yearly terms.
MOST_HITS, _COUNTS = 2_000, 2**13
_MEAN_POINTS = 2**16


@dataclass(frozen=True)
class Claims:
    """A year's claims: the generating function and mean of their count, and the law of each."""

    at_least_one: Thinning
    count: float
    severity: Marginal

    @cached_property
    def areas(self) -> SurvivalAreas:
        return SurvivalAreas(self.severity)

    def beyond(self, x: float) -> float:
        """The chance that a claim exceeds x."""
        return float(self.severity.sf(np.array([x]))[0]) if x < np.inf else 0.0

    def counts_beyond(self, x: float) -> Array:
        """The chance that 0, 1, 2, ... claims exceed x, up to the last that matters."""
        chance = self.beyond(x)
        circle = np.exp(-2j * np.pi * np.arange(_COUNTS // 2 + 1) / _COUNTS)
        masses = np.fft.irfft(1 - self.at_least_one(chance * (1 - circle)))
        most = int(np.flatnonzero(masses > _NEGLIGIBLE)[-1])
        if most > MOST_HITS or chance * self.count > MOST_HITS:
            raise InputError(
                f"On average {chance * self.count:,.4g} claims a year exceed {x:g}, and more than "
                f"{MOST_HITS:,} can. That is too many for reinstatements or a deductible. Leave those out, "
                "or raise the retention."
            )
        return masses[: most + 1]


@dataclass(frozen=True)
class Band:
    """Claims' parts from `low` to `high`. `ramp` acts on each claim, or on the year's sum of the parts."""

    claims: Claims
    low: float
    high: float
    ramp: Ramp
    yearly: bool
    _sums: dict[Lattice, "_Sums"] = field(default_factory=dict, compare=False)

    def filled(self, m: int) -> float:
        """The loss from m claims that pass the band, and no others."""
        if m == 0:
            return 0.0
        return self.ramp.at(m * (self.high - self.low)) if self.yearly else m * self.ramp.at(self.high)

    def mean(self) -> float:
        """The expected loss of a year."""
        if not self.yearly:
            return self.claims.count * Ramped(self.claims.severity, self.ramp).expectation()
        return sum(slope * (self._limited_mean(b) - self._limited_mean(a)) for a, b, slope in self.ramp.rungs)

    def one_claim(self, lattice: Lattice) -> Complex:
        """1 less the transform of what a claim adds, times the chance that it stops here, or is 0."""
        return lattice.complement(self._cell_survival(self.ramp, lattice))

    def below(self, above: Complex, lattice: Lattice) -> Complex:
        """For each number of claims that reach this band, the transform of the loss from here up.

        `above` is the same for the next band.
        """
        transforms = np.ones((self.most + 1, len(lattice.difference)), dtype=complex)
        straight = Ramp.of([(self.low, self.high, self.ramp.last_slope)]) if self.yearly else self.ramp
        powers = self._powers(straight, lattice)
        for m, (stopping, chances) in enumerate(self.splits[: len(above)]):
            if self.yearly and (m * (self.high - self.low) if m else 0) < self.ramp.last_bend:
                terms = (1 - lattice.complement(self._bent(m, stopping, lattice))) * above[m]
            else:
                terms = powers[stopping] * (lattice.shift(self.filled(m)) * above[m])
            # Counts that are left out then stand for no loss, and take nothing from the tail.
            terms -= 1
            terms *= chances[:, None]
            transforms[m + stopping.start : m + stopping.stop] += terms
        return transforms

    @cached_property
    def most(self) -> int:
        """The largest number of claims that reach the band."""
        return len(self._counts) - 1

    @cached_property
    def splits(self) -> list[tuple[slice, Array]]:
        """For each number m that pass: the numbers n that may stop, and the chance of m among m + n."""
        reach = self.claims.beyond(self.low)
        passing = self.claims.beyond(self.high) / reach if reach else 0.0
        found = []
        for m in range(self.most + 1 if passing else 1):
            n = np.arange(self.most + 1 - m)
            ways = gammaln(m + n + 1) - gammaln(m + 1) - gammaln(n + 1)
            chances = np.exp(ways + xlogy(m, passing) + xlog1py(n, -passing))
            likely: Indices = np.flatnonzero(chances * self._counts[m:] > _NEGLIGIBLE)
            stopping = slice(int(likely[0]), int(likely[-1]) + 1) if len(likely) else slice(0, 0)
            found.append((stopping, chances[stopping]))
        return found

    @cached_property
    def _counts(self) -> Array:
        return self.claims.counts_beyond(self.low)

    @cached_property
    def _parts(self) -> Ramp:
        return Ramp.of([(self.low, self.high, 1.0)])

    def _cell_survival(self, ramp: Ramp, lattice: Lattice) -> Array:
        """Of a ramp of the claim, on the event that it does not pass the band."""
        passes = self.claims.beyond(self.high)
        return ramp.cell_survival(lambda x: self.claims.areas(x) - passes * np.diff(x), *lattice)

    def _powers(self, ramp: Ramp, lattice: Lattice) -> Complex:
        """The transform of the sum of a ramp of 0, 1, 2, ... claims that stop here."""
        chance = self.claims.beyond(self.low) - self.claims.beyond(self.high)
        cells = np.clip(self._cell_survival(ramp, lattice) / (chance or 1), 0, 1)
        powers = np.ones(
            (max(stopping.stop for stopping, _ in self.splits), len(lattice.difference)), complex
        )
        powers[1:] = 1 - lattice.complement(cells)
        return np.cumprod(powers, axis=0, out=powers)

    def _bent(self, m: int, stopping: slice, lattice: Lattice) -> Array:
        """The survival function of the loss from m claims that pass and each number that stop."""
        passed = m * (self.high - self.low) if m else 0.0

        def areas(edges: Array) -> Array:
            sure, rest = np.diff(np.minimum(edges, passed)), np.maximum(edges - passed, 0)
            if rest[-1] == 0 or stopping.stop <= 1:
                return sure
            rest = np.minimum(rest, stopping.stop * (self.high - self.low))
            return sure + np.diff(self._sums_up_to(rest[-1], lattice).limited_means(stopping, rest))

        return self.ramp.cell_survival(areas, *lattice, (stopping.stop - stopping.start,))

    def _sums_up_to(self, end: float, like: Lattice) -> "_Sums":
        """Steps are powers of 2 apart, so that few lattices serve all needs, and whole numbers stay exact."""
        doublings = np.ceil(np.log2(end / (like.step * like.points / 2)))
        lattice = Lattice(like.step * 2.0**doublings, like.points)
        if lattice not in self._sums:
            if len(self._sums) > 3:
                del self._sums[next(iter(self._sums))]
            self._sums[lattice] = _Sums.of(
                lattice.survival(1 - self._powers(self._parts, lattice)), lattice.step
            )
        return self._sums[lattice]

    def _limited_mean(self, x: float) -> float:
        """E min(S, x) for the year's sum S of the parts."""
        if x in (0, np.inf):
            return x and self.claims.count * Ramped(self.claims.severity, self._parts).expectation()
        step = 2 * x / _MEAN_POINTS
        parts = self._parts.cell_survival(self.claims.areas, step, _MEAN_POINTS)
        return float(step * sum_survival(parts, self.claims.at_least_one).sum())


@dataclass(frozen=True)
class _Sums:
    """For each number of claims, a survival function that is linear in each step and keeps its mean there."""

    step: float
    means: Array
    slopes: Array
    areas: Array

    @classmethod
    def of(cls, means: Array, step: float) -> Self:
        falls = np.pad(np.diff(means), ((0, 0), (1, 1)), mode="edge")
        # The gentler of the two sides, so that a jump does not tilt its neighbours.
        slopes = np.minimum(np.maximum(falls[:, :-1], falls[:, 1:]), 0)
        return cls(step, means, slopes, np.cumsum(means, axis=1) - means)

    def limited_means(self, counts: slice, x: Array) -> Array:
        cell = np.minimum(x / self.step, self.means.shape[1] - 1).astype(np.intp)
        part = x / self.step - cell
        areas, means, slopes = (
            each[counts].take(cell, axis=1) for each in (self.areas, self.means, self.slopes)
        )
        return self.step * (areas + part * (means + slopes * ((part - 1) / 2)))


@dataclass(frozen=True)
class Tower:
    """The bands from the bottom up. The first acts on each claim."""

    claims: Claims
    bands: tuple[Band, ...]

    @classmethod
    def of(cls, claims: Claims, layers: list[Terms], view: str) -> Self:
        """Layers whose view is a straight line act on each claim, as does all between the layers."""
        bands: list[Band] = []
        on_claim, low = on_one_loss(layers, view), 0.0
        for layer in sorted(layers, key=lambda each: each.retention):
            if (ramp := layer.ramp(view)).last_bend > 0:
                if not bands or layer.retention > low:
                    bands.append(
                        Band(claims, low, layer.retention, on_claim.within(low, layer.retention), False)
                    )
                bands.append(Band(claims, layer.retention, layer.top, ramp, True))
                low = layer.top
        if low < np.inf:
            bands.append(Band(claims, low, np.inf, on_claim.within(low, np.inf), False))
        return cls(claims, tuple(bands))

    def expectation(self) -> float:
        """The expected loss of a year."""
        return max(sum(band.mean() for band in self.bands), 0.0)

    @property
    def last_slope(self) -> float:
        """How much of a very large claim's last unit is in the loss."""
        return self.bands[-1].ramp.last_slope

    @property
    def largest(self) -> float:
        """The most that the loss can be, if the terms bound it."""
        return sum(b.ramp.at(np.inf) if b.yearly or not b.ramp.rungs else np.inf for b in self.bands)

    @cached_property
    def work(self) -> tuple[int, int]:
        """How many transforms one lattice takes, and how many are held at a time."""
        upper = self.bands[1:]
        held = max((band.most for band in upper), default=0) + 1
        return 4 * held + sum(len(chances) for band in upper for _, chances in band.splits), held

    def survival(self, lattice: Lattice) -> Array:
        """The mean of P(loss > x) over each step in the first half of the lattice."""
        bottom, above = self.bands[0], np.ones((1, len(lattice.difference)), dtype=complex)
        small, passing = bottom.one_claim(lattice), self.claims.beyond(bottom.high)
        if len(self.bands) == 1:
            return lattice.survival(self.claims.at_least_one(small))
        for band in reversed(self.bands[1:]):
            above = band.below(above, lattice)
        # The count's generating function, with a second variable that marks the claims that pass: its
        # coefficients are the transforms of the small claims on the events that 0, 1, 2, ... do.
        circle = np.exp(2j * np.pi * np.arange(len(above)) / len(above))
        marked = self.claims.at_least_one(
            (small if bottom.ramp.rungs else 0) + passing * (1 - circle[:, None])
        )
        joint = np.fft.fft(1 - marked, axis=0) / len(above)
        for m, transform in enumerate(above):
            transform *= joint[m] * lattice.shift(bottom.filled(m))
        return lattice.survival(1 - above.sum(axis=0))
