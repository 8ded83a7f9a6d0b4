"""The estimators of t copulas, grouped or not."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, lru_cache

import numpy as np

from dmcore import Array, Ranks
from dmcore.numerics import Indices, expit, grid_minimum, logit
from dmplugins.copulas.correlation import (
    CENSORED,
    check_rows,
    consistent,
    estimated,
    from_scores,
    normalised,
    pair_estimates,
)
from dmplugins.copulas.fitting import warn
from dmplugins.copulas.student_density import StudentPoints, log_quantile
from dmplugins.copulas.student_pairs import StudentPairs
from dmplugins.copulas.tables import off_the_faces

# No sample tells a larger df from the Gaussian copula.
LEAST_DF, MOST_DF = 0.1, 1000.0
# Mixed into every trial matrix, which keeps the likelihood bounded where risks move as one.
_RIDGE = 1e-8
_SINGULAR = 100 * _RIDGE
# A search that heads for a singular matrix makes a grouped density ever dearer. So a fit may take this many
# values of the integrand on fine grids, and so many more for each row. A count, unlike a clock, repeats.
_FINE_VALUES, _FINE_VALUES_PER_ROW = 20_000_000, 20_000
# How closely the weight of the tails is sought: for a fit, for a censored fit, and for a path of strength.
_FINE, _CENSORED_TOLERANCE, _ROUGH = 1e-4, 2e-3, 2e-2
# In units of log-likelihood, for the weight of the tails and the mean square of the correlations. They keep
# the bias of the correlation under 0.03 where two normal risks are zero in 95% of 5,000 rows.
_WEIGHT_PENALTY, _CORRELATION_PENALTY = 2.5, 6.0
# Tails as heavy as practice uses, and the drop in log-likelihood that a test at 5% needs to reject them.
_HEAVY_DF, _HALF_CHI_SQUARED = 3.0, 1.92
# With this many rows for each risk of a block, its matrix no longer distorts the df.
_ROWS_A_RISK, _LEAST_BLOCK = 5, 10
# The rows of all pairs that go into a censored df, and those that are held in memory at once.
_DF_ROWS, _BATCH_ROWS = 50_000, 100_000


class _TooFineError(Exception):
    """The fit has used up its fine quadrature."""


def fit_student(ranks: Ranks, method: str, groups: Sequence[Sequence[int]]) -> tuple[Array, list[float]]:
    """The correlation matrix and the df of each group, whose risks are counted from 0."""
    check_rows(ranks.u)
    # A risk that copies or mirrors an earlier one has no density of its own, so it is fitted through that.
    scores = from_scores(ranks.u)
    source = (np.abs(scores) > 1 - 1e-13).argmax(axis=1)
    kept, position = np.unique(source, return_inverse=True)
    members = [own for group in groups if len(own := np.flatnonzero(np.isin(kept, group)))]
    if len(kept) == 1:
        warn("All risks move as one, so the degrees of freedom have no effect.")
        return np.sign(scores), [MOST_DF] * len(groups)
    if ranks.tied.any():
        matrix, df = _censored_estimate(ranks.columns(kept), members)
    else:
        fixed = estimated(ranks, "tau")[np.ix_(kept, kept)] if method == "tau" else None
        matrix, df = _estimate(ranks.u[:, kept], method, members, fixed)
    if (least := np.linalg.eigvalsh(matrix)[0]) < _SINGULAR:
        warn(
            f"The correlation matrix is all but singular (least eigenvalue {least:.2g}), "
            "so the fit is unreliable. Some risks agree in most rows; "
            "fit a gaussian copula, or a family of one parameter."
        )
    sign = np.sign(scores[np.arange(len(source)), source])
    found = [float(df[position[min(group, key=lambda risk: source[risk] != risk)]]) for group in groups]
    _warn_at_bounds(found)
    return matrix[np.ix_(position, position)] * np.outer(sign, sign), found


def likeliest_df(ranks: Ranks, matrix: Array) -> float:
    """The df that suits a given matrix of normal scores best, roughly."""
    if ranks.tied.any():
        return _censored_df(ranks, matrix, _ROUGH)[0]
    return _block_df(ranks.u, matrix, refit=False, tolerance=_ROUGH)


def _censored_estimate(ranks: Ranks, members: list[Indices]) -> tuple[Array, Array]:
    """The df of each group from its own pairs, and then each pair's likeliest correlation."""
    matrix = pair_estimates(ranks, "linear")

    def own_df(own: Indices) -> float:
        df, is_informed = _censored_df(ranks.columns(own), matrix[np.ix_(own, own)], _CENSORED_TOLERANCE)
        if not is_informed:
            warn(
                f"The rows without ties are too few to fix df: {_HEAVY_DF:g} fits them about as well as "
                "Gaussian tails do. Add a t copula with few degrees of freedom as a candidate."
            )
        return df

    df = _group_dfs(members, own_df)
    pairs = np.column_stack(np.triu_indices_from(matrix, 1))
    # A pair from two groups is taken as t, with the harmonic mean of their df.
    pair_df = 2 / (1 / df[pairs]).sum(axis=1)
    for own in np.unique(pair_df):
        chosen = pairs[pair_df == own]
        for batch in np.array_split(chosen, min(len(chosen), 1 + len(chosen) * len(ranks.u) // _BATCH_ROWS)):
            i, j = batch.T
            matrix[i, j] = matrix[j, i] = StudentPairs(ranks, batch).best(own, matrix[i, j])[0]
    return consistent(matrix, CENSORED), df


def _censored_df(ranks: Ranks, matrix: Array, tolerance: float) -> tuple[float, bool]:
    """The df, and whether the data rule out heavy or Gaussian tails.

    With few joint losses a low correlation and heavy tails fit as well as a higher one and light tails, and
    the likeliest point of that ridge is often absurd. Penalties worth a few rows choose a moderate one.
    """
    unlikelihood: dict[float, float] = {}
    pairs = ranks.some_pairs(_DF_ROWS // len(ranks.u) or 1)
    rows, rho = StudentPairs(ranks, pairs), matrix[pairs[:, 0], pairs[:, 1]]

    def loss(df: float) -> float:
        nonlocal rho
        rho, likelihood = rows.best(df, rho)
        unlikelihood[df] = -likelihood
        return _WEIGHT_PENALTY * _weight(df) + _CORRELATION_PENALTY * (rho**2).mean() - likelihood

    df = _best_df(loss, tolerance)
    heavy = unlikelihood[_df(_weight(_HEAVY_DF))]
    return df, max(heavy, unlikelihood[MOST_DF]) - min(unlikelihood.values()) > _HALF_CHI_SQUARED


def _group_dfs(members: list[Indices], estimate: Callable[[Indices], float]) -> Array:
    """The df of each risk. One risk alone says nothing of it, and takes that of all the risks together."""
    if len(members) > 1 and min(map(len, members)) == 1:
        warn(
            "A group of one risk takes the df of all the risks together, as it has no pair of its own. "
            "Join it to another group, or use method=ml on data without large ties."
        )
    df = np.empty(sum(map(len, members)))
    known = cache(lambda risks: estimate(np.array(risks)))
    for own in members:
        df[own] = known(tuple(own if len(own) > 1 else range(len(df))))
    return df


def _estimate(u: Array, method: str, members: list[Indices], fixed: Array | None) -> tuple[Array, Array]:
    """The matrix, unless it is `fixed`, and the df of each risk."""
    sample, start = _Sample(u), from_scores(u)
    if method == "ml":
        heavy = np.full(len(start), 4.0)
        start, _ = _fixed_point(sample.points(heavy), start, 10)
        matrix, df = _maximum(sample, start, heavy, [np.arange(len(start))])
        # Where one df already leaves the likelihood unbounded, a slow search among several finds no more.
        if len(members) == 1 or np.linalg.eigvalsh(matrix)[0] < _SINGULAR:
            return matrix, df
        return _maximum(sample, matrix, df, members)
    known = start if fixed is None else fixed
    df = _group_dfs(members, lambda own: _block_df(u[:, own], known[np.ix_(own, own)], refit=fixed is None))
    if fixed is not None:
        return _ridged(fixed), df
    matrix, settled = _fixed_point(sample.points(df), start)
    if not settled:
        _warn_unsettled(matrix)
    return matrix, df


class _Sample:
    """Pseudo-observations, whose t quantiles come from a spline because each trial df needs them anew."""

    def __init__(self, u: Array) -> None:
        z = logit(off_the_faces(u.T))
        self._sign, self._place = np.sign(z), np.arcsinh(np.abs(z))
        with np.errstate(divide="ignore"):
            self._log_z = np.log(np.abs(z))
        self._knots = np.linspace(0.01, max(self._place.max(), 1), 128)
        self._spline = lru_cache(maxsize=2 * len(z))(self._log_ratio)
        self._allowance = _FINE_VALUES + _FINE_VALUES_PER_ROW * len(u)

    def points(self, df: Array) -> StudentPoints:
        log_x = self._log_z + [self._spline(own)(place) for own, place in zip(df, self._place, strict=True)]
        return StudentPoints(self._sign.T, log_x.T, df, self._charge)

    def _charge(self, values: int) -> None:
        self._allowance -= values
        if self._allowance < 0:
            raise _TooFineError

    def _log_ratio(self, df: float) -> Callable[[Array], Array]:
        """log(x / logit u), which is smooth through u = 1/2."""
        from scipy.interpolate import CubicSpline

        z = np.sinh(self._knots)
        return CubicSpline(self._knots, log_quantile(df, expit(-z)) - np.log(z))


def _fixed_point(points: StudentPoints, matrix: Array, steps: int = 500) -> tuple[Array, bool]:
    """The approximate ML matrix, and whether it settled: rescaled EM steps (Bouyé et al. 2000)."""
    matrix = _ridged(matrix)
    with suppress(_TooFineError):
        for _ in range(steps):
            previous, matrix = matrix, _ridged(normalised(points.evaluate(matrix)[1]))
            if np.abs(matrix - previous).max() < 1e-8:
                return matrix, True
    return matrix, False


def _blocks(u: Array) -> list[Indices]:
    """The risks in blocks that are small for the number of rows.

    The inverse of a large matrix of pairs' estimates is mostly noise, and the tails then look light.
    """
    rows, dim = u.shape
    return np.array_split(np.arange(dim), -(-dim // max(rows // _ROWS_A_RISK, _LEAST_BLOCK)))


def _block_df(u: Array, matrix: Array, refit: bool, tolerance: float = _FINE) -> float:
    """The likeliest df for the blocks of this matrix, or else for each trial df's approximate ML matrix."""
    blocks = [np.arange(len(matrix))] if refit else _blocks(u)
    samples, matrices = [_Sample(u[:, own]) for own in blocks], [matrix[np.ix_(own, own)] for own in blocks]

    def loss(df: float) -> float:
        total = 0.0
        for k, sample in enumerate(samples):
            points = sample.points(np.full(len(matrices[k]), df))
            if refit:
                matrices[k], _ = _fixed_point(points, matrices[k])
            total -= points.evaluate(_ridged(matrices[k]))[0].sum()
        return total

    return _best_df(loss, tolerance)


def _best_df(loss: Callable[[float], float], tolerance: float) -> float:
    grid = np.array([_weight(df) for df in (MOST_DF, 10, _HEAVY_DF, 1, 0.3, LEAST_DF)])
    return _df(grid_minimum(lambda weight: loss(_df(weight)), grid, tolerance))


def _maximum(sample: _Sample, start: Array, df: Array, members: list[Indices]) -> tuple[Array, Array]:
    """Maximise the likelihood in the matrix and in the df of each group at once."""
    from scipy.optimize import minimize

    # The matrix is that of B A A' B', with B B' the start. The curvature in a triangular A is then near 1.
    base, triangle, count = np.linalg.cholesky(start), np.tril_indices_from(start), len(members)
    group = np.empty(len(start), dtype=int)
    for g, own in enumerate(members):
        group[own] = g

    def root(x: Array) -> Array:
        change = np.eye(len(start))
        change[triangle] += x[count:]
        return base @ change

    def dfs(weights: Array) -> Array:
        return np.array([_df(weight) for weight in weights])[group]

    def loss(x: Array) -> tuple[float, Array]:
        factor, weights = root(x), x[:count]
        matrix, scale = _ridged(normalised(factor @ factor.T)), np.linalg.norm(factor, axis=1)
        logs, scatter = sample.points(dfs(weights)).evaluate(matrix)
        inverse = np.linalg.inv(matrix)
        slope = inverse @ scatter @ inverse - inverse
        slope = (slope - np.diag((slope * normalised(factor @ factor.T)).sum(axis=1))) / np.outer(
            scale, scale
        )
        steps = np.where(weights > 1, -1e-6, 1e-6)
        moved = [sample.points(dfs(weights + step)).evaluate(matrix)[0].mean() for step in np.diag(steps)]
        return -logs.mean(), -np.append((moved - logs.mean()) / steps, (base.T @ slope @ factor)[triangle])

    x = np.append([_weight(df[own[0]]) for own in members], np.zeros(len(triangle[0])))
    bounds = [(_weight(MOST_DF), _weight(LEAST_DF))] * count + [(None, None)] * (len(x) - count)
    options = {"ftol": 1e-11, "gtol": 2e-5, "maxfun": 300, "maxcor": 30}
    path, settled = [x], False
    with suppress(_TooFineError):
        found = minimize(
            loss, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options, callback=path.append
        )
        path.append(found.x)
        settled = found.status != 1
    matrix = _ridged(normalised(root(path[-1]) @ root(path[-1]).T))
    if not settled:
        _warn_unsettled(matrix)
    return matrix, dfs(path[-1][:count])


def _weight(df: float) -> float:
    """The weight of the tails, in which the likelihood is near quadratic from a tiny df to a huge one."""
    return float(np.log1p(4 / df))


def _df(weight: float) -> float:
    if not _weight(MOST_DF) < weight < _weight(LEAST_DF):
        return MOST_DF if weight < 1 else LEAST_DF
    return float(np.clip(4 / np.expm1(weight), LEAST_DF, MOST_DF))


def _ridged(matrix: Array) -> Array:
    return normalised(matrix + _RIDGE * np.eye(len(matrix)))


def _warn_unsettled(matrix: Array) -> None:
    least = np.linalg.eigvalsh(matrix)[0]
    warn(
        "The search for the t copula stopped before it settled, so the fit is unreliable. The usual cause is "
        f"a correlation matrix close to singular; its least eigenvalue is {least:.2g}. "
        'Use method="tau", or fit another family.'
    )


def _warn_at_bounds(found: list[float]) -> None:
    for number, df in enumerate(found, start=1):
        subject = f"df of group {number}" if len(found) > 1 else "df"
        if df == MOST_DF:
            warn(
                f"{subject} stopped at its upper bound, {df:g}. The joint tails are no heavier than Gaussian."
            )
        if df == LEAST_DF:
            warn(f"{subject} stopped at its lower bound, {df:g}. Look for ties, or fit another family.")
