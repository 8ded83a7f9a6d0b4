"""The values that a worst case is read against."""

from dataclasses import replace
from math import hypot

import numpy as np

from dmcore.estimation.evaluation import standard_error
from dmcore.estimation.growth import BUDGET
from dmcore.estimation.inference import Reading, read
from dmcore.estimation.problem import Problem
from dmcore.interfaces import Copula, RiskMeasure
from dmcore.interfaces.comonotone import ComonotoneSum, strata
from dmcore.interfaces.core_copulas import Comonotone, Independence
from dmcore.interfaces.solver import Solution
from dmcore.model.finiteness import infinite_together
from dmcore.model.model import Model
from dmcore.results.parts import Estimate
from dmcore.simulation.layout import Layout
from dmcore.simulation.options import DEFAULT_RTOL, Options

_STEP = 0.004  # of the quadrature, in the inverse hyperbolic sine of a quarter of the logit


def benchmarks(problem: Problem, worst: Reading, comonotone: Estimate | None) -> dict[str, Estimate]:
    """Independence, the centre alone, equal weights and comonotonicity, each with its own error.

    `comonotone` is that value if it is known without sampling. It is left out where it is infinite.
    """
    model, center = problem.model, problem.model.dependence.center
    known: dict[Copula, Estimate] = {}
    if center is not None and not problem.layout.index.size:
        known[center] = worst.estimate
    if comonotone is not None:
        known[Comonotone()] = comonotone

    def under(copula: Copula, name: str) -> Estimate:
        if copula not in known:
            known[copula] = _simulated(problem, copula, name)
        return known[copula]

    found = {"independent": under(Independence(), "independent")}
    if center is not None:
        found["center"] = under(center, "centre only")
    found["uniform"] = _uniform(worst) if problem.layout.index.size else worst.estimate
    if not infinite_together(model):
        found["comonotone"] = under(Comonotone(), "comonotone")
    return found


def _uniform(worst: Reading) -> Estimate:
    value, replicates = worst.assessment.evaluate(worst.assessment.cells.uniform())
    own = worst.assessment
    errors = float(standard_error(replicates)), own.numerical, own.bias, worst.hidden
    return Estimate(value=value, stderr=hypot(*errors))


def known_comonotone(model: Model) -> Estimate | None:
    """The comonotone value, if the loss is a sum of terms and the measure has a formula or is convex."""
    terms, measure = model.aggregation.terms(model.dim), model.measure
    if terms is None or not (measure.offers("exact") or "convex" in measure.laws) or infinite_together(model):
        return None
    return comonotone_value(measure, ComonotoneSum(model.marginals, terms))


def comonotone_value(measure: RiskMeasure, law: ComonotoneSum) -> Estimate:
    """The measure of a comonotone sum, by its formula or else by quadrature, with the error of either."""
    level = np.array([measure.focus])
    tables = sum(n * m.accuracy * abs(g(m.quantile(level))[0]) for m, g, n in law.distinct() if m.accuracy)
    if (value := measure.exact(law)) is not None:
        return Estimate(value=value, stderr=float(tables))
    z = 4 * np.sinh(np.arange(np.arcsinh(-25 / 4), np.arcsinh(law.depth / 4), _STEP))
    means, masses = law.means(z), strata(z)
    value = measure.value(means, masses)
    # Strata twice as wide show the quadrature's error, and a shorter reach that of the tail's continuation.
    pairings = np.arange(0, len(masses), 2), np.append(0, np.arange(1, len(masses), 2))
    merged = [np.add.reduceat([means * masses, masses], starts, axis=1) for starts in pairings]
    wide = max((measure.value(sums / mass, mass) for sums, mass in merged), key=lambda v: abs(v - value))
    end = int(np.searchsorted(z, 0.75 * law.depth))
    short = measure.value(np.append(means[: end + 1], law.mean_beyond(z[end])), strata(z[: end + 1]))
    if not np.isfinite([value, wide, short]).all():
        raise measure.fault("returned a value that is not finite")
    return Estimate(value=value, stderr=float(tables + abs(wide - value) + abs(short - value)))


def modest_options(problem: Problem) -> Options:
    """Context gets the default tolerance at best."""
    options = problem.context.options
    return options if options.samples else options.replace(rtol=max(options.tolerance, DEFAULT_RTOL))


def modest_budget(problem: Problem) -> float:
    """Context gets less work than the result took, unless that is too little to notice."""
    return max(problem.schedule.work(problem.sample.sizes) / 2, BUDGET / 2000)


def _simulated(problem: Problem, copula: Copula, stage: str) -> Estimate:
    context = replace(problem.context, options=modest_options(problem).replace(max_samples=None))
    side = Problem(context, Layout.fixed(copula), stage, modest_budget(problem))
    return read(side, side.assess(Solution(side.cells.uniform()))).estimate
