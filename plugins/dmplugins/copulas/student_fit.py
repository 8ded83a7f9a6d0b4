"""The estimators of t copulas, grouped or not."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, lru_cache

import numpy as np

from dmcore import Array
from dmcore.numerics import Indices, expit, logit
from dmplugins.copulas.correlation import check_rows, from_scores, from_tau, normalised
from dmplugins.copulas.fitting import minimum, warn
from dmplugins.copulas.student_density import StudentPoints, log_quantile
from dmplugins.copulas.tables import off_the_faces

# No sample tells a larger df from the Gaussian copula.
LEAST_DF, MOST_DF = 0.1, 1000.0
# Mixed into every trial matrix, which keeps the likelihood bounded where risks move as one.
_RIDGE = 1e-8
_SINGULAR = 100 * _RIDGE
# A search that heads for a singular matrix makes a grouped density ever dearer. So a fit may take this many
# values of the integrand on fine grids, and so many more for each row. A count, unlike a clock, repeats.
_FINE_VALUES, _FINE_VALUES_PER_ROW = 20_000_000, 20_000


class _TooFineError(Exception):
    """The fit has used up its fine quadrature."""


def fit_student(u: Array, method: str, groups: Sequence[Sequence[int]]) -> tuple[Array, list[float]]:
    """The correlation matrix and the df of each group, whose risks are counted from 0."""
    check_rows(u)
    # A risk that copies or mirrors an earlier one has no density of its own, so it is fitted through that.
    scores = from_scores(u)
    source = (np.abs(scores) > 1 - 1e-13).argmax(axis=1)
    kept, position = np.unique(source, return_inverse=True)
    members = [own for group in groups if len(own := np.flatnonzero(np.isin(kept, group)))]
    if len(kept) == 1:
        warn("All risks move as one, so the degrees of freedom have no effect.")
        return np.sign(scores), [MOST_DF] * len(groups)
    matrix, df = _estimate(
        u[:, kept], method, members, from_tau(u)[np.ix_(kept, kept)] if method == "tau" else None
    )
    if (least := np.linalg.eigvalsh(matrix)[0]) < _SINGULAR:
        warn(
            f"The correlation matrix is all but singular (least eigenvalue {least:.2g}), "
            "so the fit is unreliable. Some risks agree in most rows, as ties can make them; "
            "fit a gaussian copula, or a family of one parameter."
        )
    sign = np.sign(scores[np.arange(len(source)), source])
    found = [float(df[position[min(group, key=lambda risk: source[risk] != risk)]]) for group in groups]
    _warn_at_bounds(found)
    return matrix[np.ix_(position, position)] * np.outer(sign, sign), found


def likeliest_df(u: Array, matrix: Array) -> float:
    """The df that suits a given matrix best."""
    return _profile(_Sample(u), matrix, refit=False)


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

    @cache
    def own_df(risks: tuple[int, ...]) -> float:
        block = np.ix_(risks, risks)
        return _profile(_Sample(u[:, risks]), (start if fixed is None else fixed)[block], fixed is None)

    df = np.empty(len(start))
    for own in members:
        # One risk alone says nothing of its df, so it takes that of all the risks together.
        df[own] = own_df(tuple(own if len(own) > 1 else range(len(start))))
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


def _profile(sample: _Sample, matrix: Array, refit: bool) -> float:
    """The most likely df, for this matrix or else for the approximate ML matrix of each trial df."""

    def loss(weight: float) -> float:
        nonlocal matrix
        points = sample.points(np.full(len(matrix), _df(weight)))
        if refit:
            matrix, _ = _fixed_point(points, matrix)
        return -points.evaluate(_ridged(matrix))[0].sum()

    return _df(minimum(loss, np.array([_weight(df) for df in (MOST_DF, 10, 3, 1, 0.3, LEAST_DF)]), 1e-4))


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
