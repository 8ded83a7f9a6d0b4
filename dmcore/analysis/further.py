"""The worst cases of further measures and of segments. Each is solved for itself, on the run's tables."""

from dmcore.analysis import findings
from dmcore.analysis.benchmarks import estimate
from dmcore.analysis.mean import exact_mean, needs_no_sample
from dmcore.analysis.standalone import standalone
from dmcore.analysis.worst import solve, variant
from dmcore.estimation.inference import Inference
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.core_measures import Centered
from dmcore.model.model import Model
from dmcore.model.segments import Subtotal
from dmcore.results.parts import Estimate, Further
from dmcore.simulation.context import Context


def further_measures(
    context: Context, model: Model, main: Inference | None
) -> tuple[dict[str, Further], list[str]]:
    """The worst case of each measure in `model.also` by its label, and their warnings.

    `main` is the run's own worst case, which serves any measure that differs from it only by the mean.
    """
    solved = {} if main is None or model.solver else {context.model.measure: main}
    found, notes = {}, []
    for measure in model.also:
        other = model.varied(measure=measure).equivalent
        if needs_no_sample(other):
            found[measure.label] = Further(**_exact(other).as_keywords(), converged=True, certified=True)
            continue
        if other.measure not in solved or _aims_finer(other, solved[other.measure]):
            solved[other.measure] = solve(variant(context, other, measure.label)).worst
        worst = solved[other.measure]
        found[measure.label] = Further(
            **_estimate(worst, other).as_keywords(),
            converged=worst.converged,
            certified=worst.evaluation.gap is not None,
            return_period=return_period(measure),
            regions=findings.regions(worst.evaluation, context.options.tolerance),
        )
        notes += _labelled(measure.label, worst, context)
    return found, notes


def subtotals(context: Context, groups: dict[str, list[int]]) -> tuple[dict[str, Estimate], list[str]]:
    """The worst case of each group of risks on its own, and their warnings."""
    found, notes, whole = {}, [], context.model
    alone = standalone(whole) if any(len(risks) == 1 for risks in groups.values()) else []
    for name, risks in groups.items():
        part = whole.varied(aggregation=Subtotal(of=whole.aggregation, risks=risks), sampler=None)
        if needs_no_sample(part):
            found[name] = _exact(part)
        elif len(risks) == 1:
            found[name] = alone[risks[0]]
        else:
            worst = solve(variant(context, part, f"segment {name}")).worst
            found[name] = _estimate(worst, part)
            notes += _labelled(f"the segment “{name}”", worst, context)
    return found, notes


def return_period(measure: RiskMeasure) -> float | None:
    """N for a measure of the worst 1 in N outcomes, which is one that ignores all that lies below them."""
    tail = measure.of if isinstance(measure, Centered) else measure
    if tail.ignores(0, tail.focus - 1e-8, same_mean=False):
        return float(f"{1 / (1 - tail.focus):.9g}")
    return None


def _aims_finer(model: Model, worst: Inference) -> bool:
    """Whether the model's origin leaves a smaller value, and so a smaller tolerance, than `worst` had."""
    return abs(worst.value - model.origin) < abs(worst.value - worst.evaluation.sample.model.origin)


def _exact(model: Model) -> Estimate:
    mean = exact_mean(model)
    assert mean is not None, "An infinite mean is refused with the model."
    return mean


def _estimate(worst: Inference, model: Model) -> Estimate:
    return estimate(worst).less(model.origin)


def _labelled(label: str, worst: Inference, context: Context) -> list[str]:
    shared = worst.evaluation.sample.model.notes()
    return [f"For {label}: {note}" for note in findings.notes(worst, context.options) if note not in shared]
