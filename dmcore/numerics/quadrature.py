"""Vectorised adaptive quadrature that copes with jumps and heavy tails."""

from collections.abc import Callable

import numpy as np

from dmcore.base.arrays import Array

# The four-point Lobatto rule and its Kronrod extension. Both sample the ends, so neither misses a jump.
_NODES = 0.5 + 0.5 * np.array([-1, -np.sqrt(2 / 3), -np.sqrt(1 / 5), 0, np.sqrt(1 / 5), np.sqrt(2 / 3), 1])
_KRONROD = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_LOBATTO = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_MOST_PANELS = 2**17


def integrate_panels(function: Callable[[Array], Array], edges: Array, rtol: float = 1e-9) -> Array:
    """The integral over each panel between consecutive edges, each halved until it meets `rtol`.

    Args:
        function: The integrand, which maps an array of points to an array of values.
        edges: The ends of the panels, in increasing order.
        rtol: The relative error allowed on each panel.
    """
    totals = np.zeros(len(edges) - 1)
    owner, left, width = np.arange(len(totals)), edges[:-1], np.diff(edges)
    for depth in range(48):
        values = function((left[:, None] + width[:, None] * _NODES).ravel()).reshape(-1, len(_NODES))
        fine, coarse = width * (values @ _KRONROD), width * (values @ _LOBATTO)
        sizes = np.abs(totals) + np.bincount(owner, np.abs(fine), len(totals))
        rough = np.abs(fine - coarse) > rtol * sizes[owner] + 1e-16 * sizes.sum()
        if depth == 47 or rough.sum() > _MOST_PANELS:
            rough[:] = False
        totals += np.bincount(owner[~rough], fine[~rough], len(totals))
        if not rough.any():
            break
        half = width[rough] / 2
        owner, width = np.tile(owner[rough], 2), np.tile(half, 2)
        left = np.concatenate([left[rough], left[rough] + half])
    return totals


def tail_shape(isf: Callable[[Array], Array], start: float) -> tuple[float, float]:
    """Shape and scale of the generalised Pareto tail through three quantiles up to survival level `start`."""
    ratio = 16.0
    near, middle, far = isf(start * ratio ** np.array([2.0, 1.0, 0.0]))
    if not np.isfinite(far):
        return np.inf, np.inf
    if not near < middle < far:
        return 0.0, 0.0
    shape = float(np.log((far - middle) / (middle - near)) / np.log(ratio))
    span = -np.expm1(-shape * np.log(ratio)) / shape if shape else np.log(ratio)
    return shape, float((far - middle) / span)


def tail_integral(isf: Callable[[Array], Array], levels: Array, floor: float = 2.0**-36) -> Array:
    """The integral of an upper quantile function over (0, level); infinite where the tail has no mean.

    Args:
        isf: The function that gives the loss exceeded with each probability.
        levels: The upper ends of the integrals, as survival probabilities.
        floor: The survival probability below which quantiles are no longer reliable. A generalised Pareto
            tail continues the function there.
    """
    shape, scale = tail_shape(isf, floor)
    if shape > 1 - 1e-6:
        return np.full(np.shape(levels), np.inf)
    end = float(isf(np.array([floor]))[0]) + scale / (1 - shape)
    logs = np.log(np.clip(levels, floor, 1 - 2.0**-53))
    top = float(np.max(logs, initial=np.log(floor)))
    edges = np.unique(np.concatenate([np.arange(np.log(floor), top, 0.5), np.ravel(logs)]))
    if len(edges) < 2:
        return np.minimum(levels, floor) * end

    def integrand(y: Array) -> Array:
        s = np.minimum(np.exp(y), 1 - 2.0**-53)
        return isf(s) * s

    running = np.concatenate([[0.0], np.cumsum(integrate_panels(integrand, edges, 1e-8))])
    return np.minimum(levels, floor) * end + running[np.searchsorted(edges, logs)]
