from pydantic import Field

from dmcore import Array, Component, Distortion, hookimpl

DMCORE_API = 1


class ReleasedDistortion(Distortion):
    """One upper region that fades in as a power of the level."""

    name = "released_distortion"
    # The centre must keep rising, which it does while alpha * power <= 1.
    alpha: float = Field(0.1, ge=0.001, le=0.1, description="The probability of the region.")
    power: float = Field(8.0, ge=1, le=10, description="The higher, the further up the region lies.")

    def probabilities(self) -> tuple[float, ...]:
        return 1 - self.alpha, self.alpha

    def distort(self, u: Array, region: int, risk: int) -> Array:
        upper = u**self.power
        # The centre takes what the region leaves, so that the weighted sum is u.
        return upper if region else (u - self.alpha * upper) / (1 - self.alpha)


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [ReleasedDistortion]
