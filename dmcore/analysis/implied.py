"""How strongly the risks move together under the worst case's copula, and under the centre alone.

Both figures are averages over all pairs of risks, with each short position turned so that high means a loss.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dmcore.base.arrays import Array
from dmcore.estimation.scatter import standard_error
from dmcore.interfaces import Copula, Distortion
from dmcore.interfaces.copula import checked_points
from dmcore.model.model import Model
from dmcore.model.positions import short_positions
from dmcore.results.parts import Estimate, Implied, Pairwise
from dmcore.simulation.sobol import Sobol
from dmcore.simulation.source import REPLICATES

_WORK = 2e5  # for one copula, in draws of one risk from a Gaussian copula: too little to notice
_FEWEST_DIGITS, _MOST_DIGITS = 6, 10  # of the rows in a replicate, in binary
_LEVELS = 0.9, 0.99  # the range of the joint exceedance's level; so few rows see no further
_STEPS = 1024  # of the table of a distortion's inverse, which moves a rank correlation by under 1e-4
_SOBOL_DIMENSIONS = 2_000


def implied(model: Model, weights: Sequence[Sequence[float]], seed: int) -> Implied:
    """The dependence of the mixture with these weights, beside that of the centre's copula."""
    dependence, level = model.dependence, float(np.clip(model.measure.focus, *_LEVELS))
    shares: dict[Copula, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    if dependence.center is not None:
        shares[dependence.center][0] = dependence.probabilities[0]
    for region, row in enumerate(weights, start=1):
        for copula, weight in zip(dependence.candidates.values(), row, strict=True):
            if weight:
                shares[copula][region] += weight * dependence.probabilities[region]
    moments = _Moments(model, level)
    mixture, center = np.zeros((4, REPLICATES)), None
    for copula, regions in shares.items():
        points = _points(copula, model.dim, seed)
        for region, share in regions.items():
            mixture += share * moments(points, dependence.distortion, region) if share else 0
        if copula == dependence.center:
            center = moments.pairwise(moments(points, None, 0))
    return Implied(level=level, worst=moments.pairwise(mixture), center=center)


class _Moments:
    """Sums over all pairs that take time linear in the number of risks: (sum x)^2 - sum x^2."""

    def __init__(self, model: Model, level: float) -> None:
        self._dim, self._rows = model.dim, np.inf
        self._short = np.isin(np.arange(model.dim), short_positions(model))[:, None]
        self._thresholds = np.where(self._short, 1 - level, level)
        self._tables: dict[int, tuple[Array, Array]] = {}

    def __call__(self, points: Array, distortion: Distortion | None, region: int) -> Array:
        """For ranks and for exceedances, each replicate's mean sum of products and of squares."""
        self._rows = min(self._rows, points.shape[1])
        levels, thresholds = points, self._thresholds
        if distortion is not None:
            table, thresholds = self._table(distortion, region)
            levels = np.take_along_axis(
                table, np.minimum(points * _STEPS, _STEPS - 1).astype(np.intp), axis=1
            )
        ranks = np.where(self._short, 0.5 - levels, levels - 0.5)
        squares, count = (ranks**2).sum(axis=0), ((points > thresholds) != self._short).sum(axis=0)
        sums = np.array([ranks.sum(axis=0) ** 2 - squares, squares, count * (count - 1), count])
        return sums.reshape(4, REPLICATES, -1).mean(axis=2)

    def pairwise(self, moments: Array) -> Pairwise:
        """The two figures. An exceedance that no row shows may still be as common as one row."""
        products, squares, pairs, singles = moments
        unseen = 2 / (self._rows * (self._dim - 1) * max(singles.mean(), 1 / self._rows))
        return Pairwise(
            rank_correlation=self._ratio(products, squares, 1e-4),
            joint_exceedance=self._ratio(pairs, singles, min(unseen, 0.5)),
        )

    def _ratio(self, products: Array, squares: Array, floor: float) -> Estimate:
        scale = (self._dim - 1) * squares.mean() or 1.0
        value = products.mean() / scale
        error = standard_error(products - value * (self._dim - 1) * squares) / scale
        return Estimate(value=value, stderr=np.hypot(error, floor))

    def _table(self, distortion: Distortion, region: int) -> tuple[Array, Array]:
        """The inverse at the middle of each step, and the thresholds as the region's copula sees them."""
        if region not in self._tables:
            steps = (np.arange(_STEPS) + 0.5) / _STEPS
            inverses = [
                distortion.inverse(steps, region, k) for k in range(1 if distortion.alike else self._dim)
            ]
            thresholds = [distortion.distort(level, region, k) for k, level in enumerate(self._thresholds)]
            self._tables[region] = np.broadcast_to(inverses, (self._dim, _STEPS)), np.array(thresholds)
        return self._tables[region]


def _points(copula: Copula, dim: int, seed: int) -> Array:
    """The copula's points, (dim, rows), replicate after replicate."""
    digits = np.clip(np.log2(_WORK / (REPLICATES * dim * copula.cost(dim))), _FEWEST_DIGITS, _MOST_DIGITS)
    size, sequence = 2 ** int(digits), np.random.SeedSequence(seed, spawn_key=(13,))
    if copula.offers("from_uniforms") and (needed := copula.uniforms(dim)) <= _SOBOL_DIMENSIONS:
        uniforms = Sobol(needed, REPLICATES, sequence).points(needed, range(REPLICATES), 0, size)
        points = copula.from_uniforms(uniforms.T, dim)
    else:
        points = copula.sample(REPLICATES * size, dim, np.random.default_rng(sequence))
    return checked_points(copula, points, REPLICATES * size, dim).T
