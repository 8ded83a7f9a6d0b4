"""The radius of a group in a nested Archimedean copula, given the frailty of the level above."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dmcore import Array
from dmcore.numerics import open_unit, taylor_terms
from dmplugins.copulas.frailty import Frailty

# A radius is sought within exp(-690) and exp(690), near the ends of the floats.
_LOG_REACH, _SETTLED, _MOST_STEPS = 690.0, 1e-7, 80


def group_log_radius(
    outer: Frailty, inner: Frailty, alpha: float, log_frailty: Array, w: Array, size: int
) -> Array:
    """The quantile of a group's radius, by Newton's method within a bracket.

    Given the outer frailty V, the group is Archimedean with the generator exp(-V link(s)). So it is psi of a
    radius times a point on the simplex, and no inner frailty is needed.
    """
    link, target = partial(outer.link, alpha=alpha), np.log(-np.log(w))
    # The search starts where V link(s) is about the quantile of a gamma law, as under independence.
    start = outer.psi(np.log(np.exp(target) + (size - 1) * alpha * (1 - w)) - log_frailty)
    found = np.clip(inner.log_inverse(open_unit(start)), -_LOG_REACH, _LOG_REACH)
    low, high, rows = np.full(len(w), -_LOG_REACH), np.full(len(w), _LOG_REACH), np.arange(len(w))
    for _ in range(_MOST_STEPS):
        x = found[rows]
        with np.errstate(all="ignore"):
            hazard, slope = _radius_hazard(link, x, log_frailty[rows], size)
            excess = np.log(hazard) - target[rows]
            newton = x - excess * hazard / slope
        beyond = ~(excess < 0)
        low[rows], high[rows] = np.where(beyond, low[rows], x), np.where(beyond, x, high[rows])
        inside = (newton >= low[rows]) & (newton <= high[rows])
        found[rows] = np.where(inside, newton, (low[rows] + high[rows]) / 2)
        if not len(rows := rows[np.abs(found[rows] - x) > _SETTLED]):
            break
    return found


def _radius_hazard(
    link: Callable[[Any], Any], log_s: Array, log_frailty: Array, size: int
) -> tuple[Array, Array]:
    """-log P(R > s), and its derivative in log s.

    P(R > s) is the chance that a compound Poisson count is below the group's size. The rates of its jumps
    are the Taylor terms of V link, and Panjer's recursion gives its probabilities over that of 0.
    """
    s = np.exp(log_s)
    terms = np.abs(taylor_terms(link, s, -s, size)) * np.exp(log_frailty)
    rates, chances = terms * np.arange(size + 1)[:, None], np.ones_like(terms)
    for k in range(1, size + 1):
        chances[k] = np.einsum("kn,kn->n", chances[:k], rates[k:0:-1]) / k
    others = chances[1:size].sum(axis=0)
    hazard = np.where(np.isfinite(others), np.maximum(terms[0] - np.log1p(others), 0), np.inf)
    return hazard, size * chances[size] / (1 + others)
