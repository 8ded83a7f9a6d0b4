"""Stochastic approximation: Algorithms 2 and 3 of Kim and Weber."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, GradientEstimator, InputError, Model, Problem, Solution, Solver
from dmplugins.solvers.gap import with_gap

MOST_STEPS = 10_000
MOST_DRAWS = 10**11  # in all steps together

_PAPER_SIZE, _LEAST_SIZE = 100_000, 2_000
_STEP_WORK = 1e6  # in draws of one risk from a Gaussian copula

Size = Annotated[int, Field(ge=100, le=MOST_DRAWS)]


@dataclass(frozen=True)
class Ascent:
    """The weights and their value from the start to the stop, and the mean of the gradients on the way."""

    trace: tuple[tuple[Array, float], ...]
    gradient: Array
    details: dict[str, Any]

    @property
    def weights(self) -> Array:
        """The weights at the stop."""
        return self.trace[-1][0]


class Psg(Solver):
    """Projected stochastic gradient ascent, Algorithm 2 of Kim and Weber.

    Step t moves the weights by t^-exponent times a fresh gradient and projects them onto their simplices.
    It nears the worst value fast and the worst weights slowly; what is left of the gap is in the error.
    """

    exponent: float = Field(0.6, gt=0.5, le=1, description="a, in the step size t^-a.")
    gradient: GradientEstimator = Field("stop_loss", validate_default=True, description="Its estimator.")
    size: Size | Annotated[tuple[Size, ...], Field(min_length=1)] | None = Field(
        None,
        description="The draws in a step, or a list for the first steps whose last entry repeats. "
        "By default 100,000, or fewer with slow copulas.",
    )
    growth: float = Field(0.0, ge=0, le=2, description="Step t takes t^growth times that many draws.")
    scaled: bool = Field(
        True,
        description="Divide the gradient by its mean range so far, which frees the steps of the currency "
        "unit. False takes the paper's raw step.",
    )
    t_min: int = Field(10, ge=1, le=MOST_STEPS, description="The fewest steps.")
    t_max: int = Field(50, ge=1, le=MOST_STEPS, description="The most steps.")
    tolerance: float = Field(
        0.01, ge=0, description="Stop once a step changes the weights by less than this, in the 1-norm."
    )

    @model_validator(mode="after")
    def _finishes(self) -> Self:
        if self.t_max < self.t_min:
            raise InputError(f"is {self.t_max}, but t_min is {self.t_min}. Lower t_min too.", "t_max")
        if (total := sum(self._sizes(_PAPER_SIZE))) > MOST_DRAWS:
            raise InputError(
                f"{self.t_max:,} steps would take {total:,} draws, but the limit is {MOST_DRAWS:,}. "
                "Lower size, growth or t_max."
            )
        return self

    def check(self, model: Model) -> None:
        self.gradient.check(model)

    def solve(self, problem: Problem) -> Solution:
        ascent = self.ascend(problem)
        # At a kink the steps keep jumping across the maximum, so the last need not be the best.
        best, _ = max(reversed(ascent.trace[1:]), key=lambda step: step[1])
        found = Solution(best, trace=ascent.trace, details=ascent.details)
        return problem.refine(lambda cells: with_gap(found, cells, problem.measure))

    def ascend(self, problem: Problem) -> Ascent:
        """Climb from equal weights until the stopping rule of section 3.2.3 holds."""
        sizes, weights = self._sizes(_default_size(problem.model)), problem.cells.uniform()
        trace, total, ranges = [(weights, problem.value(weights))], np.zeros(weights.shape), 0.0
        drawn, planned = 0, sum(sizes)
        for t, size in enumerate(sizes, start=1):
            gradient = self._estimate(problem, weights, size)
            total, ranges, drawn = total + gradient, ranges - gradient.min(), drawn + size
            unit = ranges / t if self.scaled and ranges > 0 else 1.0
            weights = project(weights + t**-self.exponent * gradient / unit)
            change = float(np.abs(weights - trace[-1][0]).sum())
            trace.append((weights, problem.value(weights)))
            problem.report(drawn, planned)
            if settled := t >= self.t_min and change < self.tolerance:
                break
        stop = "tolerance" if settled else "t_max"
        details = {"stopping_time": t, "stopped_by": stop, "last_change": change, "gradient_draws": drawn}
        return Ascent(tuple(trace), total / t, details)

    def _sizes(self, default: int) -> list[int]:
        given = self.size if isinstance(self.size, tuple) else (self.size or default,)
        return [round(given[min(t, len(given)) - 1] * t**self.growth) for t in range(1, self.t_max + 1)]

    def _estimate(self, problem: Problem, weights: Array, size: int) -> Array:
        """The gradient less its largest entry in each region, a constant that the projection ignores."""
        gradient = self.gradient.gradient(problem, weights.copy(), size, problem.rng)
        if np.shape(gradient) != weights.shape or not np.isfinite(gradient).all():
            raise self.gradient.fault(f"returned no finite gradient of shape {weights.shape}")
        return gradient - np.max(gradient, axis=1, keepdims=True)


def project(points: Array) -> Array:
    """The nearest point of the simplex to each row: Algorithm 3 of Kim and Weber."""
    # Without this shift, the 1 below is lost in rounding beside a raw step in a small currency unit.
    points = points - points.max(axis=1, keepdims=True)
    descending = -np.sort(-points, axis=1)
    shifts = (1 - descending.cumsum(axis=1)) / np.arange(1, points.shape[1] + 1)
    held = (descending + shifts > 0).sum(axis=1, keepdims=True)
    return np.maximum(points + np.take_along_axis(shifts, held - 1, axis=1), 0)


def _default_size(model: Model) -> int:
    """The paper's size where that is quick, and always enough for some draws in the tail."""
    costs = [copula.cost(model.dim) for copula in model.dependence.candidates.values()]
    affordable = min(_STEP_WORK / (model.dim * np.mean(costs)), _PAPER_SIZE)
    needed = min(100 / (1 - model.measure.focus), 10 * _PAPER_SIZE)
    return int(max(affordable, needed, _LEAST_SIZE))
