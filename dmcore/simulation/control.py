"""The comonotone control variate."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dmcore.base.arrays import Array, Mask
from dmcore.interfaces import Aggregation
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.numerics import expit, logit

if TYPE_CHECKING:
    from dmcore.model.model import Model

_CHOICES = 6  # of the thresholds' level; the variance changes slowly between neighbours


@dataclass(frozen=True, eq=False)
class Control:
    """C = sum_k (g_k(X_k) - g_k(t_k))^+ with thresholds t_k at one level; E C needs no copula.

    C - (S - u)^+ is bounded for risks that are bounded below, even where S has no variance. A risk with a
    negative weight is among the `gains`, and counts where it falls below its threshold.
    """

    aggregation: Aggregation
    law: ComonotoneSum
    level: float
    thresholds: Array
    gains: Mask

    def __call__(self, x: Array) -> Array:
        beyond = np.maximum(x, self.thresholds)
        if self.gains.any():
            beyond[:, self.gains] = np.minimum(x[:, self.gains], self.thresholds[self.gains])
        return self.aggregation.total(beyond) - self._base

    def beyond(self, level: float) -> float:
        """About what the risks' values that are rarer than this level add to its mean."""
        return level * float(np.ptp(self.law.quantile(np.array([self.level, 1 - level]))))

    @cached_property
    def mean(self) -> float:
        """E C, from the marginals' stop-loss values."""
        return self.law.excess(self.level)

    @cached_property
    def _base(self) -> float:
        return float(self.aggregation.total(self.thresholds[None, :])[0])


def control_variates(model: "Model", u: float, rarest: float) -> list[Control]:
    """Controls to choose from: thresholds that add up to u, then higher ones up to survival level `rarest`.

    The first is exact for comonotone risks. Weakly dependent ones pass their thresholds alone far more
    often than their sum passes u, and are better served further up.
    """
    if model.sampler is not None and not model.sampler.joint:
        return []
    aggregation = model.aggregation.control(model.dim)
    if aggregation is None and model.aggregation.terms(model.dim) is None:
        aggregation = model.aggregation
    parts = aggregation.parts(model.dim) if aggregation else None
    if aggregation is None or parts is None or model.measure.tail_slope == 0:
        return []
    law = ComonotoneSum.of_parts(model.marginals, parts)
    gains = np.array([turned is not own for turned, own in zip(law.marginals, model.marginals, strict=True)])

    def thresholds(levels: Array) -> Array:
        quantiles = {marginal: marginal.quantile(levels) for marginal in set(law.marginals)}
        return np.array([quantiles[marginal] for marginal in law.marginals]).T * np.where(gains, -1, 1)

    z = np.linspace(-8, 24, 129)
    totals = model.aggregation.total(thresholds(expit(z)))
    after = int(np.clip(np.searchsorted(totals, u, side="right"), 1, len(z) - 1))
    lowest = float(np.interp(u, totals[after - 1 : after + 1], z[after - 1 : after + 1]))
    highest = -float(logit(np.array(rarest)))
    levels = expit(np.linspace(lowest, highest, _CHOICES if highest > lowest else 1))
    pairs = zip(levels.tolist(), thresholds(levels), strict=True)
    controls = [Control(aggregation, law, level, at, gains) for level, at in pairs]
    # A measure that checks no marginal may have let an infinite mean pass.
    return controls if model.measure.offers("check") or np.isfinite(controls[0].mean) else []
