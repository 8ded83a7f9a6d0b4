"""The values that a worst case is read against."""

from math import hypot

import numpy as np

from dmcore.estimation.controller import Controller
from dmcore.estimation.evaluation import standard_error
from dmcore.estimation.inference import Inference, infer
from dmcore.interfaces import Copula, RiskMeasure
from dmcore.interfaces.comonotone import ComonotoneSum, strata
from dmcore.interfaces.core_copulas import Comonotone, Independence
from dmcore.interfaces.solver import Solution
from dmcore.model.finiteness import infinite_together
from dmcore.model.model import Model
from dmcore.results.parts import Estimate
from dmcore.simulation.context import Context
from dmcore.simulation.layout import Layout

_STEP = 0.004  # of the quadrature, in the inverse hyperbolic sine of a quarter of the logit


def benchmarks(context: Context, worst: Inference, comonotone: Estimate | None) -> dict[str, Estimate]:
    """Independence, the centre alone, equal weights and comonotonicity, each with its own error.

    `comonotone` is that value if it is known without sampling. It is left out where it is infinite.
    """
    model, center = context.model, context.model.dependence.center
    has_regions, own = worst.evaluation.cells.index.size > 0, Estimate(value=worst.value, stderr=worst.stderr)
    known: dict[Copula, Estimate] = {}
    if center is not None and not has_regions:
        known[center] = own
    if comonotone is not None:
        known[Comonotone()] = comonotone

    def under(copula: Copula, stage: str) -> Estimate:
        if copula not in known:
            known[copula] = _simulated(context, worst, copula, stage)
        return known[copula]

    found = {"independent": under(Independence(), "independent")}
    if center is not None:
        found["center"] = under(center, "centre only")
    found["uniform"] = _equal_weights(worst) if has_regions else own
    if not infinite_together(model):
        found["comonotone"] = under(Comonotone(), "comonotone")
    return found


def _equal_weights(worst: Inference) -> Estimate:
    own = worst.evaluation
    value, replicates = own.evaluate(own.cells.uniform())
    errors = float(standard_error(replicates)), own.numerical, own.bias, worst.unsampled
    return Estimate(value=value, stderr=hypot(*errors))


def _simulated(context: Context, worst: Inference, copula: Copula, stage: str) -> Estimate:
    controller = Controller.for_benchmark(context, worst.evaluation.sample, Layout.fixed(copula), stage)
    evaluation = controller.evaluate(Solution(controller.sample.cells.uniform()))
    found = infer(evaluation, controller.context.options.tolerance)
    return Estimate(value=found.value, stderr=found.stderr)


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
