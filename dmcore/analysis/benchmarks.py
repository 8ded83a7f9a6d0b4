"""The values that a worst case is read against."""

from dmcore.estimation.controller import Controller
from dmcore.estimation.evaluation import Evaluation
from dmcore.estimation.exact import Exact, comonotone_measure, measure_of_sum
from dmcore.estimation.inference import Inference, infer
from dmcore.interfaces import Copula, RiskMeasure
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.interfaces.core_copulas import Comonotone, Independence
from dmcore.interfaces.solver import Solution
from dmcore.model.finiteness import infinite_together
from dmcore.model.model import Model
from dmcore.results.parts import Estimate
from dmcore.simulation.context import Context
from dmcore.simulation.layout import Layout


def benchmarks(context: Context, worst: Inference, comonotone: Estimate | None) -> dict[str, Estimate]:
    """Independence, the centre alone, equal weights and comonotonicity, each with its own error.

    `comonotone` is that value if it is known without sampling. It is left out where it is infinite.
    """
    model, center = context.model, context.model.dependence.center
    has_regions, own = worst.evaluation.cells.index.size > 0, estimate(worst)
    known: dict[Copula, Estimate] = {}
    if center is not None and not has_regions:
        known[center] = own
    if comonotone is not None and (
        model.measure.is_quantile or Exact(comonotone.value, comonotone.stderr).is_precise
    ):
        known[Comonotone()] = comonotone

    def under(copula: Copula, stage: str) -> Estimate:
        if copula not in known:
            known[copula] = simulated(context, worst, Layout.fixed(copula), stage)
        return known[copula]

    found = {"independent": under(Independence(), "independent")}
    if center is not None:
        found["center"] = under(center, "centre only")
    found["uniform"] = _equal_weights(context, worst) if has_regions else own
    if not infinite_together(model):
        found["comonotone"] = under(Comonotone(), "comonotone")
    return found


def _equal_weights(context: Context, worst: Inference) -> Estimate:
    sample = worst.evaluation.sample
    evaluation = Evaluation(sample, Solution(sample.cells.uniform(), gap=0.0), sign=0)
    return estimate(infer(evaluation, context.options.tolerance))


def simulated(context: Context, worst: Inference, layout: Layout, stage: str) -> Estimate:
    """The measure of other cells at equal weights, with less work than the `worst` case had."""
    controller = Controller.for_benchmark(context, worst.evaluation.sample, layout, stage)
    evaluation = controller.evaluate(Solution(controller.sample.cells.uniform()))
    return estimate(infer(evaluation, controller.context.options.tolerance))


def estimate(found: Inference) -> Estimate:
    """An inference as a result holds it."""
    return Estimate(value=found.value, stderr=found.stderr, interval=found.interval)


def known_comonotone(model: Model) -> Estimate | None:
    """The comonotone value, if it needs no sampling."""
    known = comonotone_measure(model)
    return None if known is None else Estimate(**known._asdict())


def comonotone_value(measure: RiskMeasure, law: ComonotoneSum) -> Estimate:
    """The measure of a comonotone sum, by its formula or else by quadrature, with the error of either."""
    return Estimate(**measure_of_sum(measure, law)._asdict())
