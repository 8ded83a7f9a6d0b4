"""The laws of an aggregation."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces import Aggregation
from dmcore.testing.laws import Case, Inapplicable, Suite, applied, require, require_all, returned
from dmcore.testing.threads import SAFE_ON_THREADS

suite = Suite(cheap=True)


def _risks(case: Case[Aggregation], stream: int = 0) -> Array:
    """Gains, losses and zeros over eight orders of magnitude, which pass any retention and limit."""
    rng, shape = case.rng(stream), (600, case.dim)
    return rng.choice([-1, 0, 1, 1, 1, 1], shape) * 10 ** np.clip(rng.normal(0.5, 1.5, shape), -3, 5)


def _total(aggregation: Aggregation, x: Array) -> Array:
    return returned("total", applied("total", aggregation.total, x), (len(x),))


def _rounding(x: Array, total: Array) -> Array:
    return 1e-9 * (np.abs(x).sum(axis=1) + np.abs(total))


@suite.law("one loss for each row")
def _(case: Case[Aggregation]) -> None:
    x = _risks(case)
    total = _total(case.component, x)
    for rows in (np.s_[:1], np.s_[:300:-1]):
        alone = _total(case.component, x[rows])
        require_all(
            np.abs(alone - total[rows]) <= _rounding(x, total)[rows],
            "The loss of {x} is {alone} among some rows, and {total} among others.",
            x=x[rows],
            alone=alone,
            total=total[rows],
        )


def _require_terms(aggregation: Aggregation, x: Array) -> None:
    terms = aggregation.terms(x.shape[1])
    if terms is None:
        raise Inapplicable
    require(len(terms) == x.shape[1], f"There are {len(terms)} terms for {x.shape[1]} risks.")
    parts = np.array(
        [returned("A term", term(c.copy()), c.shape) for term, c in zip(terms, x.T, strict=True)]
    )
    total, added = _total(aggregation, x), parts.sum(axis=0)
    evidence = "The loss of {x} is {total}, but its terms add up to {added}."
    require_all(np.abs(total - added) <= _rounding(x, total), evidence, x=x, total=total, added=added)
    for risk, (part, column) in enumerate(zip(parts, x.T, strict=True), start=1):
        order = np.argsort(column)
        rising = np.diff(part[order]) >= -1e-9 * np.abs(part[order][1:])
        require_all(rising, f"The term of risk {risk} falls at {{x}}.", x=column[order][1:])


@suite.law("equal to its terms")
def _(case: Case[Aggregation]) -> None:
    _require_terms(case.component, _risks(case))


@suite.law("far tail")
def _(case: Case[Aggregation]) -> None:
    # A heavy tail in a small currency unit gives such losses.
    x = _risks(case)[:64] * 10 ** case.rng(2).uniform(0, 15, (64, case.dim))
    _total(case.component, x)
    with suppress(Inapplicable):
        _require_terms(case.component, x)


suite.laws.append(replace(SAFE_ON_THREADS, every=16))


@suite.law("increasing as declared")
def _(case: Case[Aggregation]) -> None:
    if not case.component.increasing(case.dim):
        raise Inapplicable
    x = _risks(case)
    y = x + np.maximum(_risks(case, 1), 0)
    low, high = _total(case.component, x), _total(case.component, y)
    evidence = "The loss falls from {low} at {x} to {high} at {y}."
    require_all(high >= low - _rounding(y, high), evidence, low=low, high=high, x=x, y=y)


@suite.law("control has terms", "control")
def _(case: Case[Aggregation]) -> None:
    control = case.component.control(case.dim)
    if control is None:
        raise Inapplicable
    require(control.terms(case.dim) is not None, f"Its control, {control}, has none.")
    _require_terms(control, _risks(case))
