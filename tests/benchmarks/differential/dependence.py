"""Copulas and regions for the references. Every probability is a logit, and every copula exchangeable."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.special import expit, log_expit

from . import margins
from .margins import EDGE, logit, normal_score


@dataclass
class Copula:
    spec: str
    given: Callable  # P(V <= v | U = u) and its complement, for two risks
    cdf: Callable | None = None  # C(u) and its complement, with one row of u for each of any number of risks


def _from_log(log):
    return np.exp(log), -np.expm1(log)


def _softplus(x):
    return np.logaddexp(0, x)


def _both(z):
    return expit(z), expit(-z)


def _step(gap):
    return (gap >= 0) * 1.0, (gap < 0) * 1.0


INDEPENDENCE = Copula("independence", lambda u, v: _both(v), lambda u: _from_log(log_expit(u).sum(axis=0)))
COMONOTONE = Copula("comonotone", lambda u, v: _step(v - u), lambda u: _both(u.min(axis=0)))
COUNTERMONOTONE = Copula("countermonotone", lambda u, v: _step(v + u))


def gaussian(rho):
    def given(u, v):
        score = (normal_score(v) - rho * normal_score(u)) / np.sqrt(1 - rho**2)
        return special.ndtr(score), special.ndtr(-score)

    def cdf(u):
        """Given one common factor the risks are independent."""
        factor = np.linspace(-14, 14, 225)
        scores = (normal_score(u)[..., None] - np.sqrt(rho) * factor) / np.sqrt(1 - rho)
        density = np.exp(-(factor**2) / 2)
        return tuple(p @ density / density.sum() for p in _from_log(special.log_ndtr(scores).sum(axis=0)))

    return Copula(f"gaussian({rho})", given, cdf if rho >= 0 else None)


def student(rho, df):
    def given(u, v):
        x, y = margins.student(df).at(u), margins.student(df).at(v)
        score = (y - rho * x) / np.sqrt((df + x**2) * (1 - rho**2) / (df + 1))
        return _both(np.where(np.abs(v) >= EDGE, v, margins.student(df + 1).logit(score)))

    return Copula(f"student({rho}, {df})", given)


def clayton(theta):
    def given(u, v):
        ratio = theta * log_expit(u) + np.log(np.expm1(-theta * log_expit(v)))
        return _from_log(-(1 + 1 / theta) * _softplus(ratio))

    def cdf(u):
        return _from_log(-np.log1p(np.expm1(-theta * log_expit(u)).sum(axis=0)) / theta)

    return Copula(f"clayton({theta})", given, cdf)


def gumbel(theta):
    def given(u, v):
        x, y = -log_expit(u), -log_expit(v)
        growth = _softplus(theta * np.log(y / x)) / theta
        return _from_log(-x * np.expm1(growth) - (theta - 1) * growth)

    def cdf(u):
        return _from_log(-(((-log_expit(u)) ** theta).sum(axis=0) ** (1 / theta)))

    return Copula(f"gumbel({theta})", given, cdf)


def frank(theta):
    def given(u, v):
        odds = np.expm1(-theta * expit(v)) / np.expm1(-theta * expit(-v))
        return _both(np.log(odds) + theta * (expit(v) - expit(u)))

    def cdf(u):
        log_product = np.log1p(-np.minimum(np.expm1(theta * expit(-u)) / np.expm1(theta), 1)).sum(axis=0)
        above = np.log1p(-np.expm1(theta) * np.expm1(log_product)) / theta
        return np.maximum(1 - above, 0), above

    return Copula(f"frank({theta})", given, cdf if theta > 0 else None)


def joe(theta):
    def log_rest(u):
        """log(1 - (1 - u)^theta)"""
        power = theta * log_expit(-u)
        return np.where(power < -1, np.log1p(-np.exp(power)), np.log(-np.expm1(power)))

    def given(u, v):
        ratio = theta * (log_expit(-v) - log_expit(-u)) + log_rest(u)
        return _from_log((1 / theta - 1) * _softplus(ratio) + log_rest(v))

    def cdf(u):
        return _from_log(np.log(-np.expm1(log_rest(u).sum(axis=0))) / theta)[::-1]

    return Copula(f"joe({theta})", given, cdf)


def cuadras_auge(theta):
    def given(u, v):
        lower = np.log1p(-theta) + log_expit(v) - theta * log_expit(u)
        return _from_log(np.where(v < u, lower, (1 - theta) * log_expit(v)))

    def cdf(u):
        return _from_log(theta * log_expit(u.min(axis=0)) + (1 - theta) * log_expit(u).sum(axis=0))

    return Copula(f"cuadras_auge({theta})", given, cdf)


def survival(of):
    return Copula(f"survival({of.spec})", lambda u, v: of.given(-u, -v)[::-1])


def mixture(first, second, weight):
    def mixed(one, other):
        return lambda *u: weight * np.array(one(*u)) + (1 - weight) * np.array(other(*u))

    return Copula(
        f"mixture([{first.spec}, {second.spec}], [{weight}, {1 - weight:.10g}])",
        mixed(first.given, second.given),
        first.cdf and second.cdf and mixed(first.cdf, second.cdf),
    )


def vine(family, theta):
    edge = f"{{pair: [1, 2], family: {family.__name__}, parameters: [{theta}]}}"
    return Copula(f"vine([{edge}])", family(theta).given)


def grouped_student(rho, df):
    """With equal degrees of freedom it is the t copula."""
    return Copula(f"grouped_student({rho}, [[1], [2]], [{df}, {df}])", student(rho, df).given)


@dataclass
class Region:
    probability: float
    distort: Callable
    slope: Callable  # D'(u), as a function of the logit of u
    kinks: tuple = ()


@dataclass
class Distortion:
    spec: str
    center: Region | None
    regions: list


WHOLE = Region(1.0, lambda z: z, np.ones_like)
NONE = Distortion("none", None, [WHOLE])


def _linear(probability, levels, values):
    levels, values = np.array(levels, float), np.array(values, float)
    kinks, slopes = special.logit(levels[1:-1]), np.diff(values) / np.diff(levels)

    def distort(z):
        return logit(
            np.interp(expit(z), levels, values), np.interp(expit(-z), 1 - levels[::-1], 1 - values[::-1])
        )

    return Region(probability, distort, lambda z: slopes[np.searchsorted(kinks, z)], tuple(kinks))


def blocks(tails, lower=()):
    widths = [*lower, 1 - sum(lower) - sum(tails), *tails]
    levels = np.concatenate([[0], np.cumsum(widths)[:-1], [1]])
    regions = [_linear(width, levels, np.arange(len(levels)) > i) for i, width in enumerate(widths)]
    center = regions.pop(len(lower))
    return Distortion(f"blocks({list(tails)}, {list(lower)})", center, regions)


def piecewise_linear(probability, level, value):
    """One region with one knot. The centre takes what it leaves."""
    rest = (level - probability * value) / (1 - probability)
    return Distortion(
        f"piecewise_linear([{{probability: {probability}, knots: [[{level}, {value}]]}}])",
        _linear(1 - probability, [0, level, 1], [0, rest, 1]),
        [_linear(probability, [0, level, 1], [0, value, 1])],
    )


def rational(alpha):
    """D_lower(u) = (u - alpha u^2) / (alpha + (1 - 2 alpha) u), its mirror image, and what they leave."""
    rest = 1 - 2 * alpha

    def lower(z):
        return logit(expit(z) * (1 - alpha * expit(z)), alpha * expit(-z) ** 2)

    def lower_slope(z):
        return alpha * expit(-z) * (1 + rest * expit(z)) / (alpha + rest * expit(z)) ** 2

    def center(z):
        base, rise = alpha * (1 - alpha), alpha**2 + (1 - alpha) ** 2
        return np.clip(2 * z + np.log((base + rise * expit(-z)) / (base + rise * expit(z))), -EDGE, EDGE)

    def center_slope(z):
        return np.maximum(1 - alpha * (lower_slope(z) + lower_slope(-z)), 0) / rest

    def precise_center_slope(z):
        """Far out the difference cancels, and D is a multiple of u^2."""
        return np.where(np.abs(z) < 20, center_slope(z), 2 * expit(center(-np.abs(z))) / expit(-np.abs(z)))

    sides = [
        Region(alpha, lower, lower_slope),
        Region(alpha, lambda z: -lower(-z), lambda z: lower_slope(-z)),
    ]
    return Distortion(f"rational({alpha})", Region(rest, center, precise_center_slope), sides)
