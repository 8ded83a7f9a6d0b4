"""Fixed points of one copula, on which any marginals can be measured quickly."""

from collections.abc import Sequence

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces import Copula, Marginal
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.copula import checked_points
from dmcore.model.model import Model
from dmcore.numerics import expit, logit
from dmcore.results.result import Result
from dmcore.simulation.sobol import Sobol

# The scenarios beyond the measure's level. Only differences on the same scenarios are used, so few will do.
_TAIL_SCENARIOS = 160
_FEWEST, _MOST, _MOST_NUMBERS = 2**14, 2**18, 2**23
# Scenarios that miss a run's value by more than this share are too few, as for a remote layer.
_MISS = 0.2
# Quantiles are taken at this many levels, evenly spaced in the logit.
_LEVELS = 512
# The outermost scenario stands for all beyond it: a mean over levels that fall by factors exp(-t).
_DEPTHS, _DEPTH_WEIGHTS = np.polynomial.laguerre.laggauss(8)


class Scenarios:
    """The ranks of so many points of a copula. They are `rough` if they miss the `exact` run's value."""

    def __init__(self, model: Model, copula: Copula, size: int, exact: Result) -> None:
        ranks = _points(copula, size, model.dim, exact.seed).T.argsort(axis=1).argsort(axis=1)
        reach = logit(np.array(1 - 0.5 / size))
        self._cells = np.rint((logit((ranks + 0.5) / size) / reach + 1) / 2 * (_LEVELS - 1)).astype(np.intp)
        self._outer = np.exp(-_DEPTHS) / size
        self._levels = np.concatenate([self._outer, expit(np.linspace(-reach, reach, _LEVELS))[1:-1]])
        self._model, self._probabilities = model, np.full(size, 1 / size)
        totals = self._totals(model.marginals)
        self.as_fitted = model.measure.value(totals, self._probabilities)
        # A value near 0 among gains and losses is judged against their spread.
        scale = max(abs(exact.value), float(np.ptp(np.quantile(totals, [0.25, 0.75]))))
        self.rough = abs(self.as_fitted - exact.value) > _MISS * scale

    @classmethod
    def resolving(cls, exact: Result, model: Model, copula: Copula) -> "Scenarios":
        """As few as give about the value of the `exact` run, or else as many as can be afforded."""
        most = min(_MOST, 2 ** int(np.log2(_MOST_NUMBERS / model.dim)))
        size = max(2 ** int(np.ceil(np.log2(_TAIL_SCENARIOS / (1 - model.measure.focus)))), _FEWEST)
        while (scenarios := cls(model, copula, min(size, most), exact)).rough and size < most:
            size *= 4
        return scenarios

    def value(self, marginals: Sequence[Marginal]) -> float:
        """The measure of the aggregate loss."""
        return self._model.measure.value(self._totals(marginals), self._probabilities)

    def _totals(self, marginals: Sequence[Marginal]) -> Array:
        losses = [self._table(law)[cells] for law, cells in zip(marginals, self._cells, strict=True)]
        return checked_total(self._model.aggregation, np.array(losses).T)

    def _table(self, law: Marginal) -> Array:
        lowest, inner = np.split(law.quantile(self._levels), [len(_DEPTHS)])
        highest = law.isf(np.maximum(self._outer, 2.0**-53))
        return np.concatenate([[lowest @ _DEPTH_WEIGHTS], inner, [highest @ _DEPTH_WEIGHTS]])


def _points(copula: Copula, size: int, dim: int, seed: int) -> Array:
    if not copula.offers("from_uniforms"):
        return checked_points(copula, copula.sample(size, dim, np.random.default_rng(seed)), size, dim)
    needed = copula.uniforms(dim)
    uniforms = Sobol(needed, 1, np.random.SeedSequence(seed)).points(needed, range(1), 0, size)
    return checked_points(copula, copula.from_uniforms(uniforms.T, dim), size, dim)
