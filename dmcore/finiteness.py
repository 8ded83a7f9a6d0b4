"""Refuses a model whose risk is infinite, before any sampling."""

from typing import TYPE_CHECKING

import numpy as np

from dmcore.arrays import Array
from dmcore.errors import InputError, brief
from dmcore.interfaces.marginal import Marginal

if TYPE_CHECKING:
    from dmcore.model import Model


class _Negated(Marginal):
    """The law of -X, for a loss that grows as a risk falls."""

    of: Marginal

    def cdf(self, x: Array) -> Array:
        return self.of.sf(-x)

    def quantile(self, u: Array) -> Array:
        return -self.of.isf(u)

    def isf(self, s: Array) -> Array:
        return -self.of.quantile(s)

    def log_mgf(self, w: float) -> float:
        return self.of.log_mgf(-w)

    def offers(self, method: str) -> bool:
        return self.of.offers(method) if method == "log_mgf" else super().offers(method)


def check_finite(model: "Model") -> None:
    """Ask the measure about each tail that the aggregation passes on."""
    typical, seen = np.zeros(model.dim), set()
    for position, (risk, marginal) in enumerate(zip(model.risks, model.marginals, strict=True)):
        for direction in (1, -1):
            if (marginal, direction) in seen or not model.aggregation.unbounded(typical, position, direction):
                continue
            seen.add((marginal, direction))
            try:
                model.measure.check(marginal if direction > 0 else _Negated(of=marginal))
            except InputError as error:
                error.message = f"For the risk {brief(risk.name)}, {error.message}"
                raise error.inside("risks", position, "marginal") from None
