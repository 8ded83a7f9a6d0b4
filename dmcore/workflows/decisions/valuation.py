"""Values a decision on draws that took no part in choosing it."""

from dataclasses import dataclass, replace
from math import hypot

import numpy as np

from dmcore.model.dependence import Dependence
from dmcore.model.model import Model
from dmcore.results.parts import Estimate
from dmcore.results.result import Result
from dmcore.simulation.options import Options, Progress, Watcher
from dmcore.workflows.decisions.outcome import Robustness
from dmcore.workflows.run import run

NEARLY_AS_GOOD = 1e-3  # the share of the worst case by which a decision may be worse, for its ranges


@dataclass(frozen=True)
class Valuation:
    """The user's options, and who watches."""

    options: Options
    watcher: Watcher | None

    @property
    def search_seed(self) -> int:
        """The search has a seed of its own, so that a run of the saved model repeats the reported value."""
        return int(np.random.SeedSequence(self.options.seed, spawn_key=(3,)).generate_state(1)[0])

    def report(self, stage: str, done: int = 0, planned: int = 0) -> None:
        """Tell whoever watches what is being done."""
        if self.watcher is not None:
            self.watcher(Progress(stage, done, planned, None))

    def fresh(self, model: Model, stage: str, coarser: float = 1.0) -> Result:
        """The worst case with the user's seed, to the user's tolerance or a multiple of it."""
        options, watcher = self.options.to_dict(), self.watcher
        if coarser > 1 and self.options.samples is None:
            options["rtol"] = min(coarser * self.options.tolerance, 0.5)
        progress = watcher and (lambda state: watcher(replace(state, stage=stage)))
        return run(model, benchmarks=False, progress=progress, **options)

    def robustness(self, model: Model, worst: Result, rival: Model, decision: dict[str, float]) -> Robustness:
        """The robust `model` beside the `rival` that holds the `decision` which suits the centre alone."""
        center = self.fresh(center_alone(model), "centre alone").estimate
        same = rival.replace(also=()) == model.replace(also=())
        rival_center = center if same else self.fresh(center_alone(rival), "centre alone").estimate
        rival_worst = (
            worst.estimate if same else self.fresh(rival.replace(also=()), "centre's choice").estimate
        )
        nothing = Estimate(value=0, stderr=0)
        return Robustness(
            against="the centre alone" if model.dependence.center else "the candidates' equal mixture",
            decision=decision,
            center=center,
            rival_center=rival_center,
            rival_worst=rival_worst,
            cost=nothing if same else _difference(center, rival_center),
            benefit=nothing if same else _difference(rival_worst, worst.estimate),
        )


def has_rival(model: Model) -> bool:
    """Whether the worst case is taken over more than one copula that the centre could be."""
    dependence = model.dependence
    return model.dim > 1 and len(dependence.candidates) + (dependence.center is not None) > 1


def center_alone(model: Model) -> Model:
    """The model of someone who trusts the centre; with no centre, the equal mixture of the candidates."""
    dependence = model.dependence
    center = dependence.center or model.varied(dependence=dependence.replace(follow_losses=False)).copula()
    return model.varied(dependence=Dependence(center=center), sampler=None)


def size_of(model: Model, value: float, mean: float | None) -> float:
    """The size of a worst case, for tolerances. One near 0 is judged by its distance from the mean."""
    if mean is None or "centered" in model.measure.laws:
        return abs(value)
    return max(abs(value), abs(value - mean))


def _difference(first: Estimate, second: Estimate) -> Estimate:
    """The two share their random numbers, so this error is on the safe side."""
    return Estimate(value=first.value - second.value, stderr=hypot(first.stderr, second.stderr))
