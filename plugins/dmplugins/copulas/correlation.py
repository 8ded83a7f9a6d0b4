"""Correlation matrices: their checks, their repair and their estimators."""

import numpy as np
from scipy.special import ndtri

from dmcore import Array, InputError, Ranks
from dmcore.numerics import kendall_matrix
from dmplugins.copulas.censored_scores import censored_correlations
from dmplugins.copulas.fitting import warn

ROUNDING = 1e-9
REPAIR_RISKS = 1_000
CENSORED = "pairs with censored ties"


def checked_entries(rows: tuple[tuple[float, ...], ...]) -> Array:
    """The rows as an array, if it is square with a unit diagonal and no entry beyond 1."""
    if not rows:
        raise InputError("is empty. Give a matrix, or one number for all pairs.", "correlation")
    for i, row in enumerate(rows):
        if len(row) != len(rows):
            raise InputError(
                f"has {len(row)} entries, but a matrix of {len(rows)} rows needs as many.", "correlation", i
            )
    matrix = np.array(rows)
    if not_one := np.flatnonzero(np.abs(np.diag(matrix) - 1) > ROUNDING).tolist():
        i = not_one[0]
        way_out = "If this is a covariance matrix, divide by the standard deviations."
        raise InputError(f"is {rows[i][i]:g}, but the diagonal must be 1. {way_out}", "correlation", i, i)
    if outside := np.argwhere(np.abs(matrix) > 1 + ROUNDING).tolist():
        i, j = outside[0]
        raise InputError(f"is {rows[i][j]:g}, but it must lie between -1 and 1.", "correlation", i, j)
    return matrix


def defect(matrix: Array) -> InputError | None:
    """What keeps a matrix with sound entries from being a correlation matrix, if anything."""
    way_out = "or set repair = true for the nearest valid matrix."
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > ROUNDING)[:1].tolist():
        found = f"is {matrix[i, j]:.10g}, but correlation[{j + 1}][{i + 1}] is {matrix[j, i]:.10g}"
        return InputError(f"{found}. Make the matrix symmetric, {way_out}", "correlation", i, j)
    if (least := np.linalg.eigvalsh(matrix)[0]) < -ROUNDING * len(matrix):
        return InputError(
            f"has the negative eigenvalue {least:.4g}, so no risks can have these correlations. "
            f"Weaken the entries that contradict each other, {way_out}",
            "correlation",
        )
    return None


def normalised(covariance: Array) -> Array:
    """The correlations of a covariance matrix, free of rounding in the diagonal and the symmetry."""
    scale = np.sqrt(np.diag(covariance))
    matrix = np.clip((covariance + covariance.T) / np.outer(2 * scale, scale), -1, 1)
    np.fill_diagonal(matrix, 1)
    return matrix


def principal_factor(matrix: Array) -> Array:
    """F with F F' = matrix, largest component first. Unlike Cholesky's it exists for a singular one too."""
    values, vectors = np.linalg.eigh(matrix)
    values[values < 1e-14 * values[-1]] = 0
    factor = (vectors * np.sqrt(values) * np.where(vectors.sum(axis=0) < 0, -1, 1))[:, ::-1]
    return np.ascontiguousarray(factor / np.linalg.norm(factor, axis=1, keepdims=True))


def nearest(matrix: Array, floor: float = 0.0) -> Array:
    """The nearest correlation matrix in the Frobenius norm with no eigenvalue below `floor`.

    It solves the dual problem (Malick 2004), which has one unknown for each entry of the diagonal.
    """
    from scipy.optimize import minimize

    if len(matrix) > REPAIR_RISKS:
        raise InputError(
            f"The correlation matrix of {len(matrix):,} risks needs a repair, but the limit for that is "
            f"{REPAIR_RISKS:,}. Give a valid matrix."
        )
    least = floor * np.eye(len(matrix))
    target = ((matrix + matrix.T) / 2 - least) / (1 - floor)

    def projected(shift: Array) -> Array:
        values, vectors = np.linalg.eigh(target + np.diag(shift))
        return (vectors * np.maximum(values, 0)) @ vectors.T

    def dual(shift: Array) -> tuple[float, Array]:
        x = projected(shift)
        return (x**2).sum() / 2 - shift.sum(), np.diag(x) - 1

    options = {"ftol": 0, "gtol": 1e-9, "maxfun": 200}
    shift = minimize(dual, np.zeros(len(matrix)), jac=True, method="L-BFGS-B", options=options).x
    return normalised((1 - floor) * normalised(projected(shift)) + least)


def repair_note(subject: str, before: Array, after: Array) -> str:
    """Why a matrix was repaired, and the size of the repair."""
    change = np.abs(after - before)
    i, j = sorted(np.unravel_index(change.argmax(), change.shape))
    if np.abs(before - before.T).max() > ROUNDING:
        fault = "not symmetric"
    else:
        fault = f"not positive definite (least eigenvalue {np.linalg.eigvalsh(before)[0]:.3g})"
    return (
        f"{subject} is {fault}, so it was repaired to the nearest one that is. The largest change is "
        f"{change.max():.3g}, for risks {i + 1} and {j + 1}; "
        f"the Frobenius distance is {np.linalg.norm(change):.3g}."
    )


def check_rows(u: Array) -> None:
    """Refuse too few rows to give a matrix of full rank with one to spare."""
    rows, dim = u.shape
    if rows < dim + 2:
        raise InputError(
            f"There are {rows} rows, but the correlations of {dim} risks need {dim + 2} or more. "
            "Add rows, or fit a family of one parameter."
        )


def from_scores(u: Array) -> Array:
    """The centred correlations of the normal scores."""
    return normalised(np.cov(ndtri(u), rowvar=False))


def pair_estimates(ranks: Ranks, method: str) -> Array:
    """Each pair's correlation from its normal scores or Kendall's tau; with ties, from censored scores."""
    plain = np.sin(np.pi / 2 * kendall_matrix(ranks.u)) if method == "tau" else from_scores(ranks.u)
    if not ranks.tied.any():
        return plain
    # The scores are centred, so it is the ties within these rows that weaken their correlation.
    return np.where(ranks.tied | ranks.tied[:, None], censored_correlations(Ranks.of(ranks.u)), plain)


def estimated(ranks: Ranks, method: str) -> Array:
    """The `pair_estimates` as a correlation matrix."""
    return consistent(pair_estimates(ranks, method), CENSORED if ranks.tied.any() else "Kendall's tau")


def consistent(matrix: Array, source: str | None) -> Array:
    """Estimates for pairs, repaired if they contradict each other. With their `source`, it warns of that."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= -ROUNDING:
        return matrix
    # The error of the estimate is at least that eigenvalue, so the data cannot support a singular matrix.
    floor = min(-values[0], 0.05)
    is_large = len(matrix) > REPAIR_RISKS
    repaired = (
        normalised((vectors * np.maximum(values, floor)) @ vectors.T) if is_large else nearest(matrix, floor)
    )
    if source:
        warn(repair_note(f"The correlation matrix from {source}", matrix, repaired))
    return repaired
