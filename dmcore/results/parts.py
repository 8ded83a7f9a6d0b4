"""The parts of a result."""

from math import hypot
from typing import Any, Self

from pydantic import Field

from dmcore.base.record import Record


class Estimate(Record):
    """A number with its standard error."""

    value: float
    stderr: float = Field(ge=0)
    interval: tuple[float, float] | None = Field(
        None, description="A 95% interval, if the value was sampled."
    )

    def less(self, amount: float) -> Self:
        """This estimate with a known amount taken off.

        Args:
            amount: The amount, which adds no error.
        """
        if not amount:
            return self
        interval = self.interval and (self.interval[0] - amount, self.interval[1] - amount)
        return self.replace(value=self.value - amount, interval=interval)

    def widened(self, error: float) -> Self:
        """This estimate with a further, independent error.

        Args:
            error: That error's standard deviation.
        """
        if not error:
            return self
        ends = self.interval or (self.value - 2 * self.stderr, self.value + 2 * self.stderr)
        below, above = (hypot(end - self.value, 2 * error) for end in ends)
        return self.replace(
            stderr=hypot(self.stderr, error), interval=(self.value - below, self.value + above)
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
    certified: bool = Field(description="Whether `gap` is known, and covers every choice of weights.")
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
    risks: "dict[str, Contribution] | None" = Field(
        None, description="If the risk is the total of a model: the contributions of that model's risks."
    )


class Segment(Record):
    """A group of risks."""

    risks: tuple[str, ...] = Field(description="The names of its risks.")
    standalone: Estimate = Field(description="The worst case of the sum of their parts alone.")
    contribution: Estimate | None = Field(None, description="Their contributions together, if asked for.")


class Further(Estimate):
    """The worst case of a further measure."""

    converged: bool = Field(description="Whether stderr is within the tolerance.")
    certified: bool = Field(description="Whether it is proved that no weights give more on the sample.")
    return_period: float | None = Field(None, description="N, for a measure of the worst 1 in N outcomes.")
    regions: tuple[Region, ...] = Field((), description="The worst weights for this measure.")


class Node(Record):
    """A risk that is the total of an inner model."""

    measure: str = Field(description="The measure for which its weights are the worst.")
    stderr: float = Field(ge=0, description="What sampling its law adds to the error of the model around it.")
    samples: int = Field(description="The rows drawn for that law.")
    certified: bool = Field(description="Whether no weights give this total alone a larger measure.")
    regions: tuple[Region, ...] = Field((), description="Its worst weights, if it has candidates.")


class Diversification(Record):
    """A centred measure of a sum, against the stand-alone values of its parts."""

    standalone_sum: Estimate = Field(description="The sum of the stand-alone values.")
    benefit: Estimate = Field(description="That sum less the result.")
    square_root: Estimate | None = Field(
        None, description="The square-root rule, if the centre has a correlation matrix."
    )


class Attribution(Record):
    """The distance from the centre to the worst case, in two steps that add up to it."""

    regions_alone: Estimate = Field(description="The risk with the centre's copula in every region.")
    regions: Estimate = Field(description="That less the risk under the centre alone.")
    candidates: Estimate = Field(description="The worst case less `regions_alone`.")


class Pairwise(Record):
    """The dependence of two positions' losses, averaged over all pairs."""

    rank_correlation: Estimate = Field(description="Spearman's rho of the copula.")
    joint_exceedance: Estimate = Field(
        description="The chance that one is beyond its quantile at the level, given that the other is."
    )


class Implied(Record):
    """The dependence that the worst case implies, beside the centre's."""

    level: float = Field(gt=0, lt=1, description="The level of the joint exceedance.")
    worst: Pairwise = Field(description="Under the weights of the result.")
    center: Pairwise | None = Field(None, description="Under the centre copula alone, if there is one.")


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
