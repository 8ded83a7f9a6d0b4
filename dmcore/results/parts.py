"""The parts of a result."""

from typing import Any

from pydantic import Field

from dmcore.base.record import Record


class Estimate(Record):
    """A number with its standard error."""

    value: float
    stderr: float = Field(ge=0)
    interval: tuple[float, float] | None = Field(
        None, description="A 95% interval, if the value was sampled."
    )


class Region(Record):
    """What the worst case looks like in one region."""

    name: str
    probability: float = Field(gt=0, le=1)
    weights: dict[str, float] = Field(
        description="Each candidate's weight; equal if the region does not matter."
    )
    matters: bool = Field(description="Whether the choice of copula has a noticeable effect.")
    reason: str | None = Field(None, description="Why it does not matter.")
    tied: tuple[str, ...] = Field(
        description="The candidates that cannot be told from the worst, if several."
    )
    shortfalls: dict[str, Estimate] = Field(
        description="The worst case less the risk with one candidate here."
    )


class Step(Record):
    """One step of an iterative solver."""

    weights: tuple[tuple[float, ...], ...]
    value: float


class Solving(Record):
    """How the weights were found."""

    name: str
    certified: bool = Field(description="Whether `gap` is known.")
    gap: float | None = Field(None, description="The most by which other weights beat these on the sample.")
    details: dict[str, Any] = Field(default_factory=dict)
    trace: tuple[Step, ...] = ()


class Round(Record):
    """The estimate after one round of sampling."""

    samples: int
    value: float
    stderr: float = Field(ge=0)


class Best(Estimate):
    """The least risk over the same candidates."""

    certified: bool = Field(description="Whether it is proved that no weights give less on the sample.")
    weights: dict[str, dict[str, float]] = Field(description="For each region, each candidate's weight.")


class Contribution(Estimate):
    """One risk's Euler contribution to the worst case."""

    standalone: Estimate = Field(description="The measure of this risk's part of the loss on its own.")


class Bracket(Record):
    """Two numbers between which a third lies."""

    low: float
    high: float


class Extremes(Record):
    """The largest and the least value of one measure over all copulas."""

    worst: Bracket
    best: Bracket


class Bounds(Extremes):
    """The extremes of the model's measure, and beside them those of VaR and AV@R at its level."""

    level: float = Field(gt=0, lt=1)
    var: Extremes
    avar: Extremes | None = Field(None, description="Left out where AV@R is infinite.")
