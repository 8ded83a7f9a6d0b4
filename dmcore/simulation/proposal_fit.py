"""Where a proposal starts, and how it moves towards the rows that carry the error.

The update is that of mixture population Monte Carlo (Cappé, Douc, Guillin, Marin and Robert 2008).
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from dmcore.base.arrays import Array, Indices, Mask
from dmcore.simulation.proposal import Proposal

PLAIN_SHARE, SCOUT_SHARE = 0.15, 0.15
"""The least shares of plain rows and of the broad first components. They insure against a poor fit."""

_SCOUT_CENTER, _SCOUT_WIDTH = 3.5, 1.0  # covers the levels from 0.1 to 1e-13
_FAR_CENTER, _FAR_WIDTH, _FAR_SHARE = 4.8, 0.6, 0.12  # from about 1e-4 on
_EXPLORING_SHARE, _FEW_SCOUTS = 0.4, 32  # so few cost little time, and a round may have missed their finds
_FEW_RISKS = 4  # up to which every pair of risks gets a direction of its own
_PARALLEL = 0.98  # the cosine from which two directions are as good as one
_NARROWEST = 0.3  # a logistic width; a narrower one would starve the two sides of its target
_LOGISTIC_SD = np.pi / np.sqrt(3)
_RARE_RATIO = 0.01  # a row with a smaller likelihood ratio is one that plain sampling serves badly
_NEGLIGIBLE = 1e-5  # share of the error, for rare rows: below what a run resolves
_MINOR = 2e-3  # share of the error below which a component is not worth its time


def scouts(loadings: Array, bad_sides: Array, both_sides: bool) -> Proposal:
    """Broad components towards each risk's tail, their joint tails, and each input's two ends.

    Args:
        loadings: (risks, inputs), the direction in which each risk's normal score grows.
        bad_sides: For each risk, by how much its upper tail raises the loss; negative if the lower one does.
        both_sides: Whether a risk's good side can matter too.
    """
    worse = _unit(loadings) * np.where(bad_sides < 0, -1, 1)[:, None]
    joint = [np.abs(bad_sides) @ worse, worse.sum(axis=0)]
    if len(worse) <= _FEW_RISKS:
        joint += [first + second for first, second in combinations(worse, 2)]
    towards = np.vstack([*joint, worse])
    axes = np.eye(loadings.shape[1])[np.argsort(-np.abs(worse).max(axis=0))[: len(worse) + 2]]
    directions = _unit(np.vstack([towards, *([-towards] if both_sides else []), axes, -axes]))
    directions = directions[directions.any(axis=1)]
    return _broad(directions[np.unique(_first_alike(directions @ directions.T > _PARALLEL))])


def axis_scouts(inputs: int) -> Proposal:
    """Broad components towards both ends of each of the first few inputs."""
    return _broad(np.vstack([np.eye(inputs), -np.eye(inputs)]))


def insured(front: Proposal, scouts: Proposal) -> Proposal:
    """A proposal for the first inputs, with a few rows from scouts for all, far enough out not to overlap."""
    directions = np.pad(front.directions, ((0, 0), (0, scouts.inputs - front.inputs)))
    ones = np.ones(len(scouts.shares))
    far = Proposal(scouts.directions, _FAR_CENTER * ones, _FAR_WIDTH * ones, _FAR_SHARE * ones / len(ones))
    return replace(front, directions=directions, shares=front.shares * far.plain_share).joined(far)


def _broad(directions: Array) -> Proposal:
    ones = np.ones(len(directions))
    return Proposal(
        directions, _SCOUT_CENTER * ones, _SCOUT_WIDTH * ones, (1 - PLAIN_SHARE) * ones / len(ones)
    )


def useful_scouts(proposal: Proposal, z: Array, ratios: Array, errors: Array) -> Proposal:
    """The scouts that go on looking: all, or of many those that found rare rows of any weight.

    `errors` is each row's share of the error. The scouts' shares add up to 1.
    """
    found = proposal.densities(z) @ (errors * ratios * (ratios < _RARE_RATIO)).astype(np.float32)
    kept = (found > _NEGLIGIBLE) | (len(found) <= _FEW_SCOUTS)
    # Equal shares would starve the main ones, and proportional ones the rarest.
    shares = np.maximum(found[kept].astype(float), _MINOR) ** 0.25
    return replace(proposal.only(kept), shares=shares / shares.sum())


def next_proposal(
    proposal: Proposal, scouts: Proposal, z: Array, ratios: Array, errors: Array, *, last: bool
) -> Proposal:
    """The refitted components and the scouts, which get more rows while the fit can learn from them."""
    scouts = replace(scouts, shares=scouts.shares * (SCOUT_SHARE if last else _EXPLORING_SHARE))
    return _refitted(proposal, z, ratios, errors, spare=float(scouts.shares.sum())).joined(scouts)


def _refitted(proposal: Proposal, z: Array, ratios: Array, errors: Array, spare: float) -> Proposal:
    """Each component moved to the rows that it is responsible for. `spare` is the share left for others."""
    weights = proposal.densities(z) * (errors * ratios)
    totals = weights.sum(axis=1)
    kept = totals > _minor(len(totals))
    old, weights, totals = proposal.only(kept), weights[kept] / totals[kept, None], totals[kept]
    effective_rows = 1 / (weights**2).sum(axis=1)
    directions = _turned(old.directions, weights @ z.T, effective_rows)
    along = directions @ z
    centers = (weights * along).sum(axis=1)
    variances = (weights * (along - centers[:, None]) ** 2).sum(axis=1)
    # A component that rests on few rows keeps some of its old width.
    widths = np.sqrt(variances / _LOGISTIC_SD**2 + old.widths**2 / effective_rows)
    shares = totals * min(1 - spare, (1 - spare - PLAIN_SHARE) / max(totals.sum(), _MINOR))
    return _merged(Proposal(directions, centers, np.maximum(widths, _NARROWEST), shares))


def _minor(components: int) -> float:
    return min(_MINOR, 0.1 / max(components, 1))


def _turned(directions: Array, means: Array, effective_rows: Array) -> Array:
    """Directions turned towards the means, as far as that is more than noise (James and Stein)."""
    along = (means * directions).sum(axis=1, keepdims=True)
    across = means - along * directions
    noise = (directions.shape[1] - 1) / effective_rows
    trust = np.maximum(1 - noise / np.maximum((across**2).sum(axis=1), 1e-12), 0)
    return _unit(np.maximum(along, 1) * directions + trust[:, None] * across)


def _merged(proposal: Proposal) -> Proposal:
    """Components that have come together, as one."""
    ordered = proposal.only(np.argsort(-proposal.shares))
    near = np.abs(ordered.centers - ordered.centers[:, None]) < ordered.widths[:, None]
    first = _first_alike(near & (ordered.directions @ ordered.directions.T > _PARALLEL))
    kept = np.unique(first)
    return replace(ordered.only(kept), shares=np.bincount(first, ordered.shares)[kept].astype(float))


def _first_alike(alike: Mask) -> Indices:
    """For each row of a square table, the earliest row that is like it and stands for itself."""
    first = np.arange(len(alike))
    for row in range(len(alike)):
        first[row] = np.argmax(alike[: row + 1, row] & (first[: row + 1] == np.arange(row + 1)))
    return first


def _unit(vectors: Array) -> Array:
    """Rows of length 1; or of zeros, where hedged risks have cancelled."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.divide(vectors, lengths, out=np.zeros_like(vectors), where=lengths > 1e-9)
