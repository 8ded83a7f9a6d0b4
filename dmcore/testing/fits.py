"""The laws that `fit` finds a member again from the member's own sample.

Two members are compared by their distributions, since different parameters can give the same one. A fit
that misses is given larger samples, on which noise shrinks and a bias stays.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from pydantic import PydanticUserError, TypeAdapter, ValidationError

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, brief
from dmcore.interfaces import Copula, Marginal
from dmcore.interfaces.fitting import remarks
from dmcore.numerics import open_unit
from dmcore.plugins.component import Component
from dmcore.simulation.sobol import Sobol
from dmcore.testing.laws import Case, Inapplicable, Violation, applied, require

_ROWS = (2**8, 2**11, 2**14)
_CDF_ERROR, _BOX_ERROR = 0.003, 0.01  # in probability: of a marginal, and of all boxes of a pair
_SHRINKS = 0.7  # eight times the rows take noise to 0.35 of what it was
_NODES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_LEVELS = np.linspace(0.0117, 0.9883, 41)
_SMALL_CHECK = 2**17  # a check with fewer draws spares itself the slow fits of more than three risks


def require_marginal_fit(case: Case[Marginal]) -> None:
    """The fit to evenly spread quantiles has the member's cdf."""
    member = case.component
    _require_fit(member)

    def sample(rows: int) -> Array:
        return member.quantile(case.rng(6).permutation((np.arange(rows) + 0.5) / rows))

    def distance(fitted: Marginal) -> float:
        x = member.quantile(_LEVELS)
        # Rounding must not move an atom past the point at which it is looked for.
        blur = 1e-9 * np.abs(x) + 1e-6 * (x[-1] - x[0]) + 1e-300
        over, under = fitted.cdf(x - blur) - _LEVELS, _LEVELS - fitted.cdf(x + blur)
        return float(np.maximum(over, under).max())

    if member.offers("free_parameters"):
        # Its `fit` may leave a parameter alone, so only the members that `fit` gives are due.
        member = _fitted(member, sample(_ROWS[0]), {})
    _require_recovery(member, sample, distance, _CDF_ERROR, {})


def require_copula_fit(case: Case[Copula], points: Array) -> None:
    """By each method, the fit gives pairs of risks the probabilities that they have in these `points`."""
    member, dim = case.component, case.dim
    _require_fit(member)
    if dim > 3 and case.size < _SMALL_CHECK:
        raise Inapplicable
    boxes = _boxes(points)

    def sample(rows: int) -> Array:
        if member.offers("from_uniforms"):
            sobol = Sobol(member.uniforms(dim), 1, np.random.SeedSequence(case.seed))
            u = member.from_uniforms(open_unit(sobol.points(member.uniforms(dim), range(1), 0, rows)).T, dim)
        else:
            u = member.sample(rows, dim, case.rng(6))
        return (case.rng(7).permutation(u).argsort(axis=0).argsort(axis=0) + 1) / (rows + 1)

    def distance(fitted: Copula) -> float:
        own = _boxes(fitted.sample(len(points), dim, case.rng()))
        return float(np.abs(own - boxes).sum(axis=1).max() / 2)

    # The mean distance of two samples of one law, and McDiarmid's bound on what chance adds to it.
    noise = (np.sqrt(boxes.shape[1] / 2) + np.sqrt(np.log(len(boxes) / case.alpha))) / np.sqrt(len(points))
    methods = [{}, *({"method": method} for method in member.fit_methods[1:])]
    if not sum(_recovers(member, sample, distance, _BOX_ERROR + noise, options) for options in methods):
        raise Inapplicable


def _boxes(points: Array) -> Array:
    """For each pair among the first risks and the last, the share of the points in each box of a grid."""
    side, risks = len(_NODES) + 1, np.unique([*range(min(points.shape[1], 4)), points.shape[1] - 1])
    places = [sum(points[:, risk] > node for node in _NODES) for risk in risks]
    counts = [np.bincount(side * a + b, minlength=side**2) for a, b in combinations(places, 2)]
    return np.array(counts) / len(points)


def _require_fit(member: Any) -> None:
    if inspect.getattr_static(member, "fit") is inspect.getattr_static(member.interface(), "fit"):
        raise Inapplicable


def _held(member: Any) -> dict[str, Any]:
    """The parameters that `fit` takes as keywords, and so does not estimate."""
    values, held = member.as_keywords(), {}
    for keyword in list(inspect.signature(member.fit).parameters.values())[1:]:
        value = values.get(keyword.name)
        if isinstance(value, Component) and keyword.annotation is str:
            value = value.name
        if _suits(keyword.annotation, value):
            held[keyword.name] = value
    return held


def _suits(annotation: Any, value: object) -> bool:
    """A keyword may share a field's name and mean something else, such as a rule for choosing it."""
    with suppress(PydanticUserError):
        try:
            TypeAdapter(annotation).validate_python(value)
        except ValidationError:
            return False
    return value is not None


def _fitted(member: Any, sample: Array, options: dict[str, Any]) -> Any:
    """The fit to a sample. One that refuses it, or warns of a repair or a bound, promises nothing."""
    try:
        with remarks() as warned:
            fitted = applied("fit", partial(type(member).fit, **_held(member) | options), sample)
    except (InputError, NotImplementedError):
        raise Inapplicable from None
    require(isinstance(fitted, member.interface()), f"fit returned {brief(fitted)}.")
    if warned:
        raise Inapplicable
    return fitted


def _recovers(*arguments: Any) -> bool:
    try:
        _require_recovery(*arguments)
    except Inapplicable:
        return False
    return True


def _require_recovery(
    member: Any,
    sample: Callable[[int], Array],
    distance: Callable[[Any], float],
    allowed: float,
    options: dict[str, Any],
) -> None:
    errors = []
    for rows in _ROWS:
        fitted = _fitted(member, sample(rows), options)
        errors.append(distance(fitted))
        if errors[-1] <= allowed:
            return
    if errors[-1] < _SHRINKS * errors[-2]:
        raise Inapplicable
    how = "".join(f" with {key}={value}" for key, value in options.items())
    raise Violation(
        f"Fitted{how} to {rows:,} of its own draws, {member} comes back as {fitted}, which is off by "
        f"{errors[-1]:.2g} in probability. If `fit` leaves a parameter alone, name it as a keyword of `fit`."
    )
