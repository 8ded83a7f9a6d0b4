"""The fields of a result, from the analysis of a worst case.

All amounts are those of the model that is solved. `centering` then takes the mean off, if asked.
"""

from typing import Any

from dmcore.analysis import findings
from dmcore.analysis.attribution import attribution
from dmcore.analysis.benchmarks import benchmarks, comonotone_value
from dmcore.analysis.best import best_case
from dmcore.analysis.implied import implied
from dmcore.analysis.mean import exact_mean, mean_under, needs_no_sample, sampled_mean
from dmcore.analysis.worst import Solved
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.model.model import Model
from dmcore.results.parts import Best, Estimate, Region, Round, Solving, Step
from dmcore.simulation.context import Context


def worst_case(context: Context, solved: Solved) -> dict[str, Any]:
    """The fields that concern the worst case itself."""
    worst, options = solved.worst, context.options
    evaluation, sample = worst.evaluation, worst.evaluation.sample
    looks = [*solved.history, (sample.rows, worst.value, worst.stderr)]
    rounds = {rows: Round(samples=rows, value=value, stderr=error) for rows, value, error in looks}
    regions = findings.regions(evaluation, options.tolerance)
    return {
        "value": worst.value,
        "stderr": worst.stderr,
        "interval": worst.interval,
        "converged": worst.converged,
        **findings.quantile(worst, regions),
        "regions": regions,
        "benchmarks": {},
        "history": list(rounds.values()),
        "solver": Solving(
            name=context.model.chosen_solver.name,
            certified=evaluation.gap is not None,
            gap=evaluation.gap,
            details=evaluation.solution.details,
            trace=[Step(weights=weights, value=value) for weights, value in evaluation.solution.trace],
        ),
        "notes": findings.notes(worst, options),
        "samples": sample.rows,
        "effective_samples": sample.effective_rows if context.model.sampler else None,
    }


def comparisons(context: Context, solved: Solved, regions: tuple[Region, ...]) -> dict[str, Any]:
    """What the worst case is read against: benchmarks, the best case, and its distance from the centre."""
    worst, model = solved.worst, context.model
    found: dict[str, Any] = {"benchmarks": benchmarks(context, worst, solved.comonotone)}
    if regions:
        found["best"] = best_case(context, worst.evaluation.sample)
    if regions and model.dim > 1:
        found["implied"] = implied(model, _weights(regions), context.options.seed)
        if center := found["benchmarks"].get("center"):
            found["attribution"] = attribution(context, worst, center)
    return found


def comonotone_losses(model: Model) -> dict[str, Estimate]:
    """The benchmark in which the positions' losses move together, where the risks' doing so is a hedge."""
    parts = model.aggregation.parts(model.dim)
    if parts is None or model.aggregation.increasing(model.dim) or needs_no_sample(model):
        return {}
    return {"comonotone": comonotone_value(model.measure, ComonotoneSum.of_parts(model.marginals, parts))}


def mean_of_sum(context: Context, *, benchmarks: bool) -> dict[str, Any]:
    """The same fields for the mean of a sum, which no copula changes. Only its quantile is sampled."""
    model, sampled, exact = context.model, sampled_mean(context, ()), exact_mean(context.model)
    assert exact is not None, "An infinite mean is refused with the model."
    regions = _idle_regions(model, "no copula changes the mean of a sum")
    keys = ["independent", *(["center"] if model.dependence.center else []), "uniform", "comonotone"]
    best = Best(**exact.as_keywords(), certified=True, weights={r.name: r.weights for r in regions})
    return {
        "value": exact.value,
        "stderr": exact.stderr,
        "interval": (exact.value - 2 * exact.stderr, exact.value + 2 * exact.stderr),
        "converged": exact.stderr <= context.options.tolerance * abs(exact.value),
        **findings.quantile(sampled, ()),
        "regions": regions,
        "benchmarks": dict.fromkeys(keys if benchmarks else (), exact),
        "best": best if benchmarks and regions else None,
        "solver": Solving(name=model.chosen_solver.name, certified=True, gap=0.0),
        "samples": sampled.evaluation.sample.rows,
    }


def mean(context: Context, regions: tuple[Region, ...]) -> dict[str, Any]:
    """The mean under the regions' weights, unless it is not finite."""
    found = mean_under(context, _weights(regions))
    return {} if found is None else {"mean": found.value, "mean_stderr": found.stderr}


def own_estimate(fields: dict[str, Any]) -> Estimate:
    """The value among these fields, with its error."""
    return Estimate(**{key: fields[key] for key in ("value", "stderr", "interval")})


def _weights(regions: tuple[Region, ...]) -> list[list[float]]:
    return [list(region.weights.values()) for region in regions]


def _idle_regions(model: Model, reason: str) -> tuple[Region, ...]:
    dependence, names = model.dependence, list(model.dependence.candidates)
    return tuple(
        Region(
            name=name,
            probability=probability,
            weights=dict.fromkeys(names, 1 / len(names)),
            matters=False,
            reason=reason,
            tied=names if len(names) > 1 else (),
            shortfalls=dict.fromkeys(names, Estimate(value=0, stderr=0)),
        )
        for name, probability in zip(dependence.regions, dependence.probabilities[1:], strict=True)
    )
