"""Tables of the slow special functions that copulas need for every point."""

from functools import lru_cache, partial

import numpy as np
from scipy.special import gammainccinv, gammaincinv, gammaln, stdtr

from dmcore import Array
from dmcore.numerics import Table, expit, logit


def off_the_faces(u: Array) -> Array:
    """Points at which a density can be taken. Floats come far closer to 0 than to 1."""
    return np.clip(u, 1e-100, np.nextafter(1, 0))


def softplus(z: Array) -> Array:
    """log(1 + e^z), several times faster than by `logaddexp`."""
    return np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z)))


def logit_rule(step: float, reach: float) -> tuple[Array, Array]:
    """The trapezoid rule for a mean over a uniform: the logits of its nodes, and their weights."""
    z = step * np.arange(-round(reach / step), round(reach / step) + 1)
    weights = expit(z) * expit(-z)
    return z, weights / weights.sum()


def log_gamma_quantile(shape: float, u: Array) -> Array:
    """The logarithm of a gamma quantile, which for a small shape is far below the smallest float."""
    return _gamma_table(shape)(logit(u)) / min(shape, 1)


def log_scale(df: float, z: Array) -> Array:
    """log sqrt(chi^2 / df) at the quantile level whose logit is z. It is exact, and takes no table."""
    shape = df / 2
    return (_scaled_log_gamma_quantile(shape, z) / min(shape, 1) - np.log(shape)) / 2


def student_cdf(df: float, t: Array) -> Array:
    """The cdf of Student's t."""
    tail = np.exp(_student_table(df)(np.log(1 + np.abs(t)) - _student_reach(df)))
    return ~np.signbit(t) - np.copysign(tail, t)


@lru_cache(maxsize=1024)
def _gamma_table(shape: float) -> Table:
    return Table(partial(_scaled_log_gamma_quantile, shape), reach=14.0, pieces=256)


def _scaled_log_gamma_quantile(shape: float, z: Array) -> Array:
    u, x = expit(z), np.empty_like(z)
    x[z < 0], x[z >= 0] = gammaincinv(shape, u[z < 0]), gammainccinv(shape, expit(-z[z >= 0]))
    # Near 0 the cdf is x^shape / Gamma(shape + 1).
    small = (gammaln(shape + 1) - np.logaddexp(0, -z)) / shape
    return min(shape, 1) * np.where(x < 1e-100, small, np.log(np.maximum(x, 1e-100)))


@lru_cache(maxsize=1024)
def _student_table(df: float) -> Table:
    return Table(partial(_student_log_tail, df), _student_reach(df), pieces=1024 if df >= 1 else 4096)


def _student_reach(df: float) -> float:
    """Half the range of log(1 + |t|) that holds all but about 1e-13 of the probability."""
    return min(1.1 + 15 / df, 100)


def _student_log_tail(df: float, y: Array) -> Array:
    return np.log(np.maximum(stdtr(df, -np.expm1(y + _student_reach(df))), 1e-300))
