"""Value at risk."""

from typing import ClassVar

import numpy as np

from dmcore import Array, ComonotoneSum, Level, ShortfallRisk
from dmcore.numerics import weighted_quantile
from dmplugins.measures.tails import survival

_WINDOW = 0.1  # of the tail's probability, on each side of the level


class Var(ShortfallRisk):
    """VaR: the least loss that is exceeded with probability 1 - level at most. Solvency II uses 0.995."""

    laws: ClassVar[frozenset[str]] = frozenset({"homogeneous", "comonotone_additive"})

    level: Level

    @property
    def family_label(self) -> str:
        return "VaR"

    @property
    def label(self) -> str:
        return f"VaR {self.level * 100:.10g}%"

    @property
    def focus(self) -> float:
        return self.level

    def penalty(self, excess: Array) -> Array:
        return (excess > 0) - (1 - self.level)

    def value(self, losses: Array, probabilities: Array) -> float:
        return weighted_quantile(losses, probabilities, self.level)

    def ignores(self, low: float, high: float, *, same_mean: bool) -> bool:
        # Quantiles that end right at the level hold VaR itself, as their largest.
        return high < self.level - 1e-9 or low >= self.level

    def exact(self, law: ComonotoneSum) -> float:
        return float(law.quantile(np.array([self.level]))[0])

    def scenario_weights(self, losses: Array, probabilities: Array) -> Array:
        """The condition S = VaR: its atom if there is one, or else a local quadratic regression on S."""
        distances, window = (
            losses - self.value(losses, probabilities),
            _WINDOW * min(self.level, 1 - self.level),
        )
        atom = np.where(distances == 0, probabilities, 0)
        near = atom + probabilities * (
            np.abs(survival(probabilities) - probabilities / 2 - 1 + self.level) < window
        )
        reach = np.abs(distances[near > 0]).max()
        if atom.sum() >= window / 2 or reach == 0:
            return atom / atom.sum()
        root = np.sqrt(near / near.sum())
        powers = np.vander(np.clip(distances / reach, -1, 1), 3, increasing=True).T
        return root * np.linalg.lstsq(powers * root, np.array([1.0, 0, 0]), rcond=1e-9)[0]
