"""The part of a loss between two amounts."""

from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Marginal
from dmplugins.aggregations.treaty_terms import point_to_reinsured
from dmplugins.marginals.compound import Compound
from dmplugins.marginals.derived import Derived
from dmplugins.marginals.event_loss_table import EventLossTable
from dmplugins.marginals.treaties.ramp import Ramp, Ramped

Limit: TypeAlias = Annotated[float, Field(gt=0)] | Literal["unlimited"] | None


def bound(amount: float | str | None) -> float:
    """A limit or a number of reinstatements, which is infinite unless it is given."""
    return float(amount) if isinstance(amount, float | int) else np.inf


class Layer(Derived):
    """What a loss exceeds a retention by, up to a limit: min(max(X - retention, 0), limit).

    As the severity of `compound` it is a layer on each claim. `reinsured` has the other terms of a treaty.
    """

    of: Marginal = Field(description="The loss.")
    retention: float = Field(0.0, ge=0, description="Where the layer starts.")
    limit: Limit = Field(None, description="The width of the layer; unlimited by default.")

    @model_validator(mode="before")
    @classmethod
    def _no_treaty(cls, fields: Any) -> Any:
        return point_to_reinsured(cls.title(), fields)

    def expectation(self) -> float:
        return self._derive().expectation()

    def tail_shape(self) -> float:
        return self.of.tail_shape() if bound(self.limit) == np.inf else 0.0

    def scenarios(self) -> Array | None:
        years = self.of.interface_member("scenarios")()
        return None if years is None else self._derive().ramp(years)

    def notes(self) -> list[str]:
        if not isinstance(self.of, Compound | EventLossTable):
            return []
        return [
            f"A layer of {self.of.name} acts on the year's total. For a layer on each claim use reinsured."
        ]

    @property
    def span(self) -> float | None:
        span, ends = self.of.span, np.array([self.retention, bound(self.limit)])
        return span if span and not (ends[np.isfinite(ends)] % span).any() else None

    def _derive(self) -> Ramped:
        return Ramped(self.of, Ramp.of([(self.retention, self.retention + bound(self.limit), 1.0)]))
