"""Pseudo-observations whose ties are censored, and how well a copula suits them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Self, get_args

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.base.errors import InputError, brief, suggest
from dmcore.numerics.dependence import share_below

if TYPE_CHECKING:
    from dmcore.interfaces.copula import Copula

Ties = Literal["censored", "mean_rank"]

# A tie is censored from this share of the rows, and this many. A smaller one is as good as its mean rank.
_LEAST_SHARE, _LEAST_ROWS = 0.02, 3
# Pairs of risks are compared until they have this many rows together, and each risk is in two pairs.
_PAIR_ROWS = 100_000
# The empirical copula is taken at no more rows than this, so that time grows in line with the data.
_DISTANCE_POINTS = 2_000
# A probability that is a difference of values of a cdf is rounding below this.
_LEAST_PROBABILITY = 1e-15


@dataclass(frozen=True)
class Ranks:
    """Pseudo-observations, each with the interval of levels that it stands for. Build them with `Ranks.of`.

    If 80% of a column is zero, each zero says only that its level lies between 0 and 0.8. It is censored.

    Args:
        u: The mean ranks, with a row for each observation and a column for each risk.
        low: The lower end of each one's interval.
        high: The upper end.
        censored: Whether each belongs to a tie that is too large to be taken as a point.
    """

    u: Array
    low: Array
    high: Array
    censored: np.ndarray

    @classmethod
    def of(cls, u: Array, ties: Ties = "censored", widths: Array | None = None) -> Self:
        """Find the ties. Those that hold three rows and 2% of a column are censored.

        Args:
            u: The pseudo-observations. Equal values in a column are ties.
            ties: "censored", or "mean_rank" to take every value as a point.
            widths: Where the rows are only a part of those that were ranked, the share of all those that is
                tied at each entry. Otherwise the ties are counted in `u`.
        """
        if ties not in get_args(Ties):
            way_out = suggest(str(ties), get_args(Ties))
            raise InputError(f"is {brief(ties)}, which is no way to treat ties. {way_out}", "ties")
        if widths is not None and np.shape(widths) != u.shape:
            raise InputError(
                f"has the shape {np.shape(widths)}, but it needs that of u, {u.shape}.", "widths"
            )
        below, counts = np.empty((2, *u.shape))
        for risk, column in enumerate(u.T):
            _, which, sizes = np.unique(column, return_inverse=True, return_counts=True)
            below[:, risk], counts[:, risk] = (np.cumsum(sizes) - sizes)[which], sizes[which]
        shares = counts / len(u) if widths is None else np.asarray(widths)
        censored = (shares >= _LEAST_SHARE) & (counts >= _LEAST_ROWS) & (ties == "censored")
        if not censored.any():
            return cls(u, u, u, censored)
        if widths is None:
            mean_ranks = (below + (counts + 1) / 2) / (len(u) + 1)
            return cls(mean_ranks, below / len(u), (below + counts) / len(u), censored)
        half = np.maximum(shares, 1e-6) / 2  # a point needs some width, for a difference of the cdf
        return cls(u, np.maximum(u - half, 0), np.minimum(u + half, 1), censored)

    @cached_property
    def tied(self) -> np.ndarray:
        """Whether each risk has a censored value."""
        return np.asarray(self.censored.any(axis=0))

    def columns(self, risks: Sequence[int] | Indices) -> Self:
        """The same rows for some of the risks.

        Args:
            risks: Their positions, counted from 0.
        """
        return type(self)(*(part[:, risks] for part in (self.u, self.low, self.high, self.censored)))

    def some_pairs(self, most: int | None = None) -> Indices:
        """Pairs of risks, one a row: all of them, or else a fixed choice in which each risk counts alike.

        Args:
            most: About how many to return. By default, as many as have 100,000 rows together.
        """
        rows, dim = self.u.shape
        rounds = max((most or _PAIR_ROWS // rows) // dim, 1)
        if 2 * rounds >= dim - 1:
            return np.column_stack(np.triu_indices(dim, 1))
        # Shuffled, because similar risks tend to stand side by side.
        order = np.random.default_rng(0).permutation(dim)
        return np.vstack([np.column_stack([order, np.roll(order, k + 1)]) for k in range(rounds)])

    def distinct_rows(self, pairs: Indices) -> tuple[Self, Array, Indices]:
        """The distinct rows of these pairs as two columns; how often each occurs; and the pair of each.

        Args:
            pairs: The positions of two risks in each row, counted from 0.
        """
        found = [
            np.unique(self._codes[i] * len(self.u) + self._codes[j], return_index=True, return_counts=True)
            for i, j in pairs
        ]
        rows, counts = (np.concatenate([entry[k] for entry in found]) for k in (1, 2))
        pair = np.repeat(np.arange(len(pairs)), [len(entry[0]) for entry in found])
        parts = (part[rows[:, None], pairs[pair]] for part in (self.u, self.low, self.high, self.censored))
        return type(self)(*parts), counts.astype(float), pair

    def likelihood_loss(self, pairs: Indices | None = None) -> Callable[["Copula"], float]:
        """A function that gives minus the log-likelihood of a copula in which all pairs are alike.

        With censored values it is summed over pairs of risks, and a row that has one counts by the
        probability of its rectangle. That needs only `cdf` and `logpdf` for two risks.

        Args:
            pairs: The pairs to sum over, even if nothing is censored. By default, `some_pairs`.
        """
        if not self.tied.any():
            u = self.u if pairs is None else self.u[:, pairs].reshape(-1, 2)
            return lambda copula: -float(copula.logpdf(u).sum())
        rows, counts, _ = self.distinct_rows(self.some_pairs() if pairs is None else pairs)
        boxed = rows.censored.any(axis=1)
        points, probability = rows.u[~boxed], _rectangles(rows.low[boxed], rows.high[boxed])

        def loss(copula: "Copula") -> float:
            of_points = counts[~boxed] @ copula.logpdf(points) if len(points) else 0.0
            return -float(of_points + counts[boxed] @ np.log(probability(copula)))

        return loss

    def empirical_cdf(self) -> tuple[Array, Array]:
        """Up to 2,000 of the rows, each at the top of its ties, and the share of all rows below each."""
        ordered = self.high[np.lexsort((*self.high.T, self.high.sum(axis=1)))]
        chosen = np.linspace(0, len(ordered) - 1, min(len(ordered), _DISTANCE_POINTS)).round().astype(int)
        return ordered[chosen], share_below(self.high, ordered[chosen])

    def distance_loss(self) -> Callable[["Copula"], float]:
        """A function that gives a copula's Cramér-von Mises distance from the `empirical_cdf`."""
        points, observed = self.empirical_cdf()
        return lambda copula: float(((copula.cdf(points) - observed) ** 2).sum())

    @cached_property
    def _codes(self) -> Indices:
        return np.array([np.unique(column, return_inverse=True)[1] for column in self.u.T])


def _rectangles(low: Array, high: Array) -> Callable[["Copula"], Array]:
    """A function that gives a copula's probability of each rectangle. Shared corners are taken once."""
    corners = [x[:, 0] + 1j * y[:, 1] for x, y in ((high, high), (low, high), (high, low), (low, low))]
    distinct, which = np.unique(np.concatenate(corners), return_inverse=True)
    points = np.column_stack([distinct.real, distinct.imag])
    on_faces = points.min(axis=1)
    inside = (on_faces > 0) & (points.max(axis=1) < 1)

    def probability(copula: "Copula") -> Array:
        cdf = on_faces.copy()
        cdf[inside] = copula.cdf(points[inside])
        return np.maximum([1, -1, -1, 1] @ cdf[which].reshape(4, -1), _LEAST_PROBABILITY)

    return probability
