"""The law of a cell's loss without draws, from boxes whose probabilities the copula's cdf gives.

Both algorithms are due to Arbenz, Embrechts and Puccetti: AEP (2011) for a sum, and GAEP (2012) for any
increasing function of the risks.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from dmcore import Array, Copula, InputError, Layer, Model
from dmcore.draws import risks_at
from dmcore.numerics import Indices, open_unit

MOST_RISKS = 4  # each box has 2^d corners, and splits into about as many parts
# By default, for two, three and four risks. For AEP they are six, five and four whole steps.
BOXES = {"aep": {2: 364, 3: 341, 4: 3616}, "gaep": {2: 400, 3: 3000, 4: 10_000}}
_LONGEST = 300  # seconds of work that are begun unasked
_NEGLIGIBLE = 1e-12  # a chance of a gain that does not count as one
_CHUNK_BOXES = 2**13
_EDGE = 3e-9  # many corners lie on the cube's faces, and the quick tables of quantiles end here
_BISECTIONS = 20
_SHARE_POINTS, _PRIMES = 16, (2, 3, 5, 7)


def check(model: Model, algorithm: str) -> None:
    """Refuse a model that the algorithm cannot serve, with the reason."""
    if reason := _obstacle(model, algorithm):
        raise InputError(f"likelihood_ratio with density={algorithm} {reason}")


def _obstacle(model: Model, algorithm: str) -> str | None:
    way_out, dependence = "Use density=kernel.", model.dependence
    if not 2 <= model.dim <= MOST_RISKS:
        return f"takes 2 to {MOST_RISKS} risks, as its work soars with each, but got {model.dim}. {way_out}"
    for risk, marginal in zip(model.risks, model.marginals, strict=True):
        if (chance := marginal.cdf(np.array([-1e-300]))[0]) > _NEGLIGIBLE:
            return f"needs non-negative risks, but P({risk.name} < 0) is {chance:.2g}. {way_out}"
    for copula in (dependence.center, *dependence.candidates.values()):
        if copula is not None and not copula.offers("cdf"):
            return f"needs the cdf of every copula, but {copula.title()} has no formula for it. {way_out}"
    if not model.aggregation.increasing(model.dim):
        return f"needs a loss that grows with every risk, but {model.aggregation} does not. {way_out}"
    if algorithm == "aep" and _weights(model) is None:
        return f"needs a sum with positive weights, but the loss is {model.aggregation}. Use density=gaep."
    return None


def check_work(laws: Sequence["CellLaw"], thresholds: int) -> None:
    """Refuse work that would take long. A cdf may be an integral at each point, which only a trial shows."""
    dim, seconds = laws[0].model.dim, []
    for law in laws:
        law.copula.cdf(np.full((1, dim), 0.5))  # the first call may build tables
        start = time.thread_time()
        law.copula.cdf(np.linspace(0.1, 0.9, 32 * dim).reshape(32, dim))
        each = (time.thread_time() - start) / 32
        # Beneath this, the trial shows the cost of a call and not that of a point.
        seconds.append(each * (each > 1e-4) * law.boxes * 1.5**dim * thresholds)
    if sum(seconds) > _LONGEST:
        raise InputError(
            f"The cdf of {laws[int(np.argmax(seconds))].copula.title()} is so slow for {dim} risks that "
            f"likelihood_ratio would take about {sum(seconds) / 60:.0f} minutes. Use density=kernel, or "
            f"choose the work with `boxes` ({laws[0].boxes:,} now) and `points`."
        )


def _weights(model: Model) -> Array | None:
    """The weight of each risk, if the loss is a sum in which all of them count."""
    terms = model.aggregation.terms(model.dim) or ()
    weights = [t.weight for t in terms if isinstance(t, Layer) and t.retention is None and t.weight > 0]
    return np.array(weights) if len(weights) == model.dim else None


@dataclass(frozen=True)
class CellLaw:
    """The loss under one copula in one region. `boxes` bounds the work for each threshold."""

    model: Model
    region: int
    copula: Copula
    boxes: int

    def beyond(self, thresholds: Array, algorithm: str) -> Array:
        """P(loss > s) for each threshold s, by "aep" or "gaep"."""
        method = self._aep if algorithm == "aep" else self._gaep
        step = max(_CHUNK_BOXES // self.boxes, 1)
        return np.concatenate([method(thresholds[k : k + step]) for k in range(0, len(thresholds), step)])

    def _aep(self, thresholds: Array) -> Array:
        """A simplex is a cube, plus and minus smaller simplices that are treated alike."""
        dim, weights = self.model.dim, _weights(self.model)
        assert weights is not None
        origin = risks_at(self.model, self.region, open_unit(np.zeros((1, dim))))[0]
        reach = np.maximum(thresholds - origin @ weights, 0)[:, None, None] / weights

        def levels(corners: Array) -> Array:
            # An atom at the origin belongs to the simplex.
            return np.where(corners > 0, self._levels(origin + reach * corners), 0)

        bases, sides, signs = _cubes(dim, self.boxes)
        corners = bases[:, None] + sides[:, None, None] * _corners(dim)
        distinct, which = np.unique(corners.reshape(-1, dim).round(14), axis=0, return_inverse=True)
        factors = np.bincount(which.ravel(), np.outer(signs, _corner_signs(dim)).ravel())
        cdf = self.copula.cdf(levels(distinct).reshape(-1, dim)).reshape(len(thresholds), -1)
        return np.where(reach.any(axis=(1, 2)), 1 - cdf @ factors, 1).clip(0, 1)

    def _gaep(self, thresholds: Array) -> Array:
        """A box is cut where its diagonal meets s, which settles two of its 2^d parts.

        The boxes lie in the copula's cube, which bounds them however heavy the tails are.
        """
        count, dim = len(thresholds), self.model.dim
        # The boxes that are still open, each with the number of its threshold.
        low: Array = np.zeros((count, dim))
        high: Array = np.ones((count, dim))
        mass: Array = np.ones(count)
        owner: Indices = np.arange(count)
        beyond, spent = np.zeros((2, count))
        while (heavy := _heaviest(mass, owner, spent < self.boxes)).any():
            parts = self._cut(low[heavy], high[heavy], thresholds[owner[heavy]])
            owners = np.repeat(owner[heavy], 2**dim)
            spent += np.bincount(owners, minlength=count)
            is_above = self._loss(parts[0]) > thresholds[owners]
            is_open = ~is_above & (self._loss(parts[1]) > thresholds[owners])
            # The cut lies on the surface, so rounding must not reopen the parts on its two sides.
            is_open.reshape(-1, 2**dim)[:, [0, -1]] = False
            is_above.reshape(-1, 2**dim)[:, -1] = self._loss(high[heavy]) > thresholds[owner[heavy]]
            beyond += np.bincount(owners, parts[2] * is_above, count)
            owner = np.append(owner[~heavy], owners[is_open])
            low, high, mass = (
                np.concatenate([kept[~heavy], new[is_open]])
                for kept, new in zip((low, high, mass), parts, strict=True)
            )
        shares = self._shares_beyond(low, high, thresholds[owner])
        return (beyond + np.bincount(owner, mass * shares, count)).clip(0, 1)

    def _cut(self, low: Array, high: Array, thresholds: Array) -> tuple[Array, Array, Array]:
        """The lower corner, the upper corner and the probability of each part of each box."""
        dim, inner, outer = self.model.dim, low, high
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            is_beyond = (self._loss(middle) > thresholds)[:, None]
            inner, outer = np.where(is_beyond, inner, middle), np.where(is_beyond, middle, outer)
        marks, risks = np.stack([low, (inner + outer) / 2, high], axis=1), np.arange(dim)
        grid = marks[:, np.array(list(product(range(3), repeat=dim))), risks]
        masses = self.copula.cdf(grid.reshape(-1, dim)).reshape(-1, *[3] * dim)
        for axis in range(1, dim + 1):
            masses = np.diff(masses, axis=axis)
        lows, highs = (marks[:, _corners(dim) + step, risks].reshape(-1, dim) for step in (0, 1))
        return lows, highs, masses.ravel()

    def _shares_beyond(self, low: Array, high: Array, thresholds: Array) -> Array:
        """The part of each box's volume that lies beyond its threshold."""
        dim = self.model.dim
        # Kronecker's sequence gives each box points of its own, so that their errors cancel.
        places = (
            np.arange(len(low) * _SHARE_POINTS).reshape(-1, _SHARE_POINTS, 1) * np.sqrt(_PRIMES[:dim]) % 1
        )
        losses = self._loss((low[:, None] + (high - low)[:, None] * places).reshape(-1, dim))
        return (losses.reshape(-1, _SHARE_POINTS) > thresholds[:, None]).mean(axis=1)

    def _loss(self, v: Array) -> Array:
        if not len(v):
            return np.zeros(0)
        return self.model.aggregation.total(risks_at(self.model, self.region, v.clip(_EDGE, 1 - _EDGE)))

    def _levels(self, x: Array) -> Array:
        """The copula's coordinates of these risks, which run along the last axis."""
        distortion, v = self.model.dependence.distortion, np.empty_like(x)
        for risk, marginal in enumerate(self.model.marginals):
            u = marginal.cdf(x[..., risk].ravel())
            own = u if distortion is None else distortion.distort(u, self.region, risk)
            v[..., risk] = own.reshape(x.shape[:-1])
        return v.clip(0, 1)


def _heaviest(mass: Array, owner: Indices, has_budget: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The open boxes that hold at least the mean probability of those with the same threshold."""
    means = np.bincount(owner, mass)[owner] / np.bincount(owner)[owner]
    return has_budget[owner] & (mass > 0) & (mass >= 0.999 * means)


def _corners(dim: int) -> Indices:
    return np.array(list(product((0, 1), repeat=dim)))


def _corner_signs(dim: int) -> Array:
    return (-1.0) ** (dim - _corners(dim).sum(axis=1))


def _cubes(dim: int, most: int) -> tuple[Array, Array, Array]:
    """The lower corner, the side and the factor of AEP's cubes for the unit simplex, in whole steps."""
    alpha, steps = 2 / (dim + 1), _corners(dim)[1:]
    steps = steps[2 * steps.sum(axis=1) != dim + 1]
    ones = steps.sum(axis=1)
    turns = np.where(2 * ones < dim + 1, (-1.0) ** (1 + ones), (-1.0) ** (dim + 1 - ones))
    # A simplex of negative height hangs down from its base.
    bases, heights, signs, cubes = np.zeros((1, dim)), np.ones(1), np.ones(1), []
    while (most := most - len(bases)) >= 0:
        cubes.append((bases + alpha * np.minimum(heights, 0)[:, None], alpha * np.abs(heights), signs))
        bases = (bases[:, None] + alpha * heights[:, None, None] * steps).reshape(-1, dim)
        heights, signs = np.outer(heights, 1 - alpha * ones).ravel(), np.outer(signs, turns).ravel()
    # The last cubes stand for their whole simplices, whose centres they share.
    cubes[-1] = *cubes[-1][:2], cubes[-1][2] / (alpha**dim * math.factorial(dim))
    low, sides, factors = map(np.concatenate, zip(*cubes, strict=True))
    return low, sides, factors
