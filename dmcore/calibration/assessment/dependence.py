"""The measure under each dependence of the ladder, with the marginals as fitted."""

from dataclasses import dataclass, field

from dmcore.base.errors import InputError
from dmcore.calibration.assessment.families import Members, for_positions, member, unseen_regime
from dmcore.calibration.assessment.inversion import Histories, Inversion
from dmcore.calibration.assessment.outcome import Family
from dmcore.calibration.outcome import Calibration
from dmcore.calibration.ranks import pseudo_observations
from dmcore.interfaces import Copula
from dmcore.interfaces.core_copulas import Comonotone, Independence
from dmcore.interfaces.declared_paths import declared_paths
from dmcore.interfaces.fitting import remarks
from dmcore.model.finiteness import infinite_together
from dmcore.model.model import Model
from dmcore.results.result import Result
from dmcore.simulation.options import Watcher
from dmcore.workflows.run import run

BEST = "best_estimate"
# The data leave a tenth or more in doubt, so the runs need not be as sharp as usual.
_RTOL, _MOST_SAMPLES = 3e-3, 2**18


@dataclass
class Runs:
    """The run behind each value of the ladder, by the value's name."""

    base: Model
    seed: int
    progress: Watcher | None
    results: dict[str, Result] = field(default_factory=dict)
    models: dict[str, Model] = field(default_factory=dict)

    def under(self, key: str, copula: Copula) -> float:
        """The measure under one copula."""
        return self._run(key, {"center": copula})

    def worst_of(self, key: str, candidates: dict[str, Copula]) -> float:
        """The worst case over all mixtures of the candidates."""
        return self._run(key, {"distortion": "none", "candidates": candidates})

    def copula(self, key: str) -> Copula:
        """The copula that gives a value."""
        model, result = self.models[key], self.results[key]
        if not result.regions:
            return model.copula()
        weights = result.regions[0].weights
        return model.dependence.candidates[max(weights, key=weights.__getitem__)]

    def _run(self, key: str, dependence: dict[str, object]) -> float:
        self.models[key] = model = self.base.replace(dependence=dependence)
        self.results[key] = run(
            model,
            rtol=_RTOL,
            max_samples=_MOST_SAMPLES,
            seed=self.seed,
            benchmarks=False,
            progress=self.progress,
        )
        return self.results[key].value


def of_one_risk(runs: Runs) -> tuple[list[Family], float]:
    """One run gives every value, as there is no dependence."""
    runs.under("estimate", Independence())
    for key in ("upper_dependence", "unseen", "independent", "comonotone"):
        runs.models[key], runs.results[key] = runs.models["estimate"], runs.results["estimate"]
    return [], 0.0


def of_several_risks(runs: Runs, fitted: Calibration, histories: Histories) -> tuple[list[Family], float]:
    """Make each run. It returns what is left of the families, and the probability of the unseen regime."""
    directions = histories.test.directions
    with remarks():
        paths = declared_paths(pseudo_observations(fitted.losses.values * directions))
    if not paths:
        raise InputError("No installed copula declares a strength. Reinstall dmrisk.")
    examined = [Members.of(path, histories) for path in paths]
    best = min(examined, key=lambda members: (members.rejection is not None, members.misfit))
    passing = [members for members in examined if members.rejection is None]

    candidates = {m.path.label: member(m.path, m.strongest, directions) for m in passing}
    candidates[BEST] = member(best.path, best.matching, directions)
    estimate = runs.under("estimate", candidates[BEST])
    runs.under("independent", Independence())
    together = for_positions(Comonotone(), directions)
    if not infinite_together(runs.base) and runs.under("comonotone", together) < estimate:
        # Dependence lowers this measure, as it does that of a maximum, so the danger lies at the weak end.
        for path in (members.path for members in passing):
            candidates[f"{path.label}_weakest"] = member(path, Inversion(path, histories).weakest, directions)
    runs.worst_of("upper_dependence", candidates)

    probability, regime = unseen_regime(best, histories)
    runs.under("unseen", for_positions(regime, directions))
    return [
        _family(members, members is best, runs.results["upper_dependence"]) for members in examined
    ], probability


def _family(members: Members, best: bool, worst: Result) -> Family:
    name = members.path.label
    if members.rejection:
        return Family(name, True, members.rejection, best, None, None)
    shortfalls = worst.regions[0].shortfalls
    least = min(shortfalls[key].value for key in (name, f"{name}_weakest") if key in shortfalls)
    return Family(name, False, None, best, members.strongest, worst.value - least)
