"""The weights that a user allows, and the reason if there are none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from dmcore.base.arrays import Array, Mask
from dmcore.base.errors import InputError, brief, suggest
from dmcore.base.spelling import option
from dmcore.model.model import Model
from dmcore.model.segments import members
from dmcore.workflows.decisions.spans import Span, finite, span

EVERY_RISK = "*"

_LEVERAGE = 1e3  # an open bound is put this many budgets away, so that every program has a solution
_SLACK = 1e-9  # of the budget: by so little a constraint may be missed, which is rounding


@dataclass(frozen=True, eq=False)
class Allowed:
    """The weights w between `lower` and `upper` that add up to `total` and have rows @ w <= caps.

    Each row's largest entry has size 1, so that no tolerance depends on the currency. `groups` records the
    limits behind the rows, as the user gave them.
    """

    lower: Array
    upper: Array
    total: float
    rows: Array
    caps: Array
    groups: dict[str, Span] = field(default_factory=dict)

    @property
    def budget(self) -> float:
        """The size of the whole portfolio, which is the unit of the tolerances."""
        ends = np.abs([self.lower, self.upper])
        return abs(self.total) or float(ends[np.isfinite(ends)].max(initial=0)) or 1.0

    @property
    def box(self) -> tuple[Array, Array]:
        """The bounds, with a far one in place of each that is open."""
        ends = np.array([self.lower, self.upper])
        far = _LEVERAGE * max(self.budget, np.abs(ends[np.isfinite(ends)]).max(initial=0))
        return np.maximum(self.lower, -far), np.minimum(self.upper, far)

    def runaway(self, weights: Array) -> Mask:
        """The weights that only the far bounds hold back."""
        low, high = self.box
        return (np.isinf(self.lower) & (weights < low / 2)) | (np.isinf(self.upper) & (weights > high / 2))

    def capped(self, row: Array, cap: float) -> Self:
        """These weights with row @ w <= cap as well."""
        size = np.abs(row).max() or 1.0
        return replace(self, rows=np.vstack([self.rows, row / size]), caps=np.append(self.caps, cap / size))

    def with_mean(self, means: Array, most: float) -> Self:
        """These weights with a cap on the mean loss. What all risks have in common is taken off first."""
        level = float(np.median(means))
        return self.capped(means - level, most - level * self.total)

    def with_signs(self, short: Mask) -> Self:
        """These weights with the given positions short and the others long."""
        lower = np.where(short, self.lower, np.maximum(self.lower, 0))
        return replace(self, lower=lower, upper=np.where(short, np.minimum(self.upper, 0), self.upper))

    def least(self, cost: Array) -> Array | None:
        """Weights with the least cost @ w; None if no weights are allowed."""
        from scipy.optimize import linprog

        cost, unit = cost - np.median(cost), self.budget
        found = linprog(
            cost / (np.abs(cost).max() or 1),
            *(self.rows, self.caps / unit),
            *(np.ones((1, len(cost))), [self.total / unit]),
            bounds=np.transpose(self.box) / unit,
            options={"primal_feasibility_tolerance": _SLACK},
        )
        return found.x * unit if found.success else None

    def nearest(self, weights: Array, known: Array | None = None) -> Array:
        """Allowed weights that differ from these by the least sum of sizes.

        Where the constraints leave a single point, rounding can hide it from the solver. The answer is
        then `known`, which are allowed weights, or else any that are.
        """
        from scipy.optimize import linprog

        (low, high), unit = self.box, self.budget
        weights = np.clip(weights, low, high)
        room, missing = (self.caps - self.rows @ weights) / unit, (self.total - weights.sum()) / unit
        if max(abs(missing), -room.min(initial=0)) <= _SLACK:
            return weights
        reach = np.append(high - weights, weights - low) / unit
        found = linprog(
            np.ones(len(reach)),
            *(np.hstack([self.rows, -self.rows]), room),
            *(np.repeat([[1.0, -1.0]], len(weights), axis=1), [missing]),
            bounds=np.column_stack([0 * reach, reach]),
            options={"primal_feasibility_tolerance": _SLACK},
        )
        if found.success:
            rises, falls = found.x.reshape(2, -1)
            return np.clip(weights + unit * (rises - falls), low, high)
        if known is None and (known := self.least(0 * weights)) is None:
            raise InputError("The constraints leave no room beyond rounding. Loosen one a little.")
        return known

    def tidied(self, weights: Array) -> Array:
        """The weights with those that only rounding keeps from a bound put on it."""
        for end in (self.lower, self.upper, np.zeros_like(weights)):
            weights = np.where(np.abs(weights - end) < _SLACK * self.budget / len(weights), end, weights)
        return weights


def allowed_weights(model: Model, *, total: Any, short: bool, bounds: Any, groups: Any) -> Allowed:
    """The constraints that `optimize` was given, apart from the mean."""
    names = [risk.name for risk in model.risks]
    lower, upper = np.transpose(_bounds(names, bounds, (-np.inf if short else 0.0, np.inf)))
    allowed = Allowed(lower, upper, finite(total, "total"), np.zeros((0, model.dim)), np.zeros(0))
    _check_total(allowed)
    if not isinstance(groups, Mapping | None):
        raise InputError(f"is {brief(groups)}, but it must be like {{('a', 'b'): (0, 0.6)}}.", "groups")
    for group, given in (groups or {}).items():
        label = group if isinstance(group, str) else ",".join(map(str, np.ravel(group)))
        row = np.isin(names, _group(model, group)).astype(float)
        allowed = _with_group(allowed, row, label, span(given, "groups", label))
    return allowed


def with_most_mean(allowed: Allowed, means: Array, most: float) -> Allowed:
    """The weights that also keep the mean loss at `most` or below."""
    if not np.isfinite(means).all():
        raise InputError("cannot be met, as a risk has no finite mean. Leave it out.", "max_mean")
    capped = allowed.with_mean(means, most)
    if capped.least(0 * means) is None:
        raise InputError(
            f"is {most:.10g}, but the least mean loss that the allowed weights reach is "
            f"{_reach(allowed, means)[0]:.10g}. Raise it, or loosen the bounds. A gain is a negative loss.",
            "max_mean",
        )
    return capped


def _bounds(names: list[str], bounds: Any, default: Span) -> list[Span]:
    given = dict(bounds) if isinstance(bounds, Mapping) else {} if bounds is None else {EVERY_RISK: bounds}
    if EVERY_RISK in given and EVERY_RISK not in names:
        default = span(given.pop(EVERY_RISK), "bounds", default=default)
    _check_names(list(given), names, "bounds")
    return [span(given[name], "bounds", name, default) if name in given else default for name in names]


def _check_names(given: Sequence[Any], known: Sequence[str], keyword: str) -> None:
    if unknown := [name for name in given if name not in known]:
        raise InputError(
            f"names {brief(unknown[0])}, which the model does not have. {suggest(str(unknown[0]), known)}",
            keyword,
        )


def _group(model: Model, group: Any) -> list[str]:
    """The risks of a group, which lists risks and segments."""
    names = [risk.name for risk in model.risks]
    known = {key: [names[risk] for risk in own] for key, own in members(model).items()}
    known |= {name: [name] for name in names}
    if isinstance(group, str) and group not in known:
        group = tuple(part.strip() for part in group.split(","))
    parts = group if isinstance(group, tuple) else (group,)
    _check_names(parts, list(known), "groups")
    return [name for part in parts for name in known[part]]


def _check_total(allowed: Allowed) -> None:
    least, most, slack = allowed.lower.sum(), allowed.upper.sum(), _SLACK * allowed.budget
    if least - slack <= allowed.total <= most + slack:
        return
    side, reached = ("lower", least) if least > allowed.total else ("upper", most)
    raise InputError(
        f"The weights must add up to {allowed.total:g}, but their {side} bounds add up to {reached:.10g}. "
        f"Loosen {option('bounds')}, or change {option('total')}."
    )


def _with_group(allowed: Allowed, row: Array, label: str, limits: Span) -> Allowed:
    limited = replace(allowed, groups=allowed.groups | {label: limits})
    for sign, end in zip((-1, 1), limits, strict=True):
        if np.isfinite(end):
            limited = limited.capped(sign * row, sign * end)
    if limited.least(0 * row) is None:
        least, most = _reach(allowed, row)
        raise InputError(
            f"asks for {limits[0]:g} to {limits[1]:g} in {brief(label)}, but the bounds, the total and the "
            f"groups before it leave it {least:.10g} to {most:.10g}. Loosen one of them.",
            "groups",
        )
    return limited


def _reach(allowed: Allowed, row: Array) -> Span:
    """The least and the most of row @ w."""
    least, most = allowed.least(row), allowed.least(-row)
    assert least is not None and most is not None
    return float(row @ least) + 0.0, float(row @ most) + 0.0
