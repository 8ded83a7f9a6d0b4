"""The comonotone sum of single-risk terms, whose law needs no sampling."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces.aggregation import Layer, Term
from dmcore.interfaces.marginal import Marginal
from dmcore.numerics import expit, integrate_panels, logit, tail_integral
from dmcore.numerics.quadrature import tail_shape

# In logits. The last is as far as a quantile function reaches through 1 - s.
_DEPTHS = np.array([600.0, 200.0, 70.0, 36.0, 30.0, 25.0])


class Scaled(Marginal):
    """The law of factor * X, for a factor of either sign."""

    of: Marginal
    factor: float

    def cdf(self, x: Array) -> Array:
        return (self.of.cdf if self.factor > 0 else self.of.sf)(x / self.factor)

    def sf(self, x: Array) -> Array:
        return (self.of.sf if self.factor > 0 else self.of.cdf)(x / self.factor)

    def quantile(self, u: Array) -> Array:
        return self.factor * (self.of.quantile(u) if self.factor > 0 else self.of.isf(u - _past_step(u)))

    def isf(self, s: Array) -> Array:
        return self.factor * (self.of.isf(s) if self.factor > 0 else self.of.quantile(s + _past_step(s)))

    def stop_loss(self, t: Array) -> Array:
        if self.factor > 0:
            return self.factor * self.of.stop_loss(t / self.factor)
        if self.of.continuous or not np.isfinite(mean := self.of.expectation()):
            return super().stop_loss(t)
        # Quadrature is slow over many steps, and E (a - X)^+ = a - E X + E (X - a)^+.
        return np.maximum(-self.factor * (t / self.factor - mean + self.of.stop_loss(t / self.factor)), 0)

    def tail_shape(self) -> float:
        return self.of.tail_shape() if self.factor > 0 else super().tail_shape()

    def log_mgf(self, w: float) -> float:
        return self.of.log_mgf(self.factor * w)

    def offers(self, method: str) -> bool:
        return self.of.offers(method) if method == "log_mgf" else super().offers(method)

    @property
    def accuracy(self) -> float:
        return self.of.accuracy


def _past_step(level: Array) -> Array:
    """A negative factor turns the lower end of a jump into the upper one, so a level must move off a step."""
    return 1e-10 * np.minimum(level, 1 - level)


@dataclass(frozen=True)
class ComonotoneSum:
    """sum_k g_k(F_k^-1(U)) for one uniform U and increasing terms g_k.

    Args:
        marginals: The distribution F_k of each risk.
        terms: The function g_k that turns each risk into its part of the loss.
    """

    marginals: Sequence[Marginal]
    terms: Sequence[Term]

    @classmethod
    def of_parts(cls, marginals: Sequence[Marginal], parts: Sequence[Term]) -> Self:
        """The sum in which the parts move together, so that a risk with a negative weight runs backwards.

        Args:
            marginals: The distribution of each risk.
            parts: Each risk's part of the loss, as a function of the risk.
        """
        pairs = [
            (Scaled(of=m, factor=-1), Layer(-g.weight)) if isinstance(g, Layer) and g.weight < 0 else (m, g)
            for m, g in zip(marginals, parts, strict=True)
        ]
        return cls(*zip(*pairs, strict=True))

    def singles(self) -> list[Self]:
        """Each term on its own. Equal ones compare equal."""
        return [type(self)((m,), (term,)) for m, term in zip(self.marginals, self.terms, strict=True)]

    def distinct(self) -> list[tuple[Marginal, Term, int]]:
        """Each different marginal and term, and how often it occurs."""
        counts = Counter(zip(self.marginals, self.terms, strict=True))
        return [(marginal, term, n) for (marginal, term), n in counts.items()]

    def quantile(self, u: Array) -> Array:
        """The quantiles of the sum.

        Args:
            u: Levels between 0 and 1.
        """
        return sum((n * term(m.quantile(u)) for m, term, n in self.distinct()), np.zeros_like(u))

    def at(self, z: Array) -> Array:
        """The quantiles at the levels whose logits are z, which reach far into both tails.

        Args:
            z: The logit, log(u / (1 - u)), of each level u.
        """
        x, upper = np.zeros_like(z), z > 0
        if not upper.all():
            x[~upper] = self.quantile(expit(z[~upper]))
        if upper.any():
            s = expit(-z[upper])
            x[upper] = sum(n * term(m.isf(s)) for m, term, n in self.distinct())
        return x

    def excess(self, level: float) -> float:
        """The mean excess of the sum over its quantile at `level`; under any copula, that of its terms.

        Args:
            level: A level between 0 and 1.
        """
        return sum(n * _excess(marginal, term, level) for marginal, term, n in self.distinct())

    @cached_property
    def depth(self) -> float:
        """The largest z at which `at` can be trusted."""
        return min(_depth(marginal) for marginal in set(self.marginals))

    def means(self, z: Array) -> Array:
        """The mean of the sum in each of the strata that the ascending logits z cut off, ends included.

        Args:
            z: The logits of the levels between the strata. There is one stratum more than there are logits.
        """
        edges, middle = self.at(z), float(self.quantile(np.array([0.5]))[0])
        inner = integrate_panels(lambda y: (self.at(y) - middle) * expit(y) * expit(-y), z, 1e-7)
        inner = np.clip(middle + inner / strata(z)[1:-1], edges[:-1], edges[1:])
        return np.concatenate([edges[:1], inner, [self.mean_beyond(float(z[-1]))]])

    def mean_beyond(self, z: float) -> float:
        """The mean of the sum beyond a far logit, where a generalised Pareto tail continues it.

        Args:
            z: The logit of the level at which the tail starts.
        """
        shape, scale = tail_shape(lambda s: self.at(-logit(s)), float(expit(np.array(-z))))
        return float(self.at(np.array([z]))[0]) + scale / (1 - min(shape, 0.999))


def strata(z: Array) -> Array:
    """The probabilities of the strata that the ascending logits z cut off, ends included."""
    inner = expit(z[1:]) * expit(-z[:-1]) * -np.expm1(-np.diff(z))
    return np.concatenate([expit(z[:1]), inner, expit(-z[-1:])])


def _depth(marginal: Marginal) -> float:
    for z in _DEPTHS[:-1] if marginal.offers("isf") else ():
        s = np.exp([-z])
        with np.errstate(all="ignore"):
            x = marginal.isf(s)
            if abs(x[0]) < 1e250 and np.allclose(marginal.sf(x), s, rtol=1e-3, atol=0):
                return float(z)
    return float(_DEPTHS[-1])


def _excess(marginal: Marginal, term: Term, level: float) -> float:
    threshold = marginal.quantile(np.array([level]))
    if not isinstance(term, Layer):
        excess = tail_integral(lambda s: term(marginal.isf(s)) - term(threshold), np.array([1 - level]))[0]
    elif term.weight == 0:
        excess = 0.0
    elif term.retention is None:
        excess = term.weight * marginal.stop_loss(threshold)[0]
    else:
        low, high = max(threshold[0], term.retention), term.retention + term.limit
        excess = term.weight * _layer_mean(marginal, low, high)
    if np.isnan(excess):
        raise marginal.fault("returned NaN for a stop-loss value")
    return float(excess)


def _layer_mean(marginal: Marginal, low: float, high: float) -> float:
    if high == np.inf:
        return float(marginal.stop_loss(np.array([low]))[0])
    if high <= low:
        return 0.0
    # A difference of stop-loss values would fail for a risk with no mean.
    halvings = 40 + int(np.clip(np.log2(high - low) - np.log2(abs(low) or 2.0**-40), 0, 960))
    edges = low + (high - low) * np.concatenate([[0], 2.0 ** np.arange(-halvings, 1)])
    return float(integrate_panels(marginal.sf, edges).sum())
