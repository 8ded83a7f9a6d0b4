"""The decision over weights: the optimum, how flat it is, its frontier and the price of its robustness."""

from dataclasses import replace
from functools import partial

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.spelling import option
from dmcore.model.model import Model
from dmcore.results.result import Result
from dmcore.simulation.executor import numerical_work
from dmcore.simulation.options import DEFAULT_SEED
from dmcore.workflows.decisions.allowed import Allowed, with_most_mean
from dmcore.workflows.decisions.objective import Aim
from dmcore.workflows.decisions.outcome import Decision, Point
from dmcore.workflows.decisions.portfolio import NoMinimumError, Optimum, Portfolio, weighted
from dmcore.workflows.decisions.spans import Span
from dmcore.workflows.decisions.valuation import NEARLY_AS_GOOD, Valuation, center_alone, has_rival, size_of

_RANGE_WORK = 400  # over the number of risks is how many weights get a range: all of up to 20
_FEWEST_RANGES = 3
_FLAT = 0.25  # of all positions' sizes. About a smooth optimum of unlike risks, a range spans 0.05 to 0.15
_FRONTIER_COARSER = 5  # times the tolerance suffices for a point of a chart
_SAME_MEAN = 1e-6  # of the spread of the means: a frontier that is shorter is one point


def choose_weights(
    model: Model, allowed: Allowed, max_mean: float | None, points: int, valuation: Valuation
) -> Decision:
    """The best of the allowed weights, with `points` on the frontier."""
    options = valuation.options
    _holding(model, np.where(allowed.upper > 0, 1, np.sign(allowed.lower)))  # refuses an infinite risk
    sampled = model.refined(None if options.seed == DEFAULT_SEED else options.seed, options.rtol)
    means = _means(sampled, allowed)
    capped = allowed if max_mean is None else with_most_mean(allowed, means, max_mean)
    with numerical_work():
        best = Portfolio(sampled, capped, valuation).best(means)
        mean = float(means @ best.weights) if np.isfinite(means).all() else None
        size = size_of(model, best.value, mean)
        ranges = _ranges(best, NEARLY_AS_GOOD * size, valuation)
        uncapped = replace(best.allowed, rows=allowed.rows, caps=allowed.caps)
        frontier = _frontier(best, uncapped, means, points, valuation) if mean is not None else []
        weights, gap, sampling_gap, rows = best.weights, best.gap, best.sampling_gap, best.size
        del best  # its scenarios make room for those of the centre
        rival, notes = _rival(sampled, capped, rows, weights, valuation)
    chosen, named = _holding(model, weights), partial(_named, model)
    result = valuation.fresh(chosen, "fresh draws")
    if sampling_gap > 2 * options.tolerance * size:
        notes.append(
            f"The {rows:,} scenarios in each cell leave the weights uncertain: better ones may lower the "
            f"worst case by about {sampling_gap:.2g}. Ask for more with {option('samples')}."
        )
    robustness, held = None, max(np.abs(weights).sum(), allowed.budget)
    if rival is not None:
        robustness = valuation.robustness(chosen, result, _holding(model, rival), named(rival))
    return Decision(
        model=chosen,
        result=result,
        over="weights",
        decision=named(weights),
        gap=gap,
        sampling_gap=sampling_gap,
        samples=rows,
        limits={
            name: (low, high)
            for (name, low), high in zip(named(allowed.lower).items(), allowed.upper, strict=True)
        },
        groups=allowed.groups,
        max_mean=max_mean,
        allowance=NEARLY_AS_GOOD * size,
        ranges={model.risks[risk].name: ends for risk, ends in sorted(ranges.items())},
        flat=tuple(model.risks[k].name for k, (a, b) in ranges.items() if b - a > _FLAT * held),
        robustness=robustness,
        frontier=tuple(_point(model, each, means, weights, result, valuation) for each in frontier),
        notes=(*_own_weights_notes(model), *notes, *result.notes),
    )


def _holding(model: Model, weights: Array) -> Model:
    return model.replace(aggregation=weighted(model, weights))


def _named(model: Model, weights: Array) -> dict[str, float]:
    return {risk.name: float(weight) + 0.0 for risk, weight in zip(model.risks, weights, strict=True)}


def _means(model: Model, allowed: Allowed) -> Array:
    """The exact mean of each risk; 0 for one that may not be held."""
    held = (allowed.lower != 0) | (allowed.upper != 0)
    return np.array(model.varied(aggregation=weighted(model, held * 1.0)).part_means)


def _own_weights_notes(model: Model) -> list[str]:
    if not any(getattr(part, "weight", 0) < 0 for part in model.aggregation.parts(model.dim) or ()):
        return []
    return [
        "The model's own weights, some of them negative, are replaced and not scaled: a positive weight "
        f"bears the risk as a loss. To keep a position short, give it negative {option('bounds')}."
    ]


def _ranges(best: Optimum, allowance: float, valuation: Valuation) -> dict[int, Span]:
    """How far each of the largest weights can go, the others following, within the allowance."""
    dim = len(best.weights)
    largest = np.argsort(-np.abs(best.weights), kind="stable")[: max(_RANGE_WORK // dim, _FEWEST_RANGES)]
    ranges = {}
    for done, risk in enumerate(largest.tolist()):
        valuation.report("how flat the optimum is", done, len(largest))
        direction = np.eye(1, dim, risk)[0]
        ends = [_furthest(best, Aim(sign * direction, best.value + allowance))[risk] for sign in (-1, 1)]
        ranges[risk] = float(min(*ends, best.weights[risk])) + 0.0, float(max(*ends, best.weights[risk]))
    return ranges


def _furthest(best: Optimum, aim: Aim) -> Array:
    """Weights far along the aim that are checked to keep to its ceiling; infinite if nothing stops them."""
    from scipy.optimize import brentq

    objective, start = best.objective, best.weights
    bound = best.allowed.upper if aim.direction.sum() > 0 else best.allowed.lower
    if (start == bound)[aim.direction != 0].all():
        return start
    step = objective.improved(best.allowed, start, aim) - start

    def excess(share: float) -> float:
        return objective.steady(start + share * step) - aim.ceiling

    # An overshoot of a hundredth of the allowance does not show in the digits that are printed.
    if excess(1) <= (aim.ceiling - best.value) / 100:
        end = best.allowed.tidied(start + step)
        return np.where(best.allowed.runaway(end), np.copysign(np.inf, end), end)
    return start + step * brentq(excess, 0, 1, rtol=1e-2, xtol=1e-6)


def _frontier(
    best: Optimum, allowed: Allowed, means: Array, points: int, valuation: Valuation
) -> list[Array]:
    """The best weights at even steps of the mean, from the safest portfolio to that of the least mean."""
    if not points or not np.ptp(means):
        return []
    objective, capped = best.objective, len(best.allowed.caps) > len(allowed.caps)
    safest = objective.nearby(allowed, best.weights) if capped else best.weights
    boldest, reach = allowed.least(means), np.ptp(means) * allowed.budget
    assert boldest is not None
    most, least = means @ safest, means @ boldest
    if allowed.runaway(boldest).any():
        # Short positions lower the mean without end, so the frontier stops after one budget's worth.
        least = max(least, min(most, means @ best.weights) - reach)
    if most - least <= _SAME_MEAN * reach or allowed.runaway(safest).any():
        return []
    found = [safest]
    for mean in np.linspace(most, least, points)[1:]:
        valuation.report("frontier", len(found), points)
        # The way to the boldest portfolio passes every mean, so the start keeps to the cap.
        start = found[-1] + (boldest - found[-1]) * _share(
            float(means @ found[-1]), mean, float(means @ boldest)
        )
        found.append(allowed.tidied(objective.nearby(allowed.with_mean(means, mean), start)))
    return found


def _share(first: float, wanted: float, last: float) -> float:
    """How far along the way down from `first` to `last` the wanted amount lies."""
    return (first - wanted) / (first - last) if first > wanted else 0.0


def _point(
    model: Model, weights: Array, means: Array, chosen: Array, result: Result, valuation: Valuation
) -> Point:
    if not np.array_equal(weights, chosen):
        result = valuation.fresh(
            model.varied(aggregation=weighted(model, weights)), "frontier", _FRONTIER_COARSER
        )
    return Point(float(means @ weights), result.value, result.stderr, _named(model, weights))


def _rival(
    model: Model, allowed: Allowed, size: int, start: Array, valuation: Valuation
) -> tuple[Array | None, list[str]]:
    """The weights that are best under the centre alone, or a note on why there are none."""
    if not has_rival(model):
        return None, []
    try:
        return Portfolio(center_alone(model), allowed, valuation).on_sample(size, start).weights, []
    except NoMinimumError:
        return None, [
            "Under the centre alone the risk has no minimum, so there are no weights to compare with."
        ]
