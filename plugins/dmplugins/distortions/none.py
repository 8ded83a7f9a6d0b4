"""No distortion."""

from typing import ClassVar

import numpy as np

from dmcore import Array, Distortion


class NoDistortion(Distortion):
    """One region and no centre: a plain mixture of the candidates."""

    name: ClassVar[str] = "none"

    def probabilities(self) -> tuple[float, ...]:
        return (0.0, 1.0)

    def names(self) -> tuple[str, ...]:
        return ("all",)

    @property
    def alike(self) -> bool:
        return True

    def distort(self, u: Array, region: int, risk: int) -> Array:
        return u

    def inverse(self, v: Array, region: int, risk: int) -> Array:
        return v

    def derivative(self, u: Array, region: int, risk: int) -> Array:
        return np.ones_like(u)
