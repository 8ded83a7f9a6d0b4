"""Fitting a marginal: one family or the best of several by AIC, with zeros kept as an atom."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import FitWarning, InputError
from dmcore.base.spec import Call, parse_spec
from dmcore.interfaces.fitting import GIVEN, Recipe, remarks
from dmcore.interfaces.marginal import Marginal

AMOUNTS = ("lognormal", "scipy(gamma)", "scipy(weibull_min)", "inverse_gaussian", "gpd", "normal")
SIGNED = ("normal", "scipy(t)", "scipy(logistic)")
COUNTS = ("poisson", "negative_binomial")
WITH_ZEROS = "zero_inflated"


@dataclass(frozen=True)
class Selection:
    """The families to try. With none, those that suit the values."""

    recipes: tuple[Recipe, ...]

    @classmethod
    def read(cls, choice: Any) -> "Selection":
        """From `aic`, `aic(SPEC, ...)`, or anything that names one family."""
        call = parse_spec(choice) if isinstance(choice, str) else choice
        if not isinstance(call, Call) or call.name.lower() != "aic":
            return cls((Recipe.read(Marginal, call),))
        if call.keywords:
            raise InputError("aic takes a list of families, as in aic(lognormal, gpd), and no keywords.")
        return cls(tuple(Recipe.read(Marginal, item) for item in call.arguments))

    def fit(
        self, values: Array, check: Callable[[Marginal], None] | None = None, **context: Any
    ) -> tuple[Marginal, str]:
        """The best law that `check` does not refuse, and how it was found."""
        check = check or (lambda _: None)
        recipes = self.recipes or tuple(Recipe.read(Marginal, spec) for spec in _suitable(values))
        if len(recipes) == 1:
            check(law := _keeping_zeros(recipes[0], values, context))
            return law, GIVEN if recipes[0].fixed is not None else f"fitted as {recipes[0]}"
        ranked, failures = [], []
        for recipe in recipes:
            try:
                with remarks() as said:
                    law = _keeping_zeros(recipe, values, context)
                ranked.append((_aic(law, values), recipe, law, said))
            except InputError as error:
                failures.append(f"{recipe}: {error}")
        ranked.sort(key=lambda entry: entry[0])
        scores = ", ".join(f"{recipe} {score:.1f}" for score, recipe, _, _ in ranked)
        passed_over = []
        for _, recipe, law, said in ranked:
            try:
                check(law)
            except InputError as error:
                passed_over.append(f"{recipe} has a better AIC but was passed over: {error}")
                continue
            for message in (*passed_over, *said):
                warnings.warn(message, FitWarning, stacklevel=2)
            return law, f"chosen by AIC: {scores}"
        raise InputError(" ".join(["None of the families fits.", *passed_over, *failures]))


def _suitable(values: Array) -> tuple[str, ...]:
    if (values < 0).any():
        return SIGNED
    # Amounts in whole units are not counts, and seldom repeat.
    others = values[values > 0]
    counts = not (values % 1).any() and len(np.unique(others)) < len(others) / 2 and values.max() < 1000
    return COUNTS if counts else AMOUNTS


def _aic(law: Marginal, values: Array) -> float:
    with np.errstate(all="ignore"):
        score = 2 * law.free_parameters - 2 * law.log_likelihood(values)
    # A mass and a density compare only where the values are one unit apart.
    others = values[values != 0]
    jumps = (
        law.span != 1
        and not law.continuous
        and (law.cdf(others) - law.cdf(np.nextafter(others, -np.inf))).max() > 1e-9
    )
    if jumps or not np.isfinite(score):
        raise InputError("It gives these values no density, so it has no AIC.")
    return score


def _keeping_zeros(recipe: Recipe, values: Array, context: dict[str, Any]) -> Marginal:
    """A family with no atom at 0 is fitted to the other values, and the atom is added."""
    zeros = np.count_nonzero(values == 0)
    # One zero among gains and losses is chance.
    if recipe.fixed is not None or zeros in (0, len(values)) or (zeros == 1 and values.min() < 0):
        return recipe.fit(values, **context)
    refusal = None
    try:
        with remarks() as said:
            law = recipe.fit(values, **context)
        if recipe.takes("incidents") or _has_zeros(law):
            for message in said:
                warnings.warn(message, FitWarning, stacklevel=2)
            return law
    except InputError as error:
        if recipe.takes("incidents"):
            raise
        refusal = error
    others = recipe.fit(values[values != 0], **context)
    if refusal and _has_zeros(others):
        raise refusal
    return Marginal.create(WITH_ZEROS, probability=zeros / len(values), of=others)


def _has_zeros(law: Marginal) -> bool:
    return not law.continuous and bool(np.diff(law.cdf(np.array([-1e-300, 0.0])))[0] > 0)
