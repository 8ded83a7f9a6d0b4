"""The best and worst values over all copulas.

Each is a bracket whose ends are both proved: a copula from the rearrangement algorithm attains the inner
end, and an inequality that holds for every copula gives the outer one.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from dmcore.analysis.benchmarks import comonotone_value
from dmcore.analysis.bounds.convex import Strata, countermonotone
from dmcore.analysis.bounds.quantile import best_var, worst_var
from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.interfaces.comonotone import ComonotoneSum
from dmcore.model.finiteness import infinite_together
from dmcore.model.model import Model
from dmcore.numerics import weighted_quantile
from dmcore.results.parts import Bounds, Bracket, Estimate, Extremes

__all__ = ["bounds", "check_bounds"]

_ENTRIES, _MOST_ENTRIES = 2**18, 2**22
_FEWEST_ROWS, _MOST_ROWS = 2**10, 2**14


def check_bounds(model: Model) -> None:
    """Refuse a model that has no known bounds, or no finite ones."""
    if model.aggregation.parts(model.dim) is None:
        problem = f"needs a sum of one part for each risk, which {model.aggregation.title()} is not."
        raise InputError(f"{problem} Use sum or excess_of_loss.", "bounds")
    if not model.measure.is_quantile and "convex" not in model.measure.laws:
        problem = f"needs VaR or a convex measure, which {model.measure.title()} does not declare itself."
        raise InputError(f"{problem} Use another measure.", "bounds")
    if infinite_together(model):
        problem = f"has no finite answer: the {model.measure.label} is infinite if the risks move together."
        raise InputError(f"{problem} Cap the loss with limits, or use another measure.", "bounds")


def bounds(model: Model, seed: int) -> Bounds:
    """The extremes of the model's measure, and of VaR and AV@R at its level."""
    parts, measure, level = model.aggregation.parts(model.dim), model.measure, model.measure.focus
    assert parts is not None
    law = ComonotoneSum.of_parts(model.marginals, parts)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(3,)))
    # Many risks need many rows, or their largest values have to share one.
    wanted = max(_ENTRIES // model.dim, min(8 * model.dim, _MOST_ENTRIES // model.dim))
    rows = int(np.clip(wanted, _FEWEST_ROWS, _MOST_ROWS))
    ceiling = float(law.quantile(np.array([level]))[0]) + law.excess(level) / (1 - level)
    var = _var_extremes(law, level, ceiling, rows, rng)
    if ceiling == np.inf and measure.is_quantile:
        return Bounds(worst=var.worst, best=var.best, level=level, var=var)

    strata = Strata(law, rows)
    above, below = strata.rearranged(rng), [strata.least_spread()]
    if model.dim == 2:
        below.append(countermonotone(law, rows))

    def convex(value: Callable[[Array, Array], float], comonotone: Estimate) -> Extremes:
        worst = _between(*(comonotone.value + side * 2 * comonotone.stderr for side in (-1, 1)))
        low = max(value(*sample) for sample in below)
        return Extremes(worst=worst, best=_between(min(low, worst.low), min(value(*above), worst.high)))

    avar = convex(partial(_avar, level), Estimate(value=ceiling, stderr=0)) if ceiling < np.inf else None
    own = var if measure.is_quantile else convex(measure.value, comonotone_value(measure, law))
    return Bounds(worst=own.worst, best=own.best, level=level, var=var, avar=avar)


def _var_extremes(
    law: ComonotoneSum, level: float, ceiling: float, rows: int, rng: np.random.Generator
) -> Extremes:
    """The comonotone VaR is attained too, and no VaR exceeds the comonotone AV@R, `ceiling`."""
    comonotone = float(law.quantile(np.array([level]))[0])
    if len(law.marginals) == 1:
        return Extremes(worst=_between(comonotone, comonotone), best=_between(comonotone, comonotone))
    attained, proved = worst_var(law, level, rows, rng)
    worst = _between(max(attained, comonotone), min(proved, ceiling))
    attained, proved = best_var(law, level, rows, rng)
    return Extremes(worst=worst, best=_between(proved, min(attained, comonotone)))


def _avar(level: float, losses: Array, masses: Array) -> float:
    u = weighted_quantile(losses, masses, level)
    return u + float(masses @ np.maximum(losses - u, 0)) / (1 - level)


def _between(low: float, high: float) -> Bracket:
    """Where a bound is sharp, rounding may swap its ends."""
    return Bracket(low=min(low, high) + 0.0, high=max(low, high) + 0.0)
