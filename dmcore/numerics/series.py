"""Truncated Taylor series, which give all derivatives of a formula that is written with NumPy."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from dmcore.base.arrays import Array


class Series(NDArrayOperatorsMixin):
    """An array of Taylor series, on which arithmetic and the common functions of NumPy act."""

    def __init__(self, terms: Array) -> None:
        self.terms = terms

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        """Series are never changed in place, so `x += 1` makes a new one."""
        name = ufunc.__name__
        if name in ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal"):
            return ufunc(*(x.terms[0] if isinstance(x, Series) else x for x in inputs))
        if method != "__call__" or name not in _RULES:
            raise NoSeriesError(name)
        return _RULES[name](ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function is np.where:
            return _where(*arguments)
        if function is np.clip:
            return np.minimum(np.maximum(arguments[0], arguments[1]), arguments[2])
        raise NoSeriesError(function.__name__)

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise NoSeriesError("a conversion to an array")

    def __float__(self) -> float:
        raise NoSeriesError("a conversion to one number")


class NoSeriesError(TypeError):
    """A formula used a function whose derivatives are not known. The argument is its name."""


def taylor_terms(function: Callable[[Any], Any], x: Array, step: Array | float, order: int) -> Array:
    """f^(k)(x) step^k / k! for k from 0 to `order`, along a new first axis, exact up to rounding.

    Args:
        function: A formula made of arithmetic, powers, `where`, `maximum`, `minimum`, `clip`, `abs`,
            `sqrt`, `hypot`, `exp`, `expm1`, `log`, `log1p`, `logaddexp`, `sinh`, `cosh`, `tanh` and
            `arctan` from NumPy, and `ndtr`, `erf` and `stdtr` from `scipy.special`.
        x: The points.
        step: The unit of each point's series. With the point itself the terms stay of one size.
        order: The highest derivative.
    """
    terms = np.zeros((order + 1, *np.shape(x)))
    terms[0], terms[1:2] = x, step
    variable = Series(terms)
    with np.errstate(all="ignore"):
        return _terms(function(variable), variable)


def _terms(x: Any, like: Series) -> Array:
    """Those of a series, or of a constant."""
    if isinstance(x, Series):
        return x.terms
    terms = np.zeros_like(like.terms)
    terms[0] = x
    return terms


def _both(a: Any, b: Any) -> tuple[Array, Array]:
    like = a if isinstance(a, Series) else b
    return _terms(a, like), _terms(b, like)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("k...,k...->...", a, b)


def _by_order(terms: Array) -> Array:
    """Each term times its order, which is the series of the derivative moved up by one place."""
    return (terms.T * np.arange(len(terms))).T


def _product(a: Any, b: Any) -> Series:
    if not (isinstance(a, Series) and isinstance(b, Series)):
        return Series(a.terms * b if isinstance(a, Series) else b.terms * a)
    return Series(np.array([_dot(a.terms[: k + 1], b.terms[k::-1]) for k in range(len(a.terms))]))


def _quotient(a: Any, b: Any) -> Series:
    if not isinstance(b, Series):
        return Series(a.terms / b)
    y, relative = _terms(a, b) / b.terms[0], b.terms / b.terms[0]
    for k in range(1, len(y)):
        y[k] -= _dot(y[:k], relative[k:0:-1])
    return Series(y)


def _exponential(x: Series, first: np.ufunc = np.exp) -> Series:
    y, slopes = np.empty_like(x.terms), _by_order(x.terms)
    y[0] = np.exp(x.terms[0])
    for k in range(1, len(y)):
        y[k] = _dot(y[:k], slopes[k:0:-1]) / k
    y[:, y[0] == 0] = 0  # and not 0 times infinity
    y[0] = first(x.terms[0])
    return Series(y)


def _power(x: Any, exponent: Any) -> Series:
    if isinstance(exponent, Series):
        return _exponential(exponent * np.log(x))
    if np.ndim(exponent) == 0 and exponent in (2, 3, 4):  # these hold where x is 0, too
        return _product(x, x if exponent == 2 else _power(x, exponent - 1))
    y, relative = np.empty_like(x.terms), np.where(x.terms[0] == 0, 0, x.terms / x.terms[0])
    y[0], slopes = x.terms[0] ** exponent, _by_order(relative)
    for k in range(1, len(y)):
        y[k] = (exponent * _dot(y[:k], slopes[k:0:-1]) - _dot(_by_order(y[:k]), relative[k:0:-1])) / k
    y[:, y[0] == 0] = 0
    return Series(y)


def _antiderivative(reciprocal_slope: Callable[..., Any]) -> Callable[..., Series]:
    """The rule for a function of its last argument, from one over its derivative."""

    def rule(ufunc: np.ufunc, *inputs: Any) -> Series:
        *constants, x = inputs
        y = _quotient(Series(_by_order(x.terms)), reciprocal_slope(*inputs)).terms
        y = (y.T / np.maximum(np.arange(len(y)), 1)).T
        y[0] = ufunc(*constants, x.terms[0])
        return Series(y)

    return rule


def _student_spread(df: float, x: Series) -> Series:
    constant = math.sqrt(df * math.pi) * math.exp(math.lgamma(df / 2) - math.lgamma((df + 1) / 2))
    return constant * np.exp(np.minimum((df + 1) / 2 * np.log1p(x * x / df), _LARGEST_EXPONENT))


def _where(condition: Any, a: Any, b: Any) -> Series:
    return Series(np.where(condition, *_both(a, b)))


# A density below exp(-600) is as good as 0, and one over it must stay finite.
_LARGEST_EXPONENT = 600.0
_RULES: dict[str, Callable[..., Any]] = {
    "add": lambda _, a, b: Series(np.add(*_both(a, b))),
    "subtract": lambda _, a, b: Series(np.subtract(*_both(a, b))),
    "negative": lambda _, x: Series(-x.terms),
    "positive": lambda _, x: x,
    "multiply": lambda _, a, b: _product(a, b),
    "divide": lambda _, a, b: _quotient(a, b),
    "reciprocal": lambda _, x: 1 / x,
    "power": lambda _, x, exponent: _power(x, exponent),
    "square": lambda _, x: x * x,
    "sqrt": lambda _, x: _power(x, 0.5),
    "hypot": lambda _, a, b: _power(a * a + b * b, 0.5),
    "maximum": lambda _, a, b: _where(a >= b, a, b),
    "minimum": lambda _, a, b: _where(a <= b, a, b),
    "absolute": lambda _, x: _where(x >= 0, x, -x),
    "exp": lambda _, x: _exponential(x),
    "expm1": lambda _, x: _exponential(x, np.expm1),
    "log": _antiderivative(lambda x: x),
    "log1p": _antiderivative(lambda x: 1 + x),
    "logaddexp": lambda _, a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
    "sinh": lambda _, x: (np.expm1(x) - np.expm1(-x)) / 2,
    "cosh": lambda _, x: (np.exp(x) + np.exp(-x)) / 2,
    "tanh": _antiderivative(lambda x: np.cosh(np.clip(x, -300, 300)) ** 2),
    "arctan": _antiderivative(lambda x: 1 + x * x),
    "ndtr": _antiderivative(lambda x: np.sqrt(2 * np.pi) * np.exp(np.minimum(x * x / 2, _LARGEST_EXPONENT))),
    "erf": _antiderivative(lambda x: np.sqrt(np.pi) / 2 * np.exp(np.minimum(x * x, _LARGEST_EXPONENT))),
    "stdtr": _antiderivative(_student_spread),
}
