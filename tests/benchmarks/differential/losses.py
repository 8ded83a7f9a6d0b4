"""The law of the aggregate loss under one copula in one region.

Each kind of loss has `tails(region, copula, s, upper, tolerance)`. It gives P(S > s) where `upper` and
P(S <= s) elsewhere, and beside it the mean of the first risk's part of the loss on that event.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit

from . import margins
from .margins import EDGE, Margin

NODES = -np.cos(np.linspace(0, np.pi, 9))  # Clenshaw-Curtis: with both ends, no jump goes unseen
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, 8))
WEIGHTS = np.array([2 / (1 - k**2) if k % 2 == 0 else 0 for k in range(9)]) @ TO_SERIES
LOGITS = np.array([-120, -60, -30, -16, -9, -5, -2, 0, 2, 5, 9, 16, 30, 60, 120.0])
_CORNERS = 25  # of each term; halving finds the others where they matter


def integrate(function, edges, tolerance):
    """Adaptive quadrature, one integral for each row of `edges`. The function gives several integrands."""
    count = len(edges)
    rows, left, right = (
        np.repeat(np.arange(count), edges.shape[1] - 1),
        edges[:, :-1].ravel(),
        edges[:, 1:].ravel(),
    )
    rows, left, right = (a[right - left > 1e-11] for a in (rows, left, right))
    total = size = 0.0

    def by_row(values):
        return np.array([np.bincount(rows, column, count) for column in values])

    while len(rows):
        half = (right - left) / 2
        # The nodes stay just inside, as an edge is often a jump.
        values = function(rows, (left + half)[:, None] + (half * (1 - 1e-9) - 1e-12)[:, None] * NODES)
        areas, errors = values @ WEIGHTS * half, np.abs(values @ TO_SERIES[-2:].T).sum(axis=-1) * half
        scale = size + by_row(np.abs(areas))
        # The far tail counts for less, even at the heaviest shape; beyond the reach it counts for nothing.
        allowed = tolerance * scale * np.maximum(1e-6 / (scale[0] + 1e-300), 1) ** 0.2
        done = (errors <= allowed[:, rows]).all(axis=0) | (half < 1e-9) | (scale[0, rows] < 1e-48)
        total, size = total + by_row(areas * done), size + by_row(np.abs(areas) * done)
        rows, left, middle, right = (a[~done] for a in (rows, left, left + half, right))
        rows, left, right = np.tile(rows, 2), np.append(left, middle), np.append(middle, right)
    return total


@dataclass
class Term:
    """One risk's part of the loss: a multiple of it, or of a layer of it."""

    margin: Margin
    weight: float = 1.0
    retention: float | None = None
    limit: float = np.inf

    def of(self, x):
        return self.weight * (x if self.retention is None else np.clip(x - self.retention, 0, self.limit))

    def at(self, z):
        return self.of(self.margin.at(z))

    def logit(self, y):
        """The level of the risk at which the term crosses y."""
        y = y / self.weight
        if self.retention is None:
            return self.margin.logit(y)
        return np.where(y < 0, -EDGE, np.where(y >= self.limit, EDGE, self.margin.logit(y + self.retention)))

    @property
    def atoms(self):
        ends = [] if self.retention is None else [0, self.limit]
        atoms = np.unique(np.append(self.of(self.margin.atoms), ends))
        return atoms[np.isfinite(atoms)]

    @property
    def corners(self):
        """The values at which the term's cdf jumps or bends."""
        return np.union1d(self.atoms, self.of(np.array(self.margin.kinks)))

    @property
    def breaks(self):
        """The levels at which the term jumps or bends."""
        ends = [] if self.retention is None else [self.retention, self.retention + self.limit]
        points = np.concatenate([self.margin.atoms, self.margin.kinks, ends])
        return self.margin.logit(points[np.isfinite(points)])


class Loss:
    atoms = np.empty(0)
    splits = False  # whether the contributions are known

    def __init__(self, terms):
        self.terms = terms

    def knows(self, copula):
        return True

    @property
    def corners(self):
        """Some losses at which the cdf may bend."""
        return np.concatenate([term.corners for term in self.terms])

    def rough(self, z):
        """About the quantile at a logit. Far out it must not fall short."""
        return sum(term.at(np.sign(term.weight) * z) for term in self.terms)


class Pair(Loss):
    """Two terms under any copula: the integral over the first of the conditional law of the second."""

    splits = True

    @property
    def atoms(self):
        return np.add.outer(*(term.atoms for term in self.terms)).ravel()

    @property
    def corners(self):
        return np.add.outer(*(term.corners[:_CORNERS] for term in self.terms)).ravel()

    def tails(self, region, copula, s, upper, tolerance):
        first, second = self.terms
        own = np.concatenate([LOGITS, first.breaks, region.kinks])
        marks = np.concatenate(
            [second.at(np.concatenate([LOGITS[1::2], second.breaks, region.kinks])), second.atoms]
        )
        edges = np.hstack([np.tile(own, (len(s), 1)), first.logit(s[:, None] - np.unique(marks))])
        beyond = upper == (second.weight > 0)

        def integrand(rows, z):
            y = first.at(z)
            other = region.distort(second.logit(s[rows, None] - y))
            below, above = copula.given(np.clip(region.distort(z), 1 - EDGE, EDGE - 1), other)
            mass = np.where(beyond[rows, None], above, below) * region.slope(z) * expit(z) * expit(-z)
            return np.array([mass, mass * y])

        return integrate(integrand, np.sort(np.clip(edges, LOGITS[0], LOGITS[-1]), axis=1), tolerance)

    def parts(self, copula, losses, masses, first):
        return np.array([first, losses * masses - first])


class Maximum(Loss):
    """The largest risk, whose cdf is the copula's at the levels of one loss."""

    @property
    def atoms(self):
        return np.concatenate([term.atoms for term in self.terms])

    def knows(self, copula):
        return len(self.terms) == 2 or copula.cdf is not None

    def rough(self, z):
        return np.max([term.at(z) for term in self.terms], axis=0)

    def tails(self, region, copula, s, upper, tolerance):
        levels = np.array([region.distort(term.logit(s)) for term in self.terms])
        if copula.cdf:
            below, above = copula.cdf(levels)
            return np.where(upper, above, below), 0 * s

        def integrand(rows, z):
            below, above = copula.given(z, levels[1, rows, None] + 0 * z)
            return (np.where(upper[rows, None], above, below) * expit(z) * expit(-z))[None]

        edges = np.hstack([np.tile(LOGITS, (len(s), 1)), levels.T, -levels.T])
        edges = np.sort(np.minimum(edges, levels[0, :, None]), axis=1)
        edges = np.hstack([np.full((len(s), 1), 1 - EDGE - 2), edges])
        return integrate(integrand, edges, tolerance)[0] + upper * expit(-levels[0]), 0 * s


class Comonotone(Loss):
    """Rising terms of one uniform number."""

    @property
    def atoms(self):
        breaks = np.concatenate([term.breaks for term in self.terms])
        return self.rough(np.concatenate([breaks - 1e-9, breaks + 1e-9]))

    def knows(self, copula):
        return copula.spec == "comonotone" or len(self.terms) == 1

    def tails(self, region, copula, s, upper, tolerance):
        z = np.zeros_like(s)
        for step in EDGE / 2.0 ** np.arange(1, 52):
            z += np.where(self.rough(z) <= s, step, -step)
        return expit(np.where(upper, -z, z)), 0 * s


class Elliptical(Loss):
    """Normal risks under Gaussian copulas, or t risks under t copulas of the same degrees of freedom."""

    splits = True

    def __init__(self, terms, locations, scales, correlations, df=None):
        weights = np.array([term.weight for term in terms])
        self.terms, self.means, self.scales = terms, weights * locations, weights * scales
        self.correlations = {"comonotone": 1.0} | ({} if df else {"independence": 0.0}) | correlations
        self.standard = margins.student(df) if df else margins.normal(0, 1)

    def knows(self, copula):
        return copula.spec in self.correlations

    def _covariances(self, copula):
        """Of each term with the sum."""
        rho = self.correlations[copula.spec]
        return self.scales * (rho * self.scales.sum() + (1 - rho) * self.scales)

    def tails(self, region, copula, s, upper, tolerance):
        z = self.standard.logit((s - self.means.sum()) / np.sqrt(self._covariances(copula).sum()))
        return expit(np.where(upper, -z, z)), 0 * s

    def parts(self, copula, losses, masses, first):
        slopes = self._covariances(copula) / self._covariances(copula).sum()
        return (self.means[:, None] + np.outer(slopes, losses - self.means.sum())) * masses


class Divisible(Loss):
    """Independent pieces of one infinitely divisible law. Given the sum, each has its share of it."""

    splits = True

    def __init__(self, terms, whole, sizes):
        self.terms, self.whole, self.shares = terms, whole, np.array(sizes) / sum(sizes)
        self.together = Comonotone(terms)
        self.atoms = np.append(whole.atoms, self.together.atoms)

    def knows(self, copula):
        return copula.spec in ("independence", "comonotone")

    def tails(self, region, copula, s, upper, tolerance):
        if copula.spec == "comonotone":
            return self.together.tails(region, copula, s, upper, tolerance)
        return expit(np.where(upper, -1, 1) * self.whole.logit(s)), 0 * s

    def parts(self, copula, losses, masses, first):
        return np.outer(self.shares, losses * masses)
