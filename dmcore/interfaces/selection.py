"""Fitting a marginal: one family or the best of several by AIC, with zeros kept as an atom."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import FitWarning, InputError
from dmcore.base.spec import Call, parse_spec
from dmcore.interfaces.defaults import Role, declared, default_spec
from dmcore.interfaces.fitting import GIVEN, Recipe, remarks
from dmcore.interfaces.marginal import Marginal

AIC = "aic"
# Whole numbers from here on are taken for amounts in whole units, even if they repeat.
_LARGEST_COUNT = 1000

Origin = Literal["given", "fitted", "aic"]


@dataclass(frozen=True)
class Selected:
    """A law, whether it was given, fitted or chosen by AIC, and the same in words."""

    law: Marginal
    origin: Origin
    how: str


@dataclass(frozen=True)
class _Scored:
    aic: float
    recipe: Recipe
    law: Marginal
    remarks: list[str]


@dataclass(frozen=True)
class Selection:
    """The families to try. With none, those that suit the values."""

    recipes: tuple[Recipe, ...]

    @classmethod
    def read(cls, choice: Any) -> "Selection":
        """From `aic`, `aic(SPEC, ...)`, or anything that names one family."""
        call = parse_spec(choice) if isinstance(choice, str) else choice
        if not isinstance(call, Call) or call.name.lower() != AIC:
            return cls((Recipe.read(Marginal, call),))
        if call.keywords:
            raise InputError("aic takes a list of families, as in aic(SPEC, SPEC), and no keywords.")
        return cls(tuple(Recipe.read(Marginal, item) for item in call.arguments))

    def fit(self, values: Array, check: Callable[[Marginal], None] | None = None, **context: Any) -> Selected:
        """The best law that `check` does not refuse, and how it was found."""
        check = check or (lambda _: None)
        recipes = self.recipes or tuple(
            Recipe.read(Marginal, spec) for spec in declared(Marginal.kind, _aic_role(values))
        )
        if len(recipes) != 1:
            return _best(*_ranked(recipes, values, context), check)
        check(law := _keeping_zeros(recipes[0], values, context))
        if recipes[0].fixed is not None:
            return Selected(law, "given", GIVEN)
        return Selected(law, "fitted", f"fitted as {recipes[0]}")


def _ranked(
    recipes: tuple[Recipe, ...], values: Array, context: dict[str, Any]
) -> tuple[list[_Scored], list[str]]:
    """The fits from the least AIC up, and why the other families failed."""
    fits, failures = [], []
    for recipe in recipes:
        try:
            with remarks() as said:
                law = _keeping_zeros(recipe, values, context)
            fits.append(_Scored(_aic(law, values), recipe, law, said))
        except InputError as error:
            failures.append(f"{recipe}: {error}")
    return sorted(fits, key=lambda fit: fit.aic), failures


def _best(ranked: list[_Scored], failures: list[str], check: Callable[[Marginal], None]) -> Selected:
    """The first fit that `check` accepts. Only its remarks reach the user."""
    scores = ", ".join(f"{fit.recipe} {fit.aic:.1f}" for fit in ranked)
    passed_over = []
    for fit in ranked:
        try:
            check(fit.law)
        except InputError as error:
            passed_over.append(f"{fit.recipe} has a better AIC but was passed over: {error}")
            continue
        for message in (*passed_over, *fit.remarks):
            warnings.warn(message, FitWarning, stacklevel=3)
        return Selected(fit.law, "aic", f"chosen by AIC: {scores}")
    raise InputError(" ".join(["None of the families fits.", *passed_over, *failures]))


def _aic_role(values: Array) -> Role:
    if (values < 0).any():
        return "aic_signed"
    # Amounts in whole units are not counts, and seldom repeat.
    positive = values[values > 0]
    whole = not (values % 1).any()
    repeating = len(np.unique(positive)) < len(positive) / 2
    return "aic_counts" if whole and repeating and values.max() < _LARGEST_COUNT else "aic_amounts"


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
    return Marginal.create(default_spec(Marginal.kind, "zeros"), probability=zeros / len(values), of=others)


def _has_zeros(law: Marginal) -> bool:
    return not law.continuous and bool(np.diff(law.cdf(np.array([-1e-300, 0.0])))[0] > 0)
