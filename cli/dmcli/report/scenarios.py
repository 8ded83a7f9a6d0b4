"""The fresh samples behind the pictures. Their sizes follow from declared costs, so a page is repeatable."""

from collections.abc import Iterable

import numpy as np

from dmcore import Array, Comonotone, Copula, DmriskError, Independence, Model, Reflected, Result
from dmcore.interfaces.aggregation import checked_total
from dmcore.interfaces.copula import checked_points
from dmcore.interfaces.marginal import checked_quantile
from dmcore.model.positions import short_positions
from dmcore.numerics import expit, logit

# For one copula: work in the unit of `Copula.cost`, about a second, and numbers held in memory.
WORK, VALUES = 2.5e7, 6e6
MOST_ROWS, FEWEST_ROWS = 2**18, 400
_KNOTS = 512


def rebuild(result: Result) -> Model:
    """The result's model, without the parts that no picture needs and whose plugins may be absent."""
    return Model(
        **{key: part for key, part in result.model.items() if key not in ("solver", "sampler", "also")}
    )


def totals(model: Model, result: Result) -> dict[str, Array]:
    """The sorted total losses under the result's copula ("own") and under its benchmarks.

    Each copula only orders the same evenly spaced quantiles of each risk, so the curves differ by
    dependence alone and not by the luck of a heavy tail.
    """
    copulas: dict[str, Copula] = {"own": model.copula(result.weights)}
    if model.dim > 1:
        copulas |= {"independent": Independence(), "comonotone": Comonotone()}
        if model.dependence.follow_losses:
            copulas["comonotone"] = Reflected(of=Comonotone(), risks=[k + 1 for k in short_positions(model)])
        if result.regions and model.dependence.center is not None:
            copulas["center"] = model.dependence.center
    rows = _affordable(copulas.values(), model.dim, MOST_ROWS)
    quantiles, found = even_quantiles(model, rows), {}
    for key, copula in copulas.items():
        u = _points(copula, rows, model.dim, np.random.default_rng(result.seed))
        x = np.empty((model.dim, rows))
        for risk, column in enumerate(quantiles):
            x[risk, np.argsort(u[:, risk])] = column
        found[key] = np.sort(checked_total(model.aggregation, x.T))
    return found


def largest_pair(model: Model, result: Result) -> tuple[int, int]:
    """The two risks with the largest contributions, or without an allocation the widest upper tails."""
    parts = result.allocation or {}
    if all(risk.name in parts for risk in model.risks):
        sizes = [parts[risk.name].value for risk in model.risks]
    else:
        widths = {m: float(np.ptp(checked_quantile(m, np.array([0.5, 0.995])))) for m in set(model.marginals)}
        sizes = [widths[marginal] for marginal in model.marginals]
    first, second = sorted(np.argsort(np.negative(sizes), kind="stable")[:2].tolist())
    return first, second


def levels(model: Model, result: Result, pair: tuple[int, int], most: int) -> tuple[Array, Array]:
    """The quantile levels (rows, 2) of two risks under the result's copula, and the region of each row."""
    dependence, rng = model.equivalent.dependence, np.random.default_rng(result.seed)
    rows = _affordable([model.copula(result.weights)], model.dim, most)
    cells = [(0, dependence.center, dependence.probabilities[0])] if dependence.center is not None else []
    for region, weights in enumerate(result.weights, start=1):
        shares = np.multiply(weights, dependence.probabilities[region])
        cells += zip([region] * len(shares), dependence.candidates.values(), shares, strict=True)
    shares = np.array([share for _, _, share in cells])
    chosen, u = rng.choice(len(cells), rows, p=shares / shares.sum()), np.empty((rows, 2))
    for cell in np.unique(chosen):
        (region, copula, _), where = cells[cell], np.flatnonzero(chosen == cell)
        v, distortion = _points(copula, len(where), model.dim, rng), dependence.distortion
        for side, risk in enumerate(pair):
            u[where, side] = distortion.inverse(v[:, risk], region, risk) if distortion else v[:, risk]
    return u, np.array([region for region, _, _ in cells])[chosen]


def _points(copula: Copula, rows: int, dim: int, rng: np.random.Generator) -> Array:
    return checked_points(copula, copula.sample(rows, dim, rng), rows, dim)


def _affordable(copulas: Iterable[Copula], dim: int, most: int) -> int:
    rows = int(min(WORK / (dim * max(copula.cost(dim) for copula in copulas)), VALUES / dim, most))
    if rows < FEWEST_ROWS:
        raise DmriskError("The copula is too slow to draw enough scenarios for a picture.")
    return rows


def even_quantiles(model: Model, rows: int) -> list[Array]:
    """Each risk at the midpoints of `rows` equal steps. A quantile can be slow, so most are interpolated."""
    u = (np.arange(rows) + 0.5) / rows
    z = logit(u)
    knots = np.unique((expit(np.linspace(z[0], z[-1], _KNOTS)) * rows).astype(int))
    found = {m: np.interp(z, z[knots], checked_quantile(m, u[knots])) for m in set(model.marginals)}
    return [found[marginal] for marginal in model.marginals]
