"""The main job: from a model to its result."""

from functools import partial
from typing import Any

import numpy as np

from dmcore.analysis import findings
from dmcore.analysis.allocation import allocation, check_allocation, tie_notes
from dmcore.analysis.benchmarks import benchmarks as compute_benchmarks
from dmcore.analysis.benchmarks import known_comonotone
from dmcore.analysis.best import best_case
from dmcore.analysis.bounds import bounds as compute_bounds
from dmcore.analysis.bounds import check_bounds
from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.base.files import PathLike
from dmcore.estimation.controller import Controller
from dmcore.estimation.inference import Inference
from dmcore.estimation.problem import Problem
from dmcore.interfaces.copula import checked_points
from dmcore.interfaces.marginal import checked_quantile
from dmcore.interfaces.solver import Solution
from dmcore.model.model import Model
from dmcore.model.references import used_files
from dmcore.plugins.blame import blaming
from dmcore.results.parts import Estimate, Round, Solving, Step
from dmcore.results.result import Result
from dmcore.simulation.context import open_context
from dmcore.simulation.options import DEFAULT_SEED, Options, Watcher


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
    if allocate:
        check_allocation(model)
    if bounds:
        check_bounds(model)
    with open_context(model.equivalent, options, progress, scheduler) as context:
        comonotone = known_comonotone(model)
        controller = Controller.for_worst_case(context)
        worst = controller.converge(partial(_solve, Problem(controller)), _ceiling(model, comonotone))
        found = _findings(worst, controller.history, options) | {
            "model": model.to_dict(),
            "files": used_files(model),
        }
        found["benchmarks"] = compute_benchmarks(context, worst, comonotone) if benchmarks else {}
        if allocate:
            found["allocation"] = allocation(context, worst, found["regions"])
            found["notes"] += tie_notes(found["regions"])
        if bounds:
            found["bounds"] = compute_bounds(model, options.seed)
        if benchmarks and found["regions"]:
            found["best"] = best_case(context, worst.evaluation.sample)
        return Result(**found)


def _solve(problem: Problem) -> Solution:
    if problem.cells.index.size:
        return problem.model.chosen_solver.solve(problem)
    return problem.refine(lambda cells: Solution(cells.uniform()))


def _ceiling(model: Model, comonotone: Estimate | None) -> float:
    """No copula gives a convex measure of a sum of increasing terms more than the comonotone one."""
    if comonotone is None or "convex" not in model.measure.laws:
        return np.inf
    return comonotone.value + 2 * comonotone.stderr


def _findings(worst: Inference, history: list[tuple[int, float, float]], options: Options) -> dict[str, Any]:
    """The fields of a result that concern the worst case itself."""
    evaluation, sample = worst.evaluation, worst.evaluation.sample
    model, solution = sample.model, evaluation.solution
    looks = [*history, (sample.rows, worst.value, worst.stderr)]
    rounds = {rows: Round(samples=rows, value=value, stderr=error) for rows, value, error in looks}
    return {
        "measure": model.measure.label,
        "value": worst.value,
        "stderr": worst.stderr,
        "interval": worst.interval,
        "converged": worst.converged,
        **findings.quantile(worst),
        "regions": findings.regions(evaluation, options.tolerance),
        "history": list(rounds.values()),
        "solver": Solving(
            name=model.chosen_solver.name,
            certified=evaluation.gap is not None,
            gap=evaluation.gap,
            details=solution.details,
            trace=[Step(weights=weights, value=value) for weights, value in solution.trace],
        ),
        "notes": list(dict.fromkeys([*findings.notes(worst, options), *model.notes()])),
        "seed": options.seed,
        "options": {k: v for k, v in options.to_dict().items() if k not in ("seed", "workers")},
        "samples": sample.rows,
        "effective_samples": sample.effective_rows if model.sampler else None,
        "versions": model.versions(),
    }


@blaming()
def sample(
    model: Model, size: float, *, weights: Any = None, seed: int | np.random.Generator = DEFAULT_SEED
) -> Array:
    """Independent scenarios, (size, risks).

    Args:
        model: The model to draw from.
        size: The number of scenarios.
        weights: Each candidate's weight, one row a region, such as `result.weights`; equal by default.
        seed: A number, or a generator to draw from.
    """
    size = int(size) if isinstance(size, float) and size.is_integer() else size
    if not isinstance(size, int | np.integer) or not 1 <= size * model.dim <= 2**30:
        raise InputError(
            f"is {size!r}, but it must be a whole number from 1 to {2**30 // model.dim:,}.", "size"
        )
    rng = seed if isinstance(seed, np.random.Generator) else np.random.default_rng(Options(seed=seed).seed)
    copula = model.copula(weights)
    u = checked_points(copula, copula.sample(size, model.dim, rng), size, model.dim)
    return np.column_stack(
        [checked_quantile(m, column) for m, column in zip(model.marginals, u.T, strict=True)]
    )
