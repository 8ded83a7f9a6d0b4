"""Marginal laws for the references, each with the SPEC that names it in dmrisk.

A probability p is carried as its logit, log(p / (1 - p)), which keeps both tails precise.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import interpolate, special, stats
from scipy.special import expit, log_expit

EDGE = 150.0  # the logit that stands for a probability of 0 or 1
NEGLIGIBLE = 1e-24  # the chance of the counts that are left out


def logit(below, above):
    return np.clip(np.log(np.maximum(below, 1e-300)) - np.log(np.maximum(above, 1e-300)), -EDGE, EDGE)


def normal_score(z):
    return -np.sign(z) * special.ndtri(expit(-np.abs(z)))


def normal_logit(x):
    tail = special.ndtr(-np.abs(x))
    return np.sign(x) * logit(1 - tail, tail)


@dataclass
class Margin:
    spec: str
    logit: Callable  # of P(X <= x)
    at: Callable  # the quantile at a logit
    atoms: np.ndarray = field(default_factory=lambda: np.empty(0))
    kinks: tuple = ()
    shape: float = 0.0  # of the heavier tail
    aversion: float = np.inf  # E exp(a |X|) is finite below it

    @property
    def spread(self):
        """The width of the body or, if that is one atom, of the tails."""
        widths = [np.ptp(self.at(np.array([-z, z]))) for z in (2.0, 6.0, 20.0)]
        return next(width for width in widths if width > 0)


def _tabulated(grid, below, above):
    """Splines from the grid to the logit and back, for laws with slow or no quantile functions."""
    z = logit(below, above)
    grid, z = grid[np.abs(z) < EDGE], z[np.abs(z) < EDGE]
    forth, back = interpolate.CubicSpline(grid, z), interpolate.CubicSpline(z, grid)

    def to_logit(y):
        return np.where(y < grid[0], -EDGE, np.where(y > grid[-1], EDGE, forth(np.clip(y, *grid[[0, -1]]))))

    return to_logit, lambda level: back(np.clip(level, z[0], z[-1]))


def _positive(spec, tails, middle, width, **facts):
    """A law on the positive numbers, given by its cdf and survival function."""
    grid = np.log(middle) + width * np.sinh(np.linspace(-6.3, 4, 2500))
    forth, back = _tabulated(grid, *tails(np.exp(grid)))
    return Margin(
        spec, lambda x: forth(np.log(np.maximum(x, 1e-300))), lambda z: np.exp(back(z)), kinks=(0,), **facts
    )


def normal(mean, sd):
    return Margin(
        f"normal({mean}, {sd})",
        lambda x: normal_logit((x - mean) / sd),
        lambda z: mean + sd * normal_score(z),
    )


def lognormal(mu, sigma):
    return Margin(
        f"lognormal({mu}, {sigma})",
        lambda x: normal_logit((np.log(np.maximum(x, 1e-300)) - mu) / sigma),
        lambda z: np.exp(mu + sigma * normal_score(z)),
        kinks=(0,),
        aversion=0,
    )


def gpd(shape, scale, location=0):
    def to_logit(x):
        y = np.maximum(x - location, 0) / scale
        hazard = np.log1p(np.maximum(shape * y, -1)) / shape if shape else y
        return logit(-np.expm1(-hazard), np.exp(-hazard))

    def at(z):
        return location + scale * (np.expm1(-shape * log_expit(-z)) / shape if shape else -log_expit(-z))

    return Margin(
        f"gpd({shape}, {scale}, {location})",
        to_logit,
        at,
        kinks=(location, location - scale / shape) if shape < 0 else (location,),
        shape=max(shape, 0),
        aversion=0 if shape > 0 else 1 / scale,
    )


def uniform(start, width):
    return Margin(
        f"scipy(uniform, {{loc: {start}, scale: {width}}})",
        lambda x: logit(x - start, start + width - x),
        lambda z: start + width * expit(z),
        kinks=(start, start + width),
    )


def weibull(power, scale):
    def to_logit(x):
        hazard = (np.maximum(x, 0) / scale) ** power
        return logit(-np.expm1(-hazard), np.exp(-hazard))

    return Margin(
        f"scipy(weibull_min, {{c: {power}, scale: {scale}}})",
        to_logit,
        lambda z: scale * (-log_expit(-z)) ** (1 / power),
        kinks=(0,),
        aversion=0 if power < 1 else 1 / scale,
    )


def gamma(shape, scale):
    return _positive(
        f"scipy(gamma, {{a: {shape}, scale: {scale}}})",
        lambda x: (special.gammainc(shape, x / scale), special.gammaincc(shape, x / scale)),
        shape * scale,
        min(1, shape**-0.5),
        aversion=1 / scale,
    )


def inverse_gaussian(mean, shape):
    def tails(x):
        a, b = np.sqrt(shape / x) * (x / mean - 1), np.sqrt(shape / x) * (x / mean + 1)
        mirrored = np.exp(2 * shape / mean + special.log_ndtr(-b))
        return special.ndtr(a) + mirrored, special.ndtr(-a) - mirrored

    return _positive(f"inverse_gaussian({mean}, {shape})", tails, mean, 0.5, aversion=shape / mean**2 / 2)


@cache
def _student_tables(df):
    grid = np.sinh(np.linspace(-5.7, 5.7, 4001))
    return _tabulated(grid, special.stdtr(df, np.sinh(grid)), special.stdtr(df, -np.sinh(grid)))


def student(df, location=0, scale=1):
    forth, back = _student_tables(df)
    return Margin(
        f"scipy(t, {{df: {df}, loc: {location}, scale: {scale}}})",
        lambda x: forth(np.arcsinh((x - location) / scale)),
        lambda z: location + scale * np.sinh(back(z)),
        shape=1 / df,
        aversion=0,
    )


def _discrete(spec, values, masses, **facts):
    values, masses = np.asarray(values, float), np.asarray(masses, float)
    steps = logit(np.append(0, masses.cumsum()), np.append(masses[::-1].cumsum()[::-1], 0))
    return Margin(
        spec,
        lambda x: steps[np.searchsorted(values, x, "right")],
        lambda z: values[np.searchsorted(steps[1:-1], z)],
        atoms=values,
        **facts,
    )


def empirical(values, weights):
    return _discrete(f"empirical({values}, {weights})", values, weights)


def bernoulli(p):
    return _discrete(f"scipy(bernoulli, {{p: {p}}})", [0, 1], [1 - p, p])


def _count(spec, masses, **facts):
    last = np.flatnonzero(masses > NEGLIGIBLE)[-1]
    return _discrete(spec, np.arange(last + 1), masses[: last + 1], **facts)


def poisson(mean):
    return _count(f"poisson({mean})", stats.poisson.pmf(np.arange(1000), mean), aversion=1)


def negative_binomial(r, p):
    masses = stats.nbinom.pmf(np.arange(1000), r, p)
    return _count(f"negative_binomial({r}, {p})", masses, aversion=-np.log1p(-p))


def zero_inflated(probability, of):
    """For a continuous law on the positive numbers."""

    def to_logit(x):
        z = of.logit(x)
        return np.where(
            x < 0, -EDGE, logit(probability + (1 - probability) * expit(z), (1 - probability) * expit(-z))
        )

    def at(z):
        below = expit(z) - probability if probability < 0.5 else 1 - probability - expit(-z)
        return np.where(below <= 0, 0, of.at(logit(below, expit(-z))))

    spec = f"zero_inflated({probability}, {of.spec})"
    return Margin(spec, to_logit, at, np.zeros(1), of.kinks, of.shape, of.aversion)


def compound(frequency, shape, scale):
    """Gamma claims: given their number, the sum is gamma too."""
    counts = frequency.atoms[1:]
    masses = -np.diff(expit(-frequency.logit(frequency.atoms)))

    def tails(x):
        return [f(counts * shape, x[:, None] / scale) @ masses for f in (special.gammainc, special.gammaincc)]

    middle = shape * scale * (counts @ masses) / masses.sum()
    some = _positive("", tails, middle, 0.5, aversion=-np.expm1(-frequency.aversion / shape) / scale)
    law = zero_inflated(float(expit(frequency.logit(0.0))), some)
    law.spec = f"compound({frequency.spec}, scipy(gamma, {{a: {shape}, scale: {scale}}}))"
    return law


def spliced(body, probability, shape, scale):
    """A body of equally likely gaps, and an upper tail."""
    tail, levels = gpd(shape, scale, body[-1]), np.linspace(0, 1 - probability, len(body))

    def to_logit(x):
        below, above = np.interp(x, body, levels), probability * expit(-tail.logit(x))
        return np.where(x < body[-1], logit(below, 1 - below), logit(1 - above, above))

    def at(z):
        beyond = tail.at(logit(probability - expit(-z), expit(-z)))
        return np.where(expit(-z) < probability, beyond, np.interp(expit(z), levels, body))

    spec = f"spliced({body}, upper={{probability: {probability}, shape: {shape}, scale: {scale}}})"
    return Margin(spec, to_logit, at, kinks=(*body, *tail.kinks), shape=tail.shape, aversion=tail.aversion)
