"""The entropic risk measure."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from dmcore import Array, Cells, ComonotoneSum, InputError, Layer, Marginal, ShortfallRisk
from dmcore.numerics import invert
from dmplugins.measures.tails import WAY_OUT

_LARGEST = 600.0  # exponent; sums of such powers still fit in a float


class Entropic(ShortfallRisk):
    """The entropic risk is the sure payment that a cautious firm finds just as bad as the uncertain loss.
    Large losses weigh far more than small ones, and the more so the higher the aversion.

    For the loss S it is log E exp(aversion S) / aversion, the premium under exponential utility.
    It is finite only for tails that fall at least exponentially.
    """

    laws: ClassVar[frozenset[str]] = frozenset({"convex", "mixture_concave"})

    aversion: float = Field(gt=0, description="Risk aversion, per unit of loss: one over the risk tolerance.")

    @property
    def label(self) -> str:
        return f"entropic risk (aversion {self.aversion:.10g})"

    def penalty(self, excess: Array) -> Array:
        return np.expm1(self._exponents(excess)) / self.aversion

    def value(self, losses: Array, probabilities: Array) -> float:
        losses, probabilities = losses[probabilities > 0], probabilities[probabilities > 0]
        mean, top = float(probabilities @ losses), float(losses.max())
        # Around the mean a small aversion loses no digits, and from the top a large one cannot overflow.
        if self.aversion * (top - mean) < _LARGEST:
            return (
                mean
                + float(np.log1p(probabilities @ np.expm1(self._exponents(losses - mean)))) / self.aversion
            )
        return top + float(np.log(probabilities @ np.exp(self._exponents(losses - top)))) / self.aversion

    def check(self, marginal: Marginal) -> None:
        if marginal.offers("log_mgf") and marginal.log_mgf(self.aversion) < np.inf:
            return
        scale = _exponential_scale(marginal, self.aversion)
        if scale == np.inf:
            raise InputError(f"the tail is heavier than exponential, so entropic risk is infinite. {WAY_OUT}")
        if marginal.offers("log_mgf") or self.aversion * scale >= 1 - 1e-9:
            raise InputError(
                f"entropic risk is infinite from an aversion of about {1 / scale:.3g}. "
                "Use a smaller one, or cap the loss with limits."
            )

    def finite(self, law: ComonotoneSum) -> bool:
        far = np.array([2.0**300])
        slopes = [(marginal, n * float((term(far) / far)[0])) for marginal, term, n in law.distinct()]
        scales = (
            slope * _exponential_scale(m, self.aversion * slope) for m, slope in slopes if slope > 1e-60
        )
        return self.aversion * sum(scales) < 1 - 1e-6

    def exact(self, law: ComonotoneSum) -> float | None:
        (marginal, term, n), *others = law.distinct()
        if (
            others
            or not marginal.offers("log_mgf")
            or not isinstance(term, Layer)
            or term.retention is not None
        ):
            return None
        return marginal.log_mgf(self.aversion * n * term.weight) / self.aversion

    def gradient(self, cells: Cells, weights: Array) -> Array:
        return cells.by_region(self.penalties(cells, self.estimate(cells, weights)))

    def scenario_weights(self, losses: Array, probabilities: Array) -> Array:
        """Euler's rule along the way from no loss to the whole (Aumann and Shapley).

        The measure is not homogeneous, so the rule at the whole loss alone would not add up to it.
        """
        nodes, spans = np.polynomial.legendre.leggauss(16)
        exponents = self._exponents(losses - losses[probabilities > 0].max())
        # Panels halve towards 0, since the tilt moves to the largest loss once the exponents are large.
        edges = np.append(0, 2.0 ** np.arange(-int(np.log2(2 - exponents.min())), 1))
        widths = np.diff(edges)[:, None]
        shares = (edges[:-1, None] + widths * (nodes + 1) / 2).ravel()
        tilted = probabilities * np.exp(np.outer(shares, np.minimum(exponents, 0)))
        return (widths * spans / 2).ravel() @ (tilted / tilted.sum(axis=1, keepdims=True))

    def _exponents(self, excess: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.clip(self.aversion * excess, -1e18, _LARGEST)


def _exponential_scale(marginal: Marginal, near: float) -> float:
    """The c for which the tail falls as exp(-x / c): 0 if it falls faster, and infinite if more slowly."""
    if marginal.offers("log_mgf"):

        def infinite(log_w: Array) -> Array:
            with np.errstate(over="ignore"):
                return np.array(float(marginal.log_mgf(near * float(np.exp(log_w))) == np.inf))

        edge = float(invert(infinite, np.array(1.0), -60.0, 20.0))
        return np.inf if edge < -59 else 0.0 if edge > 19 else float(np.exp(-edge)) / near
    law = ComonotoneSum([marginal], [Layer()])
    z = law.depth * np.array([0.25, 0.5, 0.8, 1])
    x = law.at(z)
    if x[2] == x[3]:
        return 0.0
    inner, outer = np.diff(x[[0, 1, 3]]) / np.diff(z[[0, 1, 3]])
    # A power of x beside the exponential, as in a gamma tail, still bends the quantiles by about 1 / z.
    if marginal.tail_shape() > 0.1 or outer > (inner + 4 * (marginal.span or 0) / law.depth) * (
        1 + 3 / law.depth
    ):
        return np.inf
    # The slope of normal quantiles falls as 1 / sqrt(z); this takes any such fall to its end.
    return max(float(outer - max(inner - outer, 0) / (np.sqrt(2) - 1)), 0.0)
