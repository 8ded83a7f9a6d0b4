"""What the scatter of the replicates says about their mean."""

import numpy as np

from dmcore.base.arrays import Array
from dmcore.simulation.source import REPLICATES

CONFIDENCE = 0.985
"""On each side. A run tends to stop when its error looks small by chance, which costs two points of 95."""


def standard_error(values: Array) -> Array:
    """The standard error of the mean over the last axis."""
    scale = np.abs(values).max(initial=0.0) or 1.0
    return scale * np.std(values / scale, axis=-1, ddof=1) / np.sqrt(values.shape[-1])


def skewness(values: Array) -> float:
    """The third standardised moment."""
    centred = values - values.mean()
    if not centred.any():
        return 0.0
    centred /= np.abs(centred).max()
    return float((centred**3).mean() / (centred**2).mean() ** 1.5)


def expected_maximum(scatter: Array) -> float:
    """E max of centred normal errors that have the covariance of these rows' means."""
    if len(scatter) < 2:
        return 0.0
    centred = scatter - scatter.mean(axis=1, keepdims=True)
    normals = np.random.default_rng(0).standard_normal((REPLICATES, 256))
    errors = centred @ np.hstack([normals, -normals]) / np.sqrt(REPLICATES * (REPLICATES - 1))
    return float(errors.max(axis=0).mean())
