from pydantic import Field

from dmcore import Aggregation, Array, Component, Layer, hookimpl

DMCORE_API = 1


class ReleasedAggregation(Aggregation):
    """A quota share: a fixed part of every loss."""

    name = "released_aggregation"
    share: float = Field(0.5, gt=0, le=1, description="The part that is kept.")

    def total(self, x: Array) -> Array:
        return self.share * x.sum(axis=1)

    # Terms buy a control variate. Remove this method if the loss is no sum of single-risk terms.
    def terms(self, dim: int) -> list[Layer]:
        return [Layer(weight=self.share)] * dim


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [ReleasedAggregation]
