"""Simulated years from other systems, joined by a model's copula."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmcore.base.arrays import Array, Indices
from dmcore.base.errors import InputError, brief
from dmcore.base.files import PathLike
from dmcore.interfaces.copula import checked_points
from dmcore.interfaces.marginal import checked_quantile
from dmcore.model.model import Model
from dmcore.plugins.blame import blaming
from dmcore.simulation.options import DEFAULT_SEED, Options, Watcher
from dmcore.workflows.run import run


@dataclass(frozen=True, eq=False)
class Reordered:
    """Joint years, in which each risk's own years occur once each.

    Args:
        names: The name of each risk.
        values: The losses, years by risks.
        rows: For each loss, which of the risk's own years it is, counted from 1; 0 if it was drawn.
        notes: Warnings, in plain words.
    """

    names: tuple[str, ...]
    values: Array
    rows: Indices
    notes: tuple[str, ...]


@blaming()
def reorder(
    model: Model | PathLike,
    *,
    weights: Any = "worst",
    seed: int = DEFAULT_SEED,
    progress: Watcher | None = None,
) -> Reordered:
    """Put each risk's simulated years in the order of the ranks of a sample from the model's copula.

    A risk with no years of its own, such as a lognormal one, is drawn at the same points of the copula.

    Args:
        model: A `Model`, or the path of a model file.
        weights: "worst" for the worst case, which is computed first; "uniform" for equal weights; or each
            candidate's weight, one row a region, such as `result.weights`.
        seed: It fixes the order.
        progress: Called as the search for the worst case advances.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    own = _own_years(model)
    size = len(next(iter(own.values())))
    copula = model.copula(chosen_weights(model, weights, seed, progress))
    rng = np.random.default_rng(Options(seed=seed).seed)
    points = checked_points(copula, copula.sample(size, model.dim, rng), size, model.dim)
    values, rows = np.empty(points.shape), np.zeros(points.shape, dtype=np.intp)
    for k, (risk, u) in enumerate(zip(model.risks, points.T, strict=True)):
        if risk.name in own:
            rows[np.argsort(u, kind="stable"), k] = np.argsort(own[risk.name], kind="stable") + 1
            values[:, k] = own[risk.name][rows[:, k] - 1]
        else:
            values[:, k] = checked_quantile(risk.marginal, u)
    names = tuple(risk.name for risk in model.risks)
    drawn = [name for name in names if name not in own]
    notes = [f"These risks have no simulated years, so they were drawn: {', '.join(drawn)}."] if drawn else []
    return Reordered(names, values, rows, (*model.notes(), *notes))


def chosen_weights(model: Model, weights: Any, seed: int, progress: Watcher | None) -> Any:
    """The weights that "worst" or "uniform" stands for, as `Model.copula` takes them."""
    if not isinstance(weights, str):
        return weights
    if weights not in ("worst", "uniform"):
        raise InputError(f"is {brief(weights)}, but it must be 'worst', 'uniform' or numbers.", "weights")
    if weights == "uniform" or not model.dependence.candidates:
        return None
    return run(model, benchmarks=False, seed=seed, progress=progress).weights


def _own_years(model: Model) -> dict[str, Array]:
    own = {}
    for risk in model.risks:
        try:
            if (years := risk.marginal.interface_member("scenarios")()) is not None:
                own[risk.name] = years
        except InputError as error:
            raise InputError(f"The risk {brief(risk.name)} cannot be reordered. {error}") from None
    if not own:
        raise InputError(
            "No risk has simulated years to reorder. Give some as empirical(file=..., column=...), "
            "or draw a plain sample."
        )
    (first, years), *others = own.items()
    if uneven := [name for name, its in others if len(its) != len(years)]:
        raise InputError(
            f"The risk {brief(first)} has {len(years):,} years and {brief(uneven[0])} has "
            f"{len(own[uneven[0]]):,}, but reordering needs equally many. Cut the longer."
        )
    return own
