"""Fitted parameters, cut to the digits that are worth reading."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from dmcore.base.errors import InputError
from dmcore.interfaces import Copula, Marginal
from dmcore.interfaces.likelihood import numbers_of
from dmcore.plugins.component import Component

Part = TypeVar("Part", bound=Component)

# Irrational, so that none falls on the step of an atom.
_LEVELS = np.array([0.01, 0.1, 0.5, 0.9, 0.99]) * (1 - 1e-4 * np.pi)
# Above the rounding of a cdf, and below the mass of one value among millions.
_LEAST_ATOM = 1e-9


def rounded_marginal(marginal: Marginal) -> Marginal:
    """With six significant digits, or as many more as it takes to leave the quantiles alone.

    A number at which the law has an atom is a value of the data, and stays as it was given.
    """

    def alike(other: Marginal) -> bool:
        exact = marginal.quantile(_LEVELS)
        allowed = 1e-4 * (np.ptp(exact) or np.abs(exact).max())
        moved = np.abs(other.quantile(_LEVELS) - exact).max()
        return bool(moved <= allowed) and other.continuous == marginal.continuous

    return _shortest(marginal, (".6g", ".9g", ".12g"), alike, _atoms(marginal))


def _atoms(marginal: Marginal) -> frozenset[float]:
    if marginal.continuous:
        return frozenset()
    x = np.fromiter(numbers_of(marginal), float)
    return frozenset(x[marginal.cdf(x) - marginal.cdf(np.nextafter(x, -np.inf)) > _LEAST_ATOM].tolist())


def rounded_copula(copula: Copula, dim: int) -> Copula:
    """With four decimals, or as many more as it takes to stay valid, positive definiteness included."""

    def valid(other: Copula) -> bool:
        other.check(dim)
        return other.offers("logpdf") == copula.offers("logpdf")

    return _shortest(copula, (".4f", ".6f", ".9f", ".12f"), valid)


def _shortest(
    component: Part,
    formats: tuple[str, ...],
    good: Callable[[Part], bool],
    kept: frozenset[float] = frozenset(),
) -> Part:
    for digits in formats:
        with suppress(InputError):
            fields = {k: _rounded(v, digits, kept) for k, v in component.to_dict().items() if k != "type"}
            if good(short := type(component)(**fields)):
                return short
    return component


def _rounded(value: Any, digits: str, kept: frozenset[float]) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item, digits, kept) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item, digits, kept) for item in value]
    # A whole number may be a count or a recorded amount, and reads no better with zeros at its end.
    if isinstance(value, float) and value not in kept and not (value.is_integer() and abs(value) < 1e15):
        return float(format(value, digits)) + 0.0
    return value
