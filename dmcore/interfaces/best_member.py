"""The member of a copula family that has the least loss."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import FitWarning, InputError
from dmcore.interfaces.members import Members, number_ranges
from dmcore.numerics.minimum import grid_minimum

if TYPE_CHECKING:
    from dmcore.interfaces.copula import Copula

Loss = Callable[["Copula"], float]
Ranges = dict[str, tuple[float, float]]

# Where a search may start. Most families are of middling strength at one of these.
_STARTS = (0.3, 0.8, 1.5, 4.0, -0.5)
# In place of an infinite loss, which an optimiser cannot compare.
_NO_MEMBER = 1e100


def best_member(family: type["Copula"], loss: Loss, dim: int, fixed: dict[str, Any]) -> Any:
    """Search all numeric parameters that are not fixed, and warn of those that stop at a bound."""
    free = {key: ends for key, ends in number_ranges(family).items() if key not in fixed}
    _probe(family, loss, dim, fixed, free)
    if len(free) == 1:
        return _along_one(family, loss, dim, fixed, free)
    return family(**fixed, **(_among_several(family, loss, dim, fixed, free) if free else {}))


def _probe(family: type["Copula"], loss: Loss, dim: int, fixed: dict[str, Any], free: Ranges) -> None:
    """Try the loss on a member off the bounds, so that a family without the formula for it says so.

    A family may have a density at a bound alone, where it is independence. That must not pass for a fit.
    """
    for start in _starts(free):
        with suppress(InputError):
            member = family(**fixed, **dict(zip(free, start, strict=True)))
            member.check(dim)
            loss(member)
            return


def _starts(free: Ranges) -> Iterator[tuple[float, ...]]:
    return product(
        *([x for x in _STARTS if low < x < high] or [(low + high) / 2] for low, high in free.values())
    )


def _along_one(family: type["Copula"], loss: Loss, dim: int, fixed: dict[str, Any], free: Ranges) -> "Copula":
    ((key, declared),) = free.items()
    members = Members(lambda value: family(**fixed, **{key: value}), declared, dim)
    place = grid_minimum(lambda x: _loss_of(members.at(members.value(x)), loss), members.grid, 1e-7)
    value, (low, high) = members.value(place), members.ends
    found = members.build(value)
    if not low < value < high:
        opposite = members.build(high if value <= low else low)
        cause = "less" if found.tau(2)[0, 1] <= opposite.tau(2)[0, 1] else "more"
        reason = f" By this method the data show {cause} positive dependence than any other member has."
        _warn_at_bound(family, key, value, low, reason)
    return found


def _among_several(
    family: type["Copula"], loss: Loss, dim: int, fixed: dict[str, Any], free: Ranges
) -> dict[str, float]:
    from scipy.optimize import minimize

    low, high = np.array(list(free.values())).T

    def values(places: Array) -> dict[str, float]:
        return dict(zip(free, np.clip(np.sinh(places), low, high).tolist(), strict=True))

    def loss_at(places: Array) -> float:
        try:
            member = family(**fixed, **values(places))
            member.check(dim)
        except InputError:
            return _NO_MEMBER
        return _loss_of(member, loss)

    start = min((np.arcsinh(point) for point in _starts(free)), key=loss_at)
    bounds = list(zip(np.arcsinh(low), np.arcsinh(high), strict=True))
    search = minimize(loss_at, start, method="Nelder-Mead", bounds=bounds, options={"xatol": 1e-5})
    if search.fun >= _NO_MEMBER:
        raise InputError(
            f"No member of {family.title()} was found for these {dim} risks. Fit another family."
        )
    if not search.success:
        message = f"The search for {family.title()} stopped before it settled, so the fit is unreliable."
        warnings.warn(FitWarning(message), stacklevel=2)
    found = values(search.x)
    for key, (least, most) in free.items():
        if np.isclose(found[key], (least, most), rtol=1e-9).any():
            _warn_at_bound(family, key, found[key], least, "")
    return found


def _loss_of(member: "Copula | None", loss: Loss) -> float:
    try:
        found = _NO_MEMBER if member is None else loss(member)
    except NotImplementedError:  # a family may lose its density at a bound
        return _NO_MEMBER
    return found if abs(found) < _NO_MEMBER else _NO_MEMBER


def _warn_at_bound(family: type["Copula"], key: str, value: float, low: float, reason: str) -> None:
    side = "lower" if np.isclose(value, low) else "upper"
    message = f"{key} of {family.title()} stopped at its {side} bound, {value:g}.{reason}"
    warnings.warn(FitWarning(message), stacklevel=2)
