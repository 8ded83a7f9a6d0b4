"""Fitting a marginal: one family or the best of several by AIC, with zeros kept as an atom."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import FitWarning, InputError
from dmcore.base.spec import Call
from dmcore.interfaces.defaults import Role, declared, default_spec
from dmcore.interfaces.fitting import GIVEN, Recipe, remarks
from dmcore.interfaces.likelihood import most_likely
from dmcore.interfaces.marginal import Marginal
from dmcore.interfaces.recording import AIC, Recording, without_recording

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
    """The families to try, and how the values were recorded. With no family, those that suit the values."""

    recipes: tuple[Recipe, ...]
    recording: Recording = field(default_factory=Recording)

    @classmethod
    def read(cls, choice: Any) -> "Selection":
        """From `aic`, `aic(SPEC, ...)`, or anything that names one family."""
        call, recording = without_recording(choice)
        if not isinstance(call, Call) or call.name.lower() != AIC:
            return cls((Recipe.read(Marginal, call),), recording)
        if call.keywords:
            raise InputError(
                "aic takes a list of families, as in aic(SPEC, SPEC), and no keywords but "
                f"{' and '.join(Recording.model_fields)}."
            )
        families = (without_recording(family)[0] for family in call.arguments)
        return cls(tuple(Recipe.read(Marginal, family) for family in families), Recording.of(choice))

    def recorded(self, recording: Recording) -> "Selection":
        """The same families, for values of which this is known too."""
        return replace(self, recording=self.recording.joined(recording))

    @property
    def of_incidents(self) -> bool:
        """Whether the one family is fitted to an event list's single amounts."""
        return len(self.recipes) == 1 and self.recipes[0].takes("incidents")

    def incident_recording(self) -> Recording:
        """The recording, with what the SPECs among the options say of it."""
        options = (value for recipe in self.recipes for value in recipe.options.values())
        told = [
            Selection.read(o).recording for o in options if isinstance(o, Call | Mapping) or "(" in str(o)
        ]
        return Recording(**{k: v for part in (*told, self.recording) for k, v in part.to_dict().items()})

    def fit(self, values: Array, check: Callable[[Marginal], None] | None = None, **context: Any) -> Selected:
        """The best law that `check` does not refuse, and how it was found."""
        check = check or (lambda _: None)
        recipes = self.recipes or tuple(
            Recipe.read(Marginal, spec) for spec in declared(Marginal.kind, _aic_role(values))
        )
        if len(recipes) != 1:
            values = values if self.recording.complete else self.recording.checked(values)
            return _best(*_ranked(recipes, values, self.recording, context), check)
        check(law := _fitted(recipes[0], values, self.recording, context))
        if recipes[0].fixed is not None:
            return Selected(law, "given", GIVEN)
        return Selected(law, "fitted", f"fitted as {recipes[0]}")


def _ranked(
    recipes: tuple[Recipe, ...], values: Array, recording: Recording, context: dict[str, Any]
) -> tuple[list[_Scored], list[str]]:
    """The fits from the least AIC up, and why the other families failed."""
    fits, failures = [], []
    for recipe in recipes:
        try:
            with remarks() as said:
                law = _fitted(recipe, values, recording, context)
            fits.append(_Scored(_aic(law, values, recording), recipe, law, said))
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
        _repeat([*passed_over, *fit.remarks])
        return Selected(fit.law, "aic", f"chosen by AIC: {scores}")
    raise InputError(" ".join(["None of the families fits.", *passed_over, *failures]))


def _aic_role(values: Array) -> Role:
    if (values < 0).any():
        return "aic_signed"
    return "aic_counts" if are_counts(values) else "aic_amounts"


def are_counts(values: Array) -> bool:
    """Whether the values are small whole numbers that repeat. Amounts in whole units seldom do."""
    positive = values[values > 0]
    whole = not (values % 1).any()
    return whole and len(np.unique(positive)) < len(positive) / 2 and values.max() < _LARGEST_COUNT


def _aic(law: Marginal, values: Array, recording: Recording) -> float:
    with np.errstate(all="ignore"):
        score = 2 * law.free_parameters - 2 * recording.log_likelihood(law, values)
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


def _fitted(recipe: Recipe, values: Array, recording: Recording, context: dict[str, Any]) -> Marginal:
    """A family whose `fit` names the options of the recording sees to them itself."""
    options = recording.to_dict()
    fit: Callable[[Array], Marginal] = partial(recipe.fit, **context, **options)
    if recipe.takes("incidents"):
        if not all(map(recipe.takes, options)):
            raise InputError(f"The fit of {recipe} to single incidents does not take {recording}.")
        return fit(values)
    if options:
        values = recording.checked(values)
    if recipe.fixed is not None:
        return recipe.fixed
    if all(map(recipe.takes, options)):
        return _keeping_zeros(fit, values, recording)
    fit = partial(most_likely, fit, recording=recording)
    if values.min() < recording.low:
        return _with_unrecorded(fit, values, recording)
    return _keeping_zeros(fit, values, recording)


def _with_unrecorded(fit: Callable[[Array], Marginal], values: Array, recording: Recording) -> Marginal:
    """Zeros under a threshold are small losses or none. The atom takes those that the law leaves over."""
    recorded = values != 0
    with remarks() as said:
        law = fit(values[recorded])
    if (losing := recorded.mean() / recording.share(law)) >= 1:
        return fit(values)
    _repeat(said)
    return _with_zeros(law, 1 - losing)


def _keeping_zeros(fit: Callable[[Array], Marginal], values: Array, recording: Recording) -> Marginal:
    """A family with no atom at 0 is fitted to the other values, and the atom is added."""
    zeros = np.count_nonzero(values == 0)
    # One zero among gains and losses is chance.
    if zeros in (0, len(values)) or (zeros == 1 and values.min() < 0):
        return fit(values)
    refusal = None
    try:
        with remarks() as said:
            law = fit(values)
        if _has_zeros(law):
            _repeat(said)
            return law
    except InputError as error:
        refusal = error
    others = fit(values[values != 0])
    if refusal and _has_zeros(others):
        raise refusal
    return _with_zeros(others, zeros / (zeros + (len(values) - zeros) / recording.share(others)))


def _with_zeros(law: Marginal, probability: float) -> Marginal:
    return Marginal.create(default_spec(Marginal.kind, "zeros"), probability=probability, of=law)


def _repeat(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=3)


def _has_zeros(law: Marginal) -> bool:
    return not law.continuous and bool(np.diff(law.cdf(np.array([-1e-300, 0.0])))[0] > 0)
