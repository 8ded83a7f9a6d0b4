"""The generalised Pareto law of excesses over a threshold: maximum likelihood, and tests of the fit."""

from functools import lru_cache

import numpy as np

from dmcore import Array, InputError

FEWEST_EXCESSES = 10
_STEP = 0.2  # the midpoint rule errs by the chance of a statistic beyond 4 pi / _STEP


def fit_excesses(excesses: Array) -> tuple[float, float]:
    """Shape and scale by maximum likelihood, from the profile in shape / scale (Grimshaw 1993)."""
    from scipy.optimize import minimize_scalar

    if (distinct := len(np.unique(excesses))) < FEWEST_EXCESSES:
        ties = f" with {distinct} different values" if distinct < len(excesses) else ""
        raise InputError(
            f"There are {len(excesses)} excesses{ties}, but a GPD fit needs at least {FEWEST_EXCESSES}. "
            "Move the threshold towards the middle, or choose another family."
        )
    largest = excesses.max()
    z = excesses / largest

    def parameters(log_ratio: float) -> tuple[float, float]:
        """The best shape and scale among those with log(1 + shape / scale) = log_ratio."""
        ratio = np.expm1(log_ratio)
        shape = float(np.log1p(ratio * z).mean())
        return shape, shape / ratio if ratio else float(z.mean())

    def deviance(log_ratio: float) -> float:
        shape, scale = parameters(log_ratio)
        return float(np.log(scale) + shape)

    # The likelihood has no bound below shape -1, so only a local maximum above it is an estimate.
    grid = np.sinh(np.linspace(-4, 5.5, 96))
    shapes, scales = np.array([parameters(log_ratio) for log_ratio in grid]).T
    heights = np.log(scales) + shapes
    dips = 1 + np.flatnonzero((heights[1:-1] <= heights[:-2]) & (heights[1:-1] <= heights[2:]))
    for dip in dips[np.argsort(heights[dips])]:
        best = minimize_scalar(deviance, bounds=grid[[dip - 1, dip + 1]], options={"xatol": 1e-9})
        shape, scale = parameters(best.x)
        if -1 < shape <= 10:
            return shape, float(scale * largest)
    cause = (
        "the excesses end abruptly, as under a cap" if shapes[heights.argmin()] < 0 else "a tail this heavy"
    )
    raise InputError(
        f"The GPD likelihood is unbounded or has no maximum with a shape from -1 to 10 ({cause}). "
        "Choose another threshold or family, such as empirical."
    )


def goodness(hazards: Array, shape: float) -> tuple[tuple[float, float], tuple[float, float]]:
    """The Anderson-Darling and Cramér-von Mises statistics, each with its p-value.

    `hazards` are -log P(Y > y) of the excesses under the law that was fitted to them.
    """
    hazards = np.clip(np.sort(hazards), 1e-300, 700)
    n, u = len(hazards), -np.expm1(-hazards)
    middles = (np.arange(n) + 0.5) / n
    anderson = float(-n - 2 * middles @ (np.log(u) - hazards[::-1]))
    cramer = float(((u - middles) ** 2).sum() + 1 / (12 * n))
    return (anderson, p_value(anderson, shape, weighted=True)), (
        cramer,
        p_value(cramer, shape, weighted=False),
    )


def p_value(statistic: float, shape: float, *, weighted: bool) -> float:
    """The large-sample p-value with both parameters estimated (Choulakian and Stephens 2001).

    The statistic tends to a weighted sum of chi-squares, whose tail is Imhof's (1961) integral.
    """
    # Below shape -0.5 the estimates are not asymptotically normal, and the limit at -0.5 stands in.
    weights = _eigenvalues(round(max(shape, -0.5), 2), weighted)
    x = statistic / weights[0]
    if x > 40:  # p < 1e-8, where the integrand swings too fast for the grid
        return 0.0
    t = _STEP * (np.arange(800) + 0.5)
    leading, rest = np.outer(t, weights[:30] / weights[0]), weights[30:].sum() / weights[0]
    angle = (np.arctan(leading).sum(axis=1) + (rest - x) * t) / 2
    damping = np.exp(-np.log1p(leading**2).sum(axis=1) / 4)
    return float(np.clip(0.5 + _STEP * (np.sin(angle) * damping / t).sum() / np.pi, 0, 1))


@lru_cache(maxsize=512)
def _eigenvalues(shape: float, weighted: bool) -> Array:
    """Those of the empirical process's covariance, less what the estimates absorb; largest first."""
    shape = shape or 1e-4
    angles = np.pi * (np.arange(160) + 0.5) / 160
    s, widths = np.sin(angles / 2) ** 2, np.sin(angles) * np.pi / 320
    by_scale = -np.expm1(shape * np.log(s)) / shape
    slopes = s * np.array([-(np.log(s) + by_scale) / shape, by_scale])
    inverse_information = (1 + shape) * np.array([[1 + shape, -1], [-1, 2]])
    covariance = np.minimum.outer(s, s) - np.outer(s, s) - slopes.T @ inverse_information @ slopes
    root = np.sqrt(widths / (s * (1 - s)) if weighted else widths)
    return np.linalg.eigvalsh(covariance * np.outer(root, root))[::-1]
