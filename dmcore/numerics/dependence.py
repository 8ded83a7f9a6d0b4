"""Small tools for copulas and their samples."""

import numpy as np

from dmcore.base.arrays import Array


def pair_matrix(value: float, dim: int) -> Array:
    """The matrix with 1 on the diagonal and the same value for every pair.

    Args:
        value: The entry off the diagonal.
        dim: The number of rows and columns.
    """
    return np.where(np.eye(dim, dtype=bool), 1.0, value)


def kendall_matrix(points: Array) -> Array:
    """Kendall's tau-b of each pair of columns.

    Args:
        points: A sample, with a row for each point and a column for each risk.
    """
    from scipy.stats import kendalltau

    matrix = np.eye(points.shape[1])
    for i, j in zip(*np.triu_indices_from(matrix, 1), strict=True):
        matrix[i, j] = matrix[j, i] = kendalltau(points[:, i], points[:, j]).statistic
    return matrix


def share_below(points: Array, u: Array) -> Array:
    """For each row of `u`, the share of the points that exceed it in no coordinate.

    Args:
        points: A sample, with a row for each point and a column for each risk.
        u: Points of the unit cube, one a row.
    """
    columns = np.ascontiguousarray(points.T)
    return np.array([np.count_nonzero((columns <= row[:, None]).all(axis=0)) for row in u]) / len(points)


def within_frechet_bounds(cdf: Array, u: Array) -> Array:
    """An approximate C(u) moved into the range of all copulas, which makes it exact on the margins.

    Args:
        cdf: The approximate value of the copula at each point.
        u: Points of the unit cube, one a row.
    """
    return np.clip(cdf, np.maximum(1 - (1 - u).sum(axis=1), 0), u.min(axis=1))


def sobol_points(size: int, dim: int) -> Array:
    """The same scrambled Sobol points on every call, none on a face of the cube.

    Args:
        size: The number of points, a power of two.
        dim: The number of coordinates of each.
    """
    from scipy.stats import qmc

    return qmc.Sobol(dim, seed=0).random(size) + 2.0**-31
