"""What a model needs to know of a risk that is itself the total of a model."""

from abc import abstractmethod
from typing import TYPE_CHECKING, NamedTuple

from dmcore.base.arrays import Array
from dmcore.interfaces import Marginal, RiskMeasure
from dmcore.interfaces.aggregation import Layer
from dmcore.interfaces.measure import Level, ShortfallRisk
from dmcore.numerics import weighted_quantile

if TYPE_CHECKING:
    from dmcore.analysis.tree.table import Tabulation
    from dmcore.model.model import Model


class Purpose(NamedTuple):
    """What a total is sampled for: the outer model's measures, its weight there, and the run's options.

    `seed` is None by default. `path` numbers the node within the tree, which gives it draws of its own.
    """

    measures: tuple[RiskMeasure, ...]
    weight: float
    seed: int | None = None
    rtol: float | None = None
    path: tuple[int, ...] = ()


class Subtree(Marginal):
    """A marginal that is sampled from an inner model."""

    @abstractmethod
    def placed(self, purpose: Purpose) -> "Subtree":
        """This total, to be sampled as finely as an outer model needs.

        Args:
            purpose: The measures, weight, seed and tolerance that it serves.
        """

    @property
    @abstractmethod
    def inner(self) -> "Model":
        """The inner model, with the measure that it is solved for."""

    @property
    @abstractmethod
    def table(self) -> "Tabulation":
        """Its sampled law with its error, computed on first use."""

    @property
    def splits(self) -> bool:
        """Whether the total is a sum of parts, which allocation can go on to."""
        return self.inner.aggregation.parts(self.inner.dim) is not None


def placed_marginals(
    model: "Model", seed: int | None, rtol: float | None, path: tuple[int, ...]
) -> list[Marginal]:
    """The marginal of each risk, with each total told what it is sampled for."""
    marginals, measures = [risk.marginal for risk in model.risks], (model.measure, *model.also)
    if not any(isinstance(marginal, Subtree) for marginal in marginals):
        return marginals
    parts = model.aggregation.parts(model.dim) or [Layer()] * model.dim
    weights = [part.weight if isinstance(part, Layer) else 1.0 for part in parts]
    return [
        marginal.placed(Purpose(measures, weight, seed, rtol, (*path, marginals.index(marginal))))
        if isinstance(marginal, Subtree)
        else marginal
        for marginal, weight in zip(marginals, weights, strict=True)
    ]


class Quantile(ShortfallRisk):
    """The measure of an inner model that has no other. It is finite whatever the risks."""

    level: Level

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
