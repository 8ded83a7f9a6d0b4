"""A copula family's members along one parameter: the range that it has, and searches within that."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError

if TYPE_CHECKING:
    from dmcore.interfaces.copula import Copula

# Where a field declares no bound. No family changes much beyond it.
_FAR = 1e6
# How far inside an open bound the search stops.
_INSET = 1e-9
_GRID_POINTS = 16
# Halvings that take a step of the grid below the precision of floats.
_HALVINGS = 56


def number_ranges(family: type["Copula"]) -> dict[str, tuple[float, float]]:
    """The parameters that may be one real number, each with its declared bounds."""
    found = {key: _range(field.annotation, field.metadata) for key, field in family.model_fields.items()}
    return {key: ends for key, ends in found.items() if ends}


@dataclass(frozen=True)
class Members:
    """The copulas that `build` makes from one number within the `declared` bounds, and that suit `dim` risks.

    Searches run over the inverse hyperbolic sine of the number, which is even near 0 and logarithmic far out.
    """

    build: Callable[[float], "Copula"]
    declared: tuple[float, float]
    dim: int

    def at(self, value: float) -> "Copula | None":
        """The member with this value, if there is one."""
        try:
            return self._checked(value)
        except InputError:
            return None

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest value that give a member. If none does, the family's own refusal."""
        low, high = self.declared
        if self.at(low) is not None and self.at(high) is not None:
            return low, high
        # Narrow ranges, such as that of a correlation, lie near 0 or 1.
        trials = np.unique(np.clip([*np.sinh(_grid(low, high)), 0, 0.5, 1, 2], low, high)).tolist()
        valid = [value for value in trials if self.at(value) is not None]
        if not valid:
            self._checked(min(trials, key=lambda value: abs(value - 0.5)))
        return self._edge(valid[0], low), self._edge(valid[-1], high)

    @property
    def grid(self) -> Array:
        """Even places from one end to the other."""
        return _grid(*self.ends)

    def value(self, place: float) -> float:
        """The parameter at a place of the search, which is exactly a bound at either end."""
        low, high = self.ends
        if not np.arcsinh(low) < place < np.arcsinh(high):
            return low if place <= np.arcsinh(low) else high
        return float(np.clip(np.sinh(place), low, high))

    def _checked(self, value: float) -> "Copula":
        member = self.build(value)
        member.check(self.dim)
        return member

    def _edge(self, valid: float, bound: float) -> float:
        """The value nearest to the bound that gives a member."""
        if self.at(bound) is not None:
            return bound
        place = boundary(lambda x: self.at(float(np.sinh(x))) is not None, *np.arcsinh([valid, bound]))
        edge = float(np.sinh(place))
        return short if self.at(short := round(edge, 8) + 0.0) is not None else edge


def boundary(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    """The last point from `inside` towards `outside` at which a condition holds, by bisection."""
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return float(inside)


def _grid(low: float, high: float) -> Array:
    return np.linspace(np.arcsinh(low), np.arcsinh(high), _GRID_POINTS)


def _range(annotation: Any, constraints: list[Any]) -> tuple[float, float] | None:
    """The bounds of a float, which may stand in a union or under `Annotated`; None for any other type."""
    if annotation is float:
        declared = {
            key: bound
            for constraint in constraints
            for key in ("ge", "gt", "le", "lt")
            if (bound := getattr(constraint, key, None)) is not None
        }
        low = declared.get("ge", declared.get("gt", -_FAR - _INSET) + _INSET)
        return float(low), float(declared.get("le", declared.get("lt", _FAR + _INSET) - _INSET))
    if get_origin(annotation) is Annotated:
        inner, *extras = get_args(annotation)
        return _range(inner, [*constraints, *(c for e in extras for c in getattr(e, "metadata", [e]))])
    options = () if get_origin(annotation) in (tuple, list, dict) else get_args(annotation)
    return next(filter(None, (_range(option, constraints) for option in options)), None)
