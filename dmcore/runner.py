"""The main job: from a model to its result."""

from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from dmcore import findings
from dmcore.arrays import Array
from dmcore.benchmarks import benchmarks as compute_benchmarks
from dmcore.errors import InputError
from dmcore.files import PathLike
from dmcore.interfaces.copula import checked_points
from dmcore.interfaces.solver import Solution
from dmcore.model import Model
from dmcore.numerics import weighted_quantile
from dmcore.options import DEFAULT_SEED, Options, Watcher
from dmcore.problem import Context, Problem
from dmcore.registry import registry
from dmcore.result import Result, Solving, Step
from dmcore.simulation.executor import tuned
from dmcore.simulation.quantiles import checked_quantile

_version = cache(version)


def run(
    model: Model | PathLike,
    *,
    rtol: float | None = None,
    samples: int | None = None,
    max_samples: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    benchmarks: bool = True,
    progress: Watcher | None = None,
) -> Result:
    """The worst case of a model or model file.

    Sampling goes on until the standard error is `rtol` (1e-3) times the value, or the budget is spent;
    `max_samples` replaces the budget by a limit for each cell, and `samples` fixes each cell's size.
    The numbers depend on `seed` and never on `workers`. `progress` is called as the run advances.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    options = Options(rtol=rtol, samples=samples, max_samples=max_samples, seed=seed, workers=workers)
    with tuned():
        problem = Problem(Context.local(model, options, progress))
        uniform = problem.cells.uniform()
        solution = model.chosen_solver.solve(problem) if uniform.size else Solution(uniform)
        worst = problem.assess(solution)
        return Result(
            measure=model.measure.label,
            value=worst.value,
            stderr=worst.stderr,
            interval=worst.interval,
            converged=findings.converged(problem, worst),
            quantile=weighted_quantile(*worst.cells.mixture(solution.weights), model.measure.focus),
            regions=findings.regions(problem, worst),
            benchmarks=compute_benchmarks(problem, worst) if benchmarks else {},
            solver=Solving(
                name=model.chosen_solver.name,
                certified=worst.gap is not None,
                gap=worst.gap,
                details=solution.details,
                trace=[Step(weights=weights, value=value) for weights, value in solution.trace],
            ),
            notes=findings.notes(problem, worst),
            model=model.to_dict(),
            seed=options.seed,
            options={k: v for k, v in options.to_dict().items() if k not in ("seed", "workers")},
            samples=problem.sample.rows,
            effective_samples=problem.sample.effective_rows if model.sampler else None,
            versions=_versions(model),
        )


def sample(
    model: Model, size: int, *, weights: Any = None, seed: int | np.random.Generator = DEFAULT_SEED
) -> Array:
    """Independent scenarios, (size, risks), under `weights` such as `result.weights`; equal by default."""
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


def _versions(model: Model) -> dict[str, str]:
    origins = {registry().origin(type(component)) for component in model.components()}
    plugins = {origin.distribution: origin.version for origin in sorted(origins, key=str)}
    return {name: _version(name) for name in ("dmrisk", "numpy", "scipy")} | plugins
