"""A distortion for each risk."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Distortion, InputError


class PerRisk(Distortion):
    """A distortion of its own for each risk.

    All must give the regions the same probabilities, but may put them at different quantile levels.
    """

    of: tuple[Distortion, ...] = Field(min_length=1, description="One for each risk, in the model's order.")

    @model_validator(mode="after")
    def _same_regions(self) -> Self:
        first = np.array(self.probabilities())
        for risk, distortion in enumerate(self.of):
            own = np.array(distortion.probabilities())
            if own.shape != first.shape or np.abs(own - first).max() > 1e-10:
                raise InputError(
                    f"gives the centre and the regions the probabilities {own.round(10).tolist()}, but the "
                    f"first gives {first.round(10).tolist()}. Make them agree.",
                    "of",
                    risk,
                )
        return self

    def check(self, dim: int) -> None:
        if len(self.of) != dim:
            raise InputError(
                f"has {len(self.of)} entries, but there are {dim} risks. Give one for each.", "of"
            )
        for distortion in dict.fromkeys(self.of):
            try:
                distortion.check(dim)
            except InputError as error:
                raise error.inside("of", self.of.index(distortion)) from None

    def offers(self, method: str) -> bool:
        if method in ("inverse", "derivative"):
            return all(distortion.offers(method) for distortion in self.of)
        return super().offers(method)

    def probabilities(self) -> tuple[float, ...]:
        return self.of[0].probabilities()

    def names(self) -> tuple[str, ...]:
        names = {distortion.names() for distortion in self.of}
        return names.pop() if len(names) == 1 else super().names()

    def distort(self, u: Array, region: int, risk: int) -> Array:
        return self.of[risk].distort(u, region, risk)

    def inverse(self, v: Array, region: int, risk: int) -> Array:
        return self.of[risk].inverse(v, region, risk)

    def derivative(self, u: Array, region: int, risk: int) -> Array:
        return self.of[risk].derivative(u, region, risk)
