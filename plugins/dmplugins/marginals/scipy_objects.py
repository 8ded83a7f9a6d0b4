"""SciPy's families by name, and the name and parameters behind one of SciPy's objects."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from dmcore import InputError
from dmplugins.marginals.scipy_routes import FAILURES, quietly
from dmplugins.marginals.stable_density import stable_shift

Named = tuple[str, dict[str, Any]]

# An object and a family are the same law if their densities or masses agree at these quantiles.
_LEVELS = np.array([0.001, 0.07, 0.31, 0.53, 0.83, 0.999])


@cache
def families() -> dict[str, Any]:
    """The continuous and discrete families of scipy.stats."""
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    return {name: family for name, family in vars(stats).items() if isinstance(family, kinds)}


def shape_names(family: Any) -> list[str]:
    """A family's parameters other than loc and scale."""
    return (family.shapes or "").replace(",", " ").split()


def named(foreign: Any) -> Named | None:
    """The family and parameters of a frozen distribution, or of a random variable such as stats.Normal()."""
    if "scipy.stats" not in sys.modules:
        return None
    return _random_variable(foreign) if hasattr(foreign, "iccdf") else _frozen(foreign)


def _frozen(foreign: Any) -> Named | None:
    family = getattr(foreign, "dist", None)
    name = getattr(family, "name", None)
    if not isinstance(name, str) or type(families().get(name)) is not type(family):
        return None
    given = dict(zip([*shape_names(family), "loc", "scale"], foreign.args, strict=False)) | foreign.kwds
    if getattr(family, "parameterization", None) == "S0":
        given["loc"] = given.get("loc", 0.0) - stable_shift(
            given["alpha"], given["beta"], given.get("scale", 1.0)
        )
    return name, given


def _random_variable(variable: Any) -> Named | None:
    """It does not name its family, so those whose shapes it has are compared with it."""
    with quietly():
        if np.ndim(variable.support()[0]):
            raise InputError(f"{variable} is an array of laws. Give one for each risk.")
        x = variable.icdf(_LEVELS)
        for name, parameters in _guesses(variable):
            family = families()[name]
            method = "pdf" if hasattr(family, "pdf") else "pmf"
            with suppress(*FAILURES, AttributeError):
                ours, theirs = getattr(family, method)(x, **parameters), getattr(variable, method)(x)
                ends = family.support(**parameters), variable.support()
                if (ours > 0).all() and np.allclose(ours, theirs, rtol=1e-9, atol=0) and np.allclose(*ends):
                    return name, parameters
    return None


def _guesses(variable: Any) -> Iterator[Named]:
    """Families with the most shapes first, each placed by loc and scale, mu and sigma, or its ends."""
    loc, scale = _number(variable, "loc", 0.0), _number(variable, "scale", 1.0)
    low, high = map(float, variable.support())
    mu, sigma = _number(variable, "mu", 0.0), _number(variable, "sigma", 1.0)
    places = dict.fromkeys([(loc, abs(scale)), (loc + scale * mu, abs(scale) * sigma), (low, high - low)])
    for name, family in sorted(families().items(), key=lambda entry: -entry[1].numargs):
        shapes = {key: _number(variable, key, np.nan) for key in shape_names(family)}
        if not np.isnan(list(shapes.values())).any():
            for start, length in places:
                yield (
                    name,
                    shapes | ({"loc": start} if start else {}) | ({} if length == 1 else {"scale": length}),
                )


def _number(variable: Any, key: str, default: float) -> float:
    # A transformed variable has the attributes of every other one, and raises KeyError for those not its own.
    with suppress(AttributeError, KeyError, TypeError):
        return float(getattr(variable, key))
    return default
