"""What the studies share: their sizes, their seed and the ways to run a model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import dmcore
from dmcore import Copula, Model, Problem, Result, Solver
from dmcore.estimation.controller import Controller
from dmcore.results.parts import Estimate, Step
from dmcore.simulation.context import Context
from dmcore.simulation.options import DEFAULT_SEED, Options, Watcher

if TYPE_CHECKING:
    from dmcore.data import Losses


@dataclass(frozen=True)
class Setting:
    """`full` asks for the paper's sample sizes. `indices` holds the losses of section 4.1."""

    full: bool = False
    seed: int = DEFAULT_SEED
    workers: int | None = None
    indices: "Losses | None" = None
    watcher: Watcher | None = None

    def size(self, quick: float, paper: float) -> int:
        """One of two sample sizes."""
        return int(paper if self.full else quick)

    def run(self, model: Model, samples: int, *, benchmarks: bool = False) -> Result:
        """The result with this many draws in each cell."""
        options: dict[str, Any] = {"seed": self.seed, "workers": self.workers, "progress": self.watcher}
        return dmcore.run(model, samples=samples, benchmarks=benchmarks, **options)

    def problem(self, model: Model, samples: int) -> Problem:
        """The sample of that run, on which any weights can be tried."""
        options = Options(samples=samples, seed=self.seed, workers=self.workers)
        return Problem(Controller.for_worst_case(Context.local(model, options, self.watcher)))

    def rng(self, *key: int) -> np.random.Generator:
        """A generator of its own for each key."""
        return np.random.default_rng([*key, self.seed])


def under(model: Model, copula: Any) -> Model:
    """The same risks and measure under one fixed copula."""
    return model.replace(dependence={"center": Copula.create(copula)}, solver=None)


def procedure(model: Model, **parameters: Any) -> Model:
    """The model with the paper's full procedure as its solver."""
    return model.replace(solver=Solver.create("sa_saa", spacing=0.1, **parameters))


def worst_candidate(result: Result, region: int) -> str:
    """The worst candidate of a region, or those tied for it; "any" if it does not matter."""
    found = result.regions[region]
    if not found.matters:
        return "any"
    return " or ".join(found.tied) or max(found.weights, key=lambda name: found.weights[name])


def selected(result: Result) -> str:
    """The candidates that the full procedure kept, in the model's order."""
    return ", ".join(name for name in result.regions[0].weights if name in result.solver.details["selected"])


def at_step(result: Result, step: Step) -> Estimate:
    """The value of a step on this result's sample. Each candidate adds its own error, by its weight."""
    errors = [[shortfall.stderr for shortfall in region.shortfalls.values()] for region in result.regions]
    return Estimate(value=step.value, stderr=result.stderr + float(np.vdot(step.weights, errors)))
