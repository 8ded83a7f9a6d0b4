"""The comonotone sum of single-risk terms, whose law needs no sampling."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmcore.arrays import Array
from dmcore.interfaces.aggregation import Layer, Term
from dmcore.interfaces.marginal import Marginal
from dmcore.numerics import integrate_panels, tail_integral


@dataclass(frozen=True)
class ComonotoneSum:
    """sum_k g_k(F_k^-1(U)) for one uniform U and increasing terms g_k."""

    marginals: Sequence[Marginal]
    terms: Sequence[Term]

    def quantile(self, u: Array) -> Array:
        """The quantiles of the sum."""
        return sum((n * term(marginal.quantile(u)) for marginal, term, n in self._parts()), np.zeros_like(u))

    def excess(self, level: float) -> float:
        """The mean excess of the sum over its quantile at `level`; under any copula, that of its terms."""
        return sum(n * _excess(marginal, term, level) for marginal, term, n in self._parts())

    def _parts(self) -> list[tuple[Marginal, Term, int]]:
        counts = Counter(zip(self.marginals, self.terms, strict=True))
        return [(marginal, term, n) for (marginal, term), n in counts.items()]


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
    edges = low + (high - low) * np.concatenate([[0], 2.0 ** np.arange(-40, 1)])
    return float(integrate_panels(marginal.sf, edges).sum())
