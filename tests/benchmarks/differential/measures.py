"""Risk measures of histograms, from their definitions, and their worst cases over mixtures."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import optimize, special


@dataclass
class Histogram:
    """Ascending bins, each with its mass spread evenly. An atom is a bin without width."""

    low: np.ndarray
    high: np.ndarray
    masses: np.ndarray
    slack: float

    @property
    def losses(self):
        return (self.low + self.high) / 2

    @property
    def above(self):
        """The mass of each bin and all later ones."""
        return np.clip(self.masses[::-1].cumsum()[::-1], 0, 1)

    def crossing(self, level):
        """The bin that holds the quantile."""
        return np.flatnonzero(self.above > (1 - level) * (1 + self.slack))[-1]

    def quantile(self, level):
        k = self.crossing(level)
        share = min((self.above[k] - (1 - level)) / self.masses[k], 1)
        return self.low[k] + share * (self.high[k] - self.low[k])


class Measure:
    """`density` weighs each bin, so that the mean loss is the value and a part's mean its contribution."""

    level = None
    concave = False  # whether a mixture can be worse than each of its members

    def value(self, law):
        return (self.density(law) * law.masses) @ law.losses

    def emphasis(self, loss, tail):
        """What the measure integrates over large losses, roughly."""
        return tail / (tail + 1 - self.level)

    def worst(self, mixed, regions, candidates):
        """The largest value of `mixed(weights)`, where each region has weights on the candidates."""
        values = {
            choice: self.value(mixed(np.eye(candidates)[list(choice)]))
            for choice in vertices(regions, candidates)
        }
        choice = max(values, key=values.get)
        weights, value = np.eye(candidates)[list(choice)], values[choice]
        return self._climb(mixed, weights, value) if self.concave else value

    def _climb(self, mixed, weights, value):
        """Move weight between two candidates at a time, while that helps."""
        regions, candidates = weights.shape
        for _ in range(30):
            start = value
            for region, giver, taker in product(range(regions), range(candidates), range(candidates)):
                if giver != taker and weights[region, giver] > 1e-9:
                    move = np.zeros_like(weights)
                    move[region, [giver, taker]] = weights[region, giver] * np.array([-1, 1])
                    weights, value = self._along(mixed, weights, move, value)
            if value - start <= 1e-9 * abs(value):
                break
        return value

    def _along(self, mixed, weights, move, value):
        def loss(step):
            return -self.value(mixed(weights + step * move))

        if -loss(1e-4) <= value + 1e-13 * abs(value):
            return weights, value
        found = optimize.minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-8})
        return (weights + found.x * move, -found.fun) if -found.fun > value else (weights, value)


def vertices(regions, candidates):
    return product(range(candidates), repeat=regions)


class Distorted(Measure):
    """The mean loss once each P(S > x) is replaced by `raised` of it."""

    concave = True

    def density(self, law):
        above = law.above
        # Where the difference would cancel, the slope at the middle of the bin takes its place.
        step = np.maximum(np.abs(law.masses), 1e-7 * above) + 1e-300
        return (self.raised(above) - self.raised(np.maximum(above - step, 0))) / step


class Avar(Distorted):
    def __init__(self, level, name="avar"):
        self.name, self.level, self.spec = name, level, f"{name}({level})"

    def raised(self, tail):
        return np.minimum(tail / (1 - self.level), 1)

    def worst(self, mixed, regions, candidates):
        """Max and min swap in max over weights of min over u of u + E (S - u)^+ / (1 - level)."""
        laws = [mixed(np.eye(candidates)[list(choice)]) for choice in vertices(regions, candidates)]
        losses = laws[0].losses
        excesses = [np.append((law.above[1:] * np.diff(losses))[::-1].cumsum()[::-1], 0) for law in laws]
        bounds = losses + np.array(excesses) / (1 - self.level)
        # Between neighbouring losses each bound is a line, and the least maximum may be where two cross.
        least = bounds.max(axis=0).min()
        near = np.flatnonzero(bounds.max(axis=0) <= least + 1e-12 * abs(least))
        for k in {max(near[0] - 1, 0), min(near[-1], len(losses) - 2)}:
            start, rise = bounds[:, k], bounds[:, k + 1] - bounds[:, k]
            shares = np.nan_to_num((start[:, None] - start) / (rise - rise[:, None])).clip(0, 1).ravel()
            least = min(least, (start + shares[:, None] * rise).max(axis=1).min())
        return least


class Spectral(Distorted):
    name = "spectral"

    def __init__(self, spectrum, parameter):
        self.spectrum, self.parameter, self.spec = spectrum, parameter, f"spectral({spectrum}, {parameter})"

    def raised(self, tail):
        if self.spectrum == "wang":
            return special.ndtr(special.ndtri(tail) + self.parameter)
        if self.spectrum == "dual_power":
            return -np.expm1(self.parameter * np.log1p(-tail))
        return tail ** (1 / self.parameter)

    def emphasis(self, loss, tail):
        return self.raised(np.clip(tail, 0, 1))


class Var(Measure):
    name = "var"

    def __init__(self, level):
        self.level, self.spec = level, f"var({level})"

    def value(self, law):
        return law.quantile(self.level)

    def density(self, law):
        k = law.crossing(self.level)
        return (np.arange(len(law.masses)) == k) / law.masses[k]


class Expectile(Measure):
    name = "expectile"

    def __init__(self, level):
        self.level, self.spec = level, f"expectile({level})"

    def density(self, law):
        """Newton's method on a piecewise linear balance, which ends after a few steps."""
        losses, u = law.losses, -np.inf
        for _ in range(100):
            slopes = np.where(losses > u, self.level, 1 - self.level)
            slopes /= slopes @ law.masses
            if (new := (slopes * law.masses) @ losses) <= u:
                break
            u = new
        return slopes


class Entropic(Measure):
    name = "entropic"

    def __init__(self, aversion):
        self.aversion, self.spec = aversion, f"entropic({aversion})"

    def _exponentials(self, law, aversion):
        mean = law.losses @ law.masses
        return mean, np.exp(np.minimum(aversion * (law.losses - mean), 600)) * (np.abs(law.masses) > 1e-55)

    def value(self, law):
        mean, exponentials = self._exponentials(law, self.aversion)
        return mean + np.log(exponentials @ law.masses) / self.aversion

    def density(self, law):
        """The Esscher density, averaged over the aversions from 0 to the measure's (Aumann and Shapley)."""
        nodes, spans = np.polynomial.legendre.leggauss(48)
        tilts = (self._exponentials(law, self.aversion * (node + 1) / 2)[1] for node in nodes)
        return sum(span / 2 * tilt / (tilt @ law.masses) for span, tilt in zip(spans, tilts, strict=True))

    def emphasis(self, loss, tail):
        return np.exp(np.minimum(self.aversion * loss, 600)) * tail * (tail > 1e-55)
