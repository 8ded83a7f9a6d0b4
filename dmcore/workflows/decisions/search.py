"""The decision over parameters: a search on common random numbers, which proves nothing."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.model.model import Model
from dmcore.numerics.minimum import grid_minimum
from dmcore.results.result import Result
from dmcore.workflows.decisions.outcome import Decision, Point, Robustness
from dmcore.workflows.decisions.spans import Span
from dmcore.workflows.decisions.trials import Range, Trials, Values, applied
from dmcore.workflows.decisions.valuation import NEARLY_AS_GOOD, Valuation, center_alone, has_rival, size_of

_PRECISION = 2e-4  # of the stretch between a scan's neighbouring values
_SCATTERED = 8  # trials for each parameter, spread over all ranges, from the best of which the search starts
_JOINT_TRIALS = 40  # for each parameter at most, when all move together
_FIRST_STEP = 0.1  # of each range
_HALVINGS = 7  # which place the end of a flat stretch within 1% of a scan's step
_FLAT = 0.25  # of a parameter's range
_ROUNDING = 1e-9


class _Search:
    """Looks for the least worst case among the trials that keep to the most mean."""

    def __init__(self, trials: Trials, max_mean: float | None) -> None:
        self.trials, self.ranges, self.max_mean = trials, trials.ranges, max_mean
        self._low, self._high = np.array([(each.low, each.high) for each in self.ranges]).T

    def value(self, values: Sequence[float] | Array) -> float:
        """The worst case; infinite where the values are not allowed."""
        point = self.trials.at(values)
        return point.value if point is not None and self._overshoot(point) <= _ROUNDING else np.inf

    def _overshoot(self, point: Point) -> float:
        """By what share of the worst case the mean is too large."""
        if self.max_mean is None:
            return 0.0
        if point.mean is None:
            return np.inf
        return (point.mean - self.max_mean) / (size_of(self.trials.model, point.value, point.mean) or 1)

    @property
    def best(self) -> Values:
        """The best trial so far; if none keeps to the most mean, the one that comes closest."""
        self.trials.check_any()
        points = self.trials.points
        return min(points, key=lambda values: (self.value(values), self._overshoot(points[values])))

    def minimum(self) -> Values:
        """Scan, then refine each parameter in turn, then all together."""
        self._scan()
        while self.trials.sharpened(self.trials.points[self.best]):
            self._scan()
        for position in range(len(self.ranges)):
            self._refine(position)
        if len(self.ranges) > 1:
            self._move_together()
            for position in range(len(self.ranges)):
                self._refine(position)
        if self.value(self.best) == np.inf:
            mean = self.trials.points[self.best].mean
            raise InputError(
                f"is {self.max_mean:.10g}, but the least mean loss found in the ranges is "
                f"{'infinite' if mean is None else format(mean, '.6g')}. Raise it, or widen them.",
                "max_mean",
            )
        return self.best

    def _scan(self) -> None:
        count = len(self.ranges)
        if count == 1:
            starts = self.ranges[0].grid()[:, None]
        else:
            # A Latin hypercube, and the diagonal, along which alike risks get alike terms.
            rng, rows = np.random.default_rng(self.trials.valuation.search_seed), _SCATTERED * count
            shares = (rng.permuted(np.tile(np.arange(rows), (count, 1)), axis=1).T + 0.5) / rows
            starts = self._placed(np.vstack([shares, np.outer([0, 0.01, 0.1, 0.5, 1], np.ones(count))]))
        for values in starts:
            self.trials.at(values)

    def _placed(self, shares: Array) -> Array:
        return self._low + shares * (self._high - self._low)

    def along(self, through: Values, position: int, value: float) -> float:
        """The worst case with one parameter moved."""
        return self.value(_moved(through, position, value))

    def _refine(self, position: int) -> None:
        through, each = self.best, self.ranges[position]
        loss = partial(self.along, through, position)
        grid = np.union1d(each.grid(), through[position])
        least = int(np.argmin([loss(value) for value in grid]))
        near = grid[max(least - 1, 0) : least + 2]
        if loss(grid[least]) < np.inf:
            grid_minimum(loss, near, 0.25 if each.whole else _PRECISION * float(np.ptp(near)))

    def _move_together(self) -> None:
        """Nelder and Mead's method copes with kinks, and COBYLA can slide along the cap on the mean."""
        from scipy.optimize import minimize

        first, count = self.trials.points[self.best], len(self.ranges)
        start = (np.array(self.best) - self._low) / (self._high - self._low)
        scale, most = size_of(self.trials.model, first.value, first.mean) or 1.0, _JOINT_TRIALS * count

        def loss(shares: Array) -> float:
            point = self.trials.at(self._placed(shares))
            return 1e3 if point is None else (point.value - first.value) / scale

        def room(shares: Array) -> float:
            point = self.trials.at(self._placed(shares))
            return -1.0 if point is None else -min(self._overshoot(point), 1.0)

        if self.max_mean is None:
            simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, _FIRST_STEP, -_FIRST_STEP))])
            options = {
                "initial_simplex": simplex,
                "maxfev": most,
                "xatol": 1e-3,
                "fatol": NEARLY_AS_GOOD / 100,
            }
            minimize(loss, start, method="Nelder-Mead", bounds=[(0, 1)] * count, options=options)
        else:
            # It nears the cap from outside, so it aims a little within.
            cap = {"type": "ineq", "fun": lambda shares: room(shares) - NEARLY_AS_GOOD / 1000}
            options = {"rhobeg": _FIRST_STEP, "maxiter": most, "tol": 1e-4}
            minimize(loss, start, method="COBYLA", bounds=[(0, 1)] * count, constraints=cap, options=options)

    def stretch(self, best: Values, position: int, ceiling: float) -> Span:
        """How far one parameter can move either way before the worst case passes the ceiling."""
        grid, own = self.ranges[position].grid(), best[position]
        low, high = (
            self._edge(best, position, way, ceiling) for way in (grid[grid < own][::-1], grid[grid > own])
        )
        return low, high

    def _edge(self, best: Values, position: int, way: Array, ceiling: float) -> float:
        inside = best[position]
        for outside in way.tolist():
            if self.along(best, position, outside) > ceiling:
                for _ in range(_HALVINGS):
                    middle = self.ranges[position].snapped((inside + outside) / 2)
                    within = self.along(best, position, middle) <= ceiling
                    inside, outside = (middle, outside) if within else (inside, middle)
                break
            inside = outside
        return inside


def _moved(values: Values, position: int, value: float) -> Values:
    return (*values[:position], value, *values[position + 1 :])


def choose_parameters(
    model: Model, ranges: Sequence[Range], max_mean: float | None, points: int, valuation: Valuation
) -> Decision:
    """The values in these ranges with the least worst case that a search finds."""
    trials = Trials(model, ranges, valuation)
    search = _Search(trials, max_mean)
    best = search.minimum()
    found = trials.points[best]
    allowance = NEARLY_AS_GOOD * size_of(model, found.value, found.mean)
    stretches = {each.name: search.stretch(best, k, found.value + allowance) for k, each in enumerate(ranges)}
    profiles = {each.name: _profile(trials, best, position) for position, each in enumerate(ranges)}
    chosen = applied(model, ranges, best)
    result = valuation.fresh(chosen, "fresh draws")
    flat = [each.name for each in ranges if np.ptp(stretches[each.name]) > _FLAT * (each.high - each.low)]
    ends = [
        f"{each.name} is at an end of its range, {value:.6g}. A wider range may do better."
        for each, value in zip(ranges, best, strict=True)
        if value in (each.low, each.high) and each.name not in flat
    ]
    return Decision(
        model=chosen,
        result=result,
        over="parameters",
        decision=found.decision,
        samples=trials.samples,
        limits={each.name: (each.low, each.high) for each in ranges},
        max_mean=max_mean,
        allowance=allowance,
        ranges=stretches,
        flat=tuple(flat),
        before=valuation.fresh(trials.model, "the model as given").estimate,
        robustness=_robustness(search, chosen, result),
        frontier=_frontier(list(trials.points.values()), points) if len(ranges) == 1 else (),
        profiles=profiles,
        notes=(*ends, *trials.notes(), *result.notes),
    )


def _profile(trials: Trials, best: Values, position: int) -> tuple[Point, ...]:
    """The trials that differ from the best in one parameter alone, in its order."""
    for value in trials.ranges[position].grid():
        trials.at(_moved(best, position, value))
    line = sorted(values for values in trials.points if _moved(values, position, best[position]) == best)
    return tuple(trials.points[values] for values in line)


def _frontier(points: list[Point], most: int) -> tuple[Point, ...]:
    """The trials that no other beats in both mean and worst case, at about even steps of the mean."""
    efficient: list[tuple[float, Point]] = []
    for point in sorted(points, key=lambda point: point.value):
        slack = _ROUNDING * max(abs(point.value), abs(point.mean or 0))
        if point.mean is not None and (not efficient or point.mean < efficient[-1][0] - slack):
            efficient.append((point.mean, point))
    if len(efficient) < 2:
        return ()
    means = np.array([mean for mean, _ in efficient])
    picks = {int(np.abs(means - mean).argmin()) for mean in np.linspace(means[0], means[-1], most)}
    return tuple(efficient[pick][1] for pick in sorted(picks))


def _robustness(search: _Search, chosen: Model, result: Result) -> Robustness | None:
    """The comparison with the centre's choice, unless the parameters belong to the dependence itself."""
    trials, ranges = search.trials, search.ranges
    if not has_rival(chosen) or any(
        each.parameter.keys[0] in ("dependence", "solver", "sampler") for each in ranges
    ):
        return None
    rival = _Search(Trials(center_alone(trials.model), ranges, trials.valuation), search.max_mean)
    try:
        values = rival.minimum()
    except InputError:  # under the centre, no values keep to the most mean
        return None
    decision = rival.trials.points[values].decision
    return trials.valuation.robustness(chosen, result, applied(trials.model, ranges, values), decision)
