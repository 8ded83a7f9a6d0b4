"""The laws of a loss under several copulas, as polynomial pieces and then as fine histograms."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from .losses import NODES, TO_SERIES, WEIGHTS

_LOWER_DEGREE = chebyshev.chebvander(NODES, 6) @ TO_SERIES[:7]
_MOST_PIECES = 1500  # a table that stops here differs from the other resolution's, and so says it is rough


@dataclass(frozen=True)
class Resolution:
    """Two resolutions share no node, so that their difference shows every error but a wrong formula."""

    tolerance: float  # of a piece; the inner integrals get a thirtieth of it
    reach: float  # the logit at which the tails are cut
    stretch: float  # of the axis
    bins: int  # of the histogram
    slack: float  # a tail probability this close to 1 - level, relatively, counts as equal to it


RESOLUTIONS = (
    Resolution(3e-5, 75, 1.7, 25_000, 1e-7),
    Resolution(3e-6, 95, 1.0, 50_000, 2e-8),
    Resolution(1e-7, 85, 1.3, 200_000, 5e-8),
)


def _interpolate(tails, matrix):
    """Logarithms are smoother, where there are any."""
    positive = tails.min(axis=-1, keepdims=True) > 1e-55
    values = np.where(positive, np.log(np.maximum(tails, 1e-300)), tails) @ matrix.T
    values = np.where(positive, np.exp(np.minimum(values, 0)), values)
    return np.clip(values, tails.min(axis=-1, keepdims=True), tails.max(axis=-1, keepdims=True))


@dataclass
class Table:
    """Tail probabilities on pieces of the axis t, where the loss is middle + scale sinh(t).

    They are P(S > s) for t > 0, and P(S <= s) below.
    """

    middle: float
    scale: float
    atoms: np.ndarray
    pieces: np.ndarray = None  # (2, pieces)
    tails: np.ndarray = None  # (cells, pieces, nodes)
    means: np.ndarray = None  # of the first part, given the tail

    def loss(self, t):
        return self.middle + self.scale * np.sinh(t)

    def axis(self, loss):
        return np.arcsinh((loss - self.middle) / self.scale)

    def blur(self, t):
        """A distance on the axis that rounding cannot cross."""
        return 1e-12 * (1 + abs(self.middle) / self.scale / np.cosh(t))

    def points(self, pieces, nodes):
        left, right = pieces[0] + self.blur(pieces[0]), pieces[1] - self.blur(pieces[1])
        return left[:, None] + (right - left)[:, None] * (nodes + 1) / 2

    def histogram(self, bins):
        """The bins' lower and upper ends, and for each cell their masses and the first part's sums."""
        nodes = np.linspace(-1, 1, bins // min(self.pieces.shape[1], 500))
        matrix = chebyshev.chebvander(nodes, 8) @ TO_SERIES
        t = self.points(self.pieces, nodes).ravel()
        tails = _interpolate(self.tails, matrix).reshape(len(self.tails), -1)
        sums = tails * (self.means @ matrix.T).reshape(tails.shape)
        # Both sides have a node just beside the middle, and the bin between these takes what is left.
        center = np.searchsorted(t, 0) - 1
        sign = np.where(t[1:] > 0, -1, 1)
        masses, parts = sign * np.diff(tails), sign * np.diff(sums)
        masses[:, center], parts[:, center] = 1 - tails[:, center] - tails[:, center + 1], np.nan
        low, high = self.loss(t[:-1]), self.loss(t[1:])
        holders = np.searchsorted(high, self.atoms).clip(max=len(high) - 1)
        narrow = (holders + 1) % len(nodes) == 0
        low[holders[narrow]] = high[holders[narrow]] = self.atoms[narrow]
        parts[:, center] = self.first_means - sums[:, center] - sums[:, center + 1]
        return low, high, masses, parts


def tabulate(loss, cells, concerns, marks, resolution):
    """Halve the pieces until each of the integrals that `concerns` gives is accurate in every cell."""
    spread = min(abs(term.weight) * term.margin.spread for term in loss.terms)
    table = Table(float(loss.rough(np.zeros(1))[0]), spread * resolution.stretch, np.unique(loss.atoms))
    pieces, kept, size = _first_pieces(table, loss, marks, resolution.reach), [], 0.0

    def evaluate(s, upper):
        return np.array([loss.tails(*cell, s, upper, resolution.tolerance / 30) for cell in cells])

    while pieces.size:
        t = table.points(pieces, NODES)
        s, half = table.loss(t), np.diff(pieces, axis=0)[0] / 2
        tails, sums = evaluate(s.ravel(), t.ravel() > 0).swapaxes(0, 1).reshape(2, len(cells), *t.shape)
        means = sums / np.maximum(tails, 1e-300)
        exact, rough = (
            np.array([*concerns(s, p, t > 0, np.cosh(t)), p * m])
            for p, m in [(tails, means), (_interpolate(tails, _LOWER_DEGREE), means @ _LOWER_DEGREE.T)]
        )
        areas, errors = np.abs(exact) @ WEIGHTS * half, np.abs(exact - rough) @ WEIGHTS * half
        allowed = resolution.tolerance * (size + areas.sum(axis=-1, keepdims=True)) + 1e-40
        done = (errors <= allowed).all(axis=(0, 1)) | (half < 100 * table.blur(pieces[0]))
        done |= sum(part[0].shape[1] for part in kept) + len(half) > _MOST_PIECES
        size += (areas * done).sum(axis=-1, keepdims=True)
        kept.append((pieces[:, done], tails[:, done], means[:, done]))
        left, right = pieces[:, ~done]
        pieces = np.hstack([[left, (left + right) / 2], [(left + right) / 2, right]])
    pieces, tails, means = (np.concatenate(arrays, axis=1) for arrays in zip(*kept, strict=True))
    order = np.argsort(pieces[0])
    table.pieces, table.tails, table.means = pieces[:, order], tails[:, order], means[:, order]
    table.first_means = evaluate(table.loss(table.pieces[1, -1:] + 1), np.array([False]))[:, 1, 0]
    return table


def _first_pieces(table, loss, marks, reach):
    """Every atom is an edge, and the ends lie beyond any bound of the loss."""
    low, high = table.axis(loss.rough(np.array([-reach, reach]))) + np.array([-0.1, 0.1])
    body = np.clip(table.axis(loss.rough(np.array([-30, -10, -4, 2, 5, 10, 30.0]))), low, high)
    exact = np.unique(np.append(table.axis(np.concatenate([table.atoms, loss.corners, marks])), 0))
    exact = exact[(exact > low) & (exact < high)]
    exact = exact[(np.diff(exact, prepend=-np.inf) > 4 * table.blur(exact)) | (exact == 0)]
    free = np.unique(np.append(body, np.arange(low, high, 4.0)).round(1) + 0.0137)
    free = free[(free > low) & (free < high) & (np.abs(free[:, None] - exact).min(axis=1) > 1e-3)]
    edges = np.unique(np.concatenate([[low, high], exact, free]))
    return np.array([edges[:-1], edges[1:]])
