"""The main job: from a model to its result."""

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
from dmcore.estimation.growth import BUDGET, Schedule
from dmcore.estimation.inference import Reading, on_block_edge, read
from dmcore.estimation.problem import Context, Problem, open_context
from dmcore.interfaces.copula import checked_points
from dmcore.interfaces.marginal import checked_quantile
from dmcore.interfaces.solver import Solution
from dmcore.model.model import Model
from dmcore.numerics import weighted_quantile
from dmcore.plugins.blame import blaming
from dmcore.results.parts import Estimate, Round, Solving, Step
from dmcore.results.result import Result
from dmcore.simulation.layout import Layout
from dmcore.simulation.options import DEFAULT_SEED, Options, Watcher

_WITHIN_REACH = 4  # times the tolerance; a hidden error falls more slowly than 1 / sqrt(samples)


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

    Sampling goes on until the standard error is `rtol` (1e-3) times the value, or the budget is spent;
    `max_samples` replaces the budget by a limit for each cell, and `samples` fixes each cell's size.
    The numbers depend on `seed`, and never on `workers` or on `scheduler`, a Dask address or client.
    `benchmarks` adds those and the best case, `allocate` each risk's contribution, and `bounds` the
    extremes over all copulas. `progress` is called as the run advances.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    options = Options(rtol=rtol, samples=samples, max_samples=max_samples, seed=seed, workers=workers)
    if allocate:
        check_allocation(model)
    if bounds:
        check_bounds(model)
    with open_context(model, options, progress, scheduler) as context:
        comonotone = known_comonotone(model)
        problem, worst = _worst_case(context, comonotone)
        found = _findings(problem, worst)
        found["benchmarks"] = compute_benchmarks(problem, worst, comonotone) if benchmarks else {}
        if allocate:
            found["allocation"] = allocation(problem, worst, found["regions"])
            found["notes"] += tie_notes(found["regions"])
        if bounds:
            found["bounds"] = compute_bounds(model, options.seed)
        # This comes last, as it makes the sample grow.
        if benchmarks and found["regions"]:
            found["best"] = best_case(problem)
        return Result(**found)


def _worst_case(context: Context, comonotone: Estimate | None) -> tuple[Problem, Reading]:
    model, options = context.source.model, context.options
    layout = Layout.of(model)
    # On a block's edge the sample creeps towards VaR too slowly for the whole budget to be of use.
    full = BUDGET / 500 if on_block_edge(model.measure, layout) else BUDGET
    problem, rtol, budget = Problem(context, layout, budget=full), options.tolerance, full
    # So it may towards an unseen tail. A part of the budget shows whether the rest could reach it.
    if problem.sample.plan.control is None and not model.measure.is_quantile and not options.samples:
        budget = full / 50
        problem.schedule = Schedule(context.source, layout, options, budget)
    while True:
        rows = problem.sample.rows
        worst = read(problem, problem.assess(_solve(problem)), comonotone)
        stuck = rtol < options.tolerance and problem.sample.rows == rows
        if worst.converged or options.samples or worst.hidden > _WITHIN_REACH * worst.target:
            return problem, worst
        if budget == full:
            if stuck or not worst.hidden or not worst.assessment.value:
                return problem, worst
            # The schedule knows only the error that replicates show. A hidden one asks for a tighter aim.
            rtol = max(min(rtol, worst.assessment.stderr / abs(worst.assessment.value)) * 0.7, 1e-12)
        budget = full
        problem.schedule = Schedule(context.source, layout, options.replace(rtol=rtol), budget)


def _solve(problem: Problem) -> Solution:
    if problem.layout.index.size:
        return problem.model.chosen_solver.solve(problem)
    return problem.refine(lambda cells: Solution(cells.uniform()))


def _findings(problem: Problem, worst: Reading) -> dict[str, Any]:
    """The fields of a result that concern the worst case itself."""
    model, options, assessment = problem.model, problem.context.options, worst.assessment
    solution = assessment.solution
    rounds = {rows: Round(samples=rows, value=value, stderr=error) for rows, value, error in problem.history}
    rounds[problem.sample.rows] = Round(samples=problem.sample.rows, **worst.estimate.as_keywords())
    return {
        "measure": model.measure.label,
        "value": assessment.value,
        "stderr": worst.stderr,
        "interval": worst.interval,
        "converged": worst.converged,
        "quantile": weighted_quantile(*assessment.cells.mixture(solution.weights), model.measure.focus),
        "regions": findings.regions(problem, assessment),
        "history": list(rounds.values()),
        "solver": Solving(
            name=model.chosen_solver.name,
            certified=assessment.gap is not None,
            gap=assessment.gap,
            details=solution.details,
            trace=[Step(weights=weights, value=value) for weights, value in solution.trace],
        ),
        "notes": findings.notes(problem, worst),
        "model": model.to_dict(),
        "seed": options.seed,
        "options": {k: v for k, v in options.to_dict().items() if k not in ("seed", "workers")},
        "samples": problem.sample.rows,
        "effective_samples": problem.sample.effective_rows if model.sampler else None,
        "versions": model.versions(),
    }


@blaming()
def sample(
    model: Model, size: float, *, weights: Any = None, seed: int | np.random.Generator = DEFAULT_SEED
) -> Array:
    """Independent scenarios, (size, risks), under `weights` such as `result.weights`; equal by default."""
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
