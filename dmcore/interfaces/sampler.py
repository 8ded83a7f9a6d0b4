"""Importance samplers."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces.copula import Copula
from dmcore.plugins.component import Component

if TYPE_CHECKING:
    from dmcore.model.model import Model


class ImportanceSampler(Component):
    """Draws a cell from another law that reaches the tail more often."""

    kind: ClassVar[str] = "sampler"

    @property
    def joint(self) -> bool:
        """Whether the ratios hold for the risks together. If not, they may weight the loss alone."""
        return True

    def check(self, model: "Model") -> None:
        """Raise `InputError` if the sampler cannot work on this model.

        Args:
            model: The model that is about to be run.
        """

    @abstractmethod
    def draw(
        self, model: "Model", region: int, copula: Copula, size: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The risks (size, dim) of `copula` seen through `region`, and each row's likelihood ratio.

        Region 0 is the centre. A model with one fixed copula has that region alone, and no distortion.

        Args:
            model: The model, for its marginals and its distortion.
            region: The region's number.
            copula: The copula of the cell: the centre's, or a candidate.
            size: The number of draws.
            rng: The only source of randomness to use.
        """
