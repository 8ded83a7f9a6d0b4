"""What a copula must do at levels that a plain sample seldom or never reaches."""

from collections.abc import Callable
from itertools import pairwise, product

import numpy as np

from dmcore.base.arrays import Array
from dmcore.numerics import logit, open_unit
from dmcore.testing.evidence import plausible
from dmcore.testing.laws import require, require_all

_NEAREST = 1e-15  # how near the engine's inputs come to 0 and 1
_CLIP = 1e-10  # libraries keep their levels this far from the ends, which is let pass
_EDGES = np.append(0, np.geomspace(1e-9, 1e-3, 19))
_PATH = np.append(np.geomspace(1e-2, 1e-10, 33), _NEAREST)
_RUN = 5  # so many changes in a row along that path are no mere choice between branches
_RARE_LEVELS = np.array([1e-4, 3e-5, 1e-5, 1e-6])
_DEPTHS = 10.0 ** -np.arange(3, 10)
_STILL = 1e-5  # a smaller step of a tail ratio is rounding
_SLOW = 0.85  # steps that shrink by less than this leave the limit open


def far_inputs(rows: int, uniforms: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Inputs with some entries spread evenly over the decades near 0 and 1, and each row's probability."""
    share, span = min(0.5, 2 / uniforms), np.log(0.5 / _NEAREST)
    plain, far = rng.random((2, rows, uniforms))
    gap = np.where(rng.random(plain.shape) < share, 0.5 * np.exp(-span * far), plain / 2).clip(_NEAREST)
    density = 1 - share + share / (2 * span * gap)
    return open_unit(np.where(rng.random(gap.shape) < 0.5, gap, 1 - gap)), 1 / (rows * density.prod(axis=1))


def require_no_heap(u: Array, masses: Array, alpha: float) -> None:
    """No range of levels near 0 or 1 holds more probability than its width.

    A map that fails to reach a tail heaps that mass up elsewhere. Only an excess is evidence, since the
    inputs may miss the part of the cube that a correct map sends to a tail.
    """
    # The outermost value is picked by the sample, which counts as one test for each row.
    log_level = np.log(alpha / (6 * u.shape[1] * (len(_EDGES) + len(u))))
    for risk, column in enumerate(u.T, start=1):
        for end, gaps in ((0, column), (1, 1 - column)):
            near = gaps <= max(_EDGES[-1], outermost := gaps.min())
            rare, rare_masses = gaps[near], masses[near]
            for low, high in [(outermost, outermost), *pairwise(_EDGES)]:
                held = rare_masses[(rare >= low) & (rare <= high)]
                where = f"exactly {low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
                require(
                    _log_chance(held, high - low + _CLIP) > log_level,
                    f"Risk {risk} lies {where} from {end} with a probability of about {held.sum():.2g}, "
                    "so it is not uniform there. Clip no further from the ends than 1e-10, and see that "
                    "nothing overflows or cancels.",
                )


def _log_chance(masses: Array, most: float) -> float:
    """Chernoff's bound on the chance of these masses, if their expected sum is `most` or less."""
    bounds = [0.0]
    # Capped masses are bounded, as the inequality needs. A high cap sees a large excess in few rows.
    for mean in (10, 100, 400):
        if (seen := np.minimum(masses * mean / most, 1).sum()) > mean:
            bounds.append(seen - mean - seen * np.log(seen / mean))
    return min(bounds)


def require_free_inputs(u: Array, mapped: Callable[[Array], Array], rows: Array) -> None:
    """If the points `u` of far inputs miss a tail, the reason is not that the map clips an input.

    A clipped input moves the point all the way to one level, the same for all `rows`, and no further.
    """
    if max(u.min(axis=0).max(), (1 - u).min(axis=0).max()) <= _EDGES[1]:
        return
    for column, end in product(range(rows.shape[1]), (0, 1)):
        w = np.repeat(rows, len(_PATH), axis=0)
        w[:, column] = np.tile(1 - _PATH if end else _PATH, len(rows))
        points = logit(open_unit(mapped(w))).reshape(len(rows), len(_PATH), -1)
        steps = np.abs(np.diff(points, axis=1)).max(axis=2)
        stop = max(np.flatnonzero(steps.any(axis=0)), default=0)
        require(
            not (_RUN <= stop < len(_PATH) - 4 and (steps[:, stop - _RUN : stop] > _STILL).all()),
            f"Input {column + 1} has no more effect within {_PATH[stop + 1]:.1g} of {end}, and the points "
            "miss a tail. Clip no further from the ends than 1e-10.",
        )


def require_rare_levels(u: Array, alpha: float) -> None:
    """A plain sample has its due share of rare levels, and no heap on its outermost value."""
    for risk, column in enumerate(u.T, start=1):
        for end, gaps in ((0, column), (1, 1 - column)):
            rare = gaps[gaps < 0.01]
            counts = (rare[:, None] < _RARE_LEVELS).sum(axis=0)
            require_all(
                plausible(counts, len(u), _RARE_LEVELS, alpha / (2 * u.shape[1])),
                f"Of {len(u):,} draws of risk {risk}, {{count}} lie within {{level}} of {end}.",
                count=counts,
                level=_RARE_LEVELS,
            )
            # Three equal floats among a million have a chance below 1e-12, with those that a library clips.
            ties = np.count_nonzero(rare == gaps.min())
            evidence = f"{ties} draws of risk {risk} lie exactly {gaps.min():.3g} from {end}, none nearer."
            require(ties < 3, f"{evidence} Clip no further from the ends than 1e-10.")


def require_joint_tails(u: Array, given: tuple[Array, Array], alpha: float) -> None:
    """No coefficient is far above the sample's ratio. One below it may be a limit that is reached slowly."""
    i, j = np.triu_indices(u.shape[1], 1)
    for side, gaps, matrix in (("lower", u, given[0]), ("upper", 1 - u, given[1])):
        least = np.maximum(0.8 * matrix[i, j] - 0.02, 0)
        reached = np.zeros(len(i), dtype=bool)
        for level in (1e-2, _DEPTHS[0]):
            inside = (gaps[(gaps < level).any(axis=1)] < level).astype(float)
            counts = (inside.T @ inside)[i, j]
            reached |= (counts >= len(u) * level * least) | plausible(
                counts, len(u), level * least, alpha / 4
            )
        require_all(
            reached,
            f"The {side} tail dependence of risks {{i}} and {{j}} is given as {{given}}, but the sample has "
            f"{{found}} at the level {level:g}. If it sets in only beyond that, give `cdf`.",
            i=i + 1,
            j=j + 1,
            given=matrix[i, j].round(4),
            found=(counts / (len(u) * level)).round(4),
        )


def diagonal(pair: tuple[int, int], dim: int) -> Array:
    """The points at which a pair's cdf gives its lower and its upper tail ratios."""
    u = np.ones((2 * len(_DEPTHS), dim))
    u[:, pair] = np.append(_DEPTHS, 1 - _DEPTHS)[:, None]
    return u


def require_limits(pair: tuple[int, int], cdf: Array, given: tuple[float, float], slack: float) -> None:
    """Each coefficient is where P(both in the tail) / P(one is) can end up, by the `cdf` on the diagonal."""
    lower, upper = cdf.reshape(2, -1)
    both = lower / _DEPTHS, 2 - (1 - upper) / (1 - (1 - _DEPTHS))
    for side, ratios, limit in zip(("lower", "upper"), both, given, strict=True):
        low, high = ratios.min() - _still_to_go(-ratios), ratios.max() + _still_to_go(ratios)
        require(
            low - slack <= limit <= high + slack,
            f"The {side} tail dependence of risks {pair[0] + 1} and {pair[1] + 1} is given as {limit:.4g}, "
            f"but the cdf gives {ratios[0]:.4g} at the level {_DEPTHS[0]:g} and {ratios[-1]:.4g} at "
            f"{_DEPTHS[-1]:g}.",
        )


def _still_to_go(ratios: Array) -> float:
    """How much further a sequence may rise. The cdf's own error may end any rise early, so each counts."""
    steps = np.diff(ratios)
    rising = steps > _STILL
    last = np.flatnonzero(rising & np.append(steps[1:] < -_STILL, True))
    if any(k == 0 or steps[k] > _SLOW * steps[k - 1] for k in last):
        return np.inf
    # A slow part can hide beneath a fast one, so this is far more than a geometric series would add.
    return float(50 * steps[last].sum())
