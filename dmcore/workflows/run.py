"""The main job: from a model to its result."""

from typing import Any

from dmcore.analysis.allocation import allocate as split_total
from dmcore.analysis.allocation import check_allocation, of_mean
from dmcore.analysis.attribution import below_center_notes
from dmcore.analysis.bounds import bounds as compute_bounds
from dmcore.analysis.bounds import check_bounds
from dmcore.analysis.further import further_measures, return_period
from dmcore.analysis.mean import needs_no_sample
from dmcore.analysis.views import views
from dmcore.analysis.worst import solve
from dmcore.base.files import PathLike
from dmcore.estimation.inference import Inference
from dmcore.model.model import Model
from dmcore.model.references import used_files
from dmcore.plugins.blame import blaming
from dmcore.results.result import Result
from dmcore.simulation.context import Context, open_context
from dmcore.simulation.options import DEFAULT_SEED, Options, Watcher
from dmcore.workflows import breakdown, fields, nodes
from dmcore.workflows.centering import centered


@blaming()
def run(
    model: Model | PathLike,
    *,
    rtol: float | None = None,
    samples: int | None = None,
    max_samples: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    scheduler: Any = None,
    benchmarks: bool = True,
    allocate: bool = False,
    bounds: bool = False,
    progress: Watcher | None = None,
) -> Result:
    """The worst case of a model or model file.

    Args:
        model: A `Model`, or the path of a model file.
        rtol: Sampling goes on until the standard error is this share of the value, or the budget is
            spent; 1e-3 by default.
        samples: The draws in each cell, in place of `rtol`.
        max_samples: The most draws in a cell, in place of the budget.
        seed: It fixes every number.
        workers: Threads; one a core by default. They never change the numbers.
        scheduler: A Dask address or client to run on. It never changes the numbers.
        benchmarks: Add the values under independence and other plain copulas, and the best case.
        allocate: Add each risk's contribution.
        bounds: Add the extremes over all copulas.
        progress: Called as the run advances, with an object that has `stage`, `done`, `planned` and `error`.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    options = Options(rtol=rtol, samples=samples, max_samples=max_samples, seed=seed, workers=workers)
    model = model.refined(None if options.seed == DEFAULT_SEED else options.seed, options.rtol)
    if allocate:
        check_allocation(model.equivalent)
    if bounds:
        check_bounds(model.equivalent)
    with open_context(model.equivalent, nodes.outer_options(model, options), progress, scheduler) as context:
        answer, worst = _answer(context, model, benchmarks=benchmarks, bounds=bounds)
        parts = [answer, fields.mean(context, answer["regions"])]
        split = None
        if allocate:
            split = (
                of_mean(context.model) if worst is None else split_total(context, worst, answer["regions"])
            )
            parts.append(breakdown.by_risk(model, split))
        parts.append(breakdown.by_segment(context, split))
        if benchmarks:
            parts.append(views(model))
        if model.also:
            also, notes = further_measures(context, model, worst)
            parts.append({"also": also, "notes": notes})
    found = _merged([*parts, _provenance(model, options)])
    return Result(**found | nodes.with_nodes(found, model, options))


def _answer(
    context: Context, model: Model, *, benchmarks: bool, bounds: bool
) -> tuple[dict[str, Any], Inference | None]:
    """The fields that give the value in its context, and the worst case behind them if one was sampled."""
    worst = None
    if needs_no_sample(context.model):
        found = fields.mean_of_sum(context, benchmarks=benchmarks)
    else:
        solved = solve(context)
        worst, found = solved.worst, fields.worst_case(context, solved)
        found |= fields.comparisons(context, solved, found["regions"]) if benchmarks else {}
    if model.dependence.follow_losses and "comonotone" in found["benchmarks"]:
        found["benchmarks"] |= fields.comonotone_losses(context.model)
    if bounds:
        found["bounds"] = compute_bounds(context.model, context.options.seed)
    if context.model.measure is not model.measure:
        found |= centered(found, model)
    if found.get("attribution"):
        found["notes"] += below_center_notes(model, fields.own_estimate(found), found["benchmarks"]["center"])
    return found, worst


def _provenance(model: Model, options: Options) -> dict[str, Any]:
    """The fields that say what was computed, and let anyone compute it again."""
    return {
        "measure": model.measure.label,
        "quantile_level": model.measure.focus,
        "return_period": return_period(model.measure),
        "notes": model.notes(),
        "model": model.to_dict(),
        "seed": options.seed,
        "options": {k: v for k, v in options.to_dict().items() if k not in ("seed", "workers")},
        "versions": model.versions(),
        "files": used_files(model),
    }


def _merged(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """The fields of all the parts, and each of their notes once."""
    notes = dict.fromkeys(note for part in parts for note in part.get("notes", ()))
    return {key: value for part in parts for key, value in part.items()} | {"notes": list(notes)}
