"""Checks of the data that a family is fitted to."""

from typing import Any

import numpy as np

from dmcore import Array, InputError, Marginal


def observed(family: type[Marginal], values: Any, *, above: float | None = None, distinct: int = 2) -> Array:
    """The values as a flat array, if they are finite, lie `above` a bound and are varied enough."""
    x = np.asarray(values, dtype=float).ravel()
    who = family.title().capitalize()
    if not np.isfinite(x).all():
        raise InputError(f"{who} cannot be fitted to missing or infinite values. Remove them.")
    if above is not None and (x <= above).any():
        raise InputError(
            f"{who} needs values above {above:g}, but one is {x.min():g}. Choose another family."
        )
    if (found := len(np.unique(x))) < distinct:
        raise InputError(f"{who} needs at least {distinct} different values, but there are {found}.")
    return x


def counted(family: type[Marginal], values: Any) -> Array:
    """The values as a flat array, if they are counts and not all 0."""
    x = observed(family, values, distinct=1)
    if (wrong := x[(x < 0) | (x % 1 != 0)]).size or not x.any():
        found = f"one is {wrong[0]:g}" if wrong.size else "all are 0"
        raise InputError(f"{family.title().capitalize()} needs counts, but {found}. Choose another family.")
    return x
