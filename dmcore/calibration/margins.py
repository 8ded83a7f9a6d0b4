"""The marginal of each risk."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import FitWarning, InputError, brief, suggest
from dmcore.base.spec import split_label
from dmcore.calibration.rounding import rounded_marginal
from dmcore.interfaces import Marginal
from dmcore.interfaces.fitting import GIVEN, remarks
from dmcore.interfaces.marginal import TailFit
from dmcore.interfaces.selection import Selection

# Without a choice, the first of these that can be fitted is used.
_AIC = "aic"
FOR_EVENTS = ("compound", _AIC)
FOR_MANY_VALUES = ("spliced", _AIC)
FOR_FEW_VALUES = (_AIC,)
LAST_RESORT = "empirical"
MANY_VALUES = 100
_FEW_VALUES, _FEW_DIFFERENT = 5, 10
_REJECTED = 0.01


@dataclass(frozen=True)
class RiskFit:
    """One risk's law, how it was found, the tests of its tails, and what the user should know."""

    name: str
    marginal: Marginal
    how: str
    tails: list[TailFit]
    warnings: list[str]


def position(name: Any, names: Sequence[str]) -> int:
    """Where a risk stands, from its name in any letter case or its number from 1."""
    key, folded = str(name).strip(), [known.casefold() for known in names]
    if key in names or key.casefold() in folded:
        return names.index(key) if key in names else folded.index(key.casefold())
    if key.isdecimal() and len(key) < 10 and 1 <= int(key) <= len(names):
        return int(key) - 1
    raise InputError(f"There is no risk {brief(name)}. {suggest(key, names)}")


def selections(marginals: Any, names: Sequence[str]) -> list[Selection | None]:
    """Each risk's choice, from one for all, a table by name, or a list of SPEC and NAME=SPEC."""
    if isinstance(marginals, Mapping) and "type" not in marginals:
        entries = list(marginals.items())
    else:
        items = marginals if isinstance(marginals, list | tuple) else [] if marginals is None else [marginals]
        entries = [_labelled(item, names) for item in items]
    chosen: dict[int | None, Selection] = {}
    for name, choice in entries:
        risk = None if name is None else position(name, names)
        if risk in chosen:
            whom = "all risks" if risk is None else brief(names[risk])
            raise InputError(f"There are two choices for {whom}. Give one for all, and others as NAME=SPEC.")
        chosen[risk] = Selection.read(choice)
    return [chosen.get(risk, chosen.get(None)) for risk in range(len(names))]


def _labelled(item: Any, names: Sequence[str]) -> tuple[str | None, Any]:
    if not isinstance(item, str):
        return None, item
    # A column's name may hold brackets, as in "Fire (EUR)", which a label cannot.
    for name in names:
        if item.casefold().startswith(f"{name.casefold()}="):
            return item[: len(name)], item[len(name) + 1 :]
    return split_label(item)


def fit_risk(
    name: str, values: Array, selection: Selection | None, check: Callable[[Marginal], None], **events: Any
) -> RiskFit:
    """Fit the chosen families, or else the first default that works. `check` refuses an infinite risk."""
    try:
        with remarks() as said:
            law, how = selection.fit(values, check, **events) if selection else _usual(values, check, events)
    except InputError as error:
        raise InputError(f"For the risk {brief(name)}: {error}") from None
    tails = [] if how == GIVEN else law.tail_fits(values)
    doubts = [f"{name}: {text}" for text in (*said, *_doubts(tails))]
    return RiskFit(name, law if how == GIVEN else rounded_marginal(law), how, tails, doubts)


def _usual(values: Array, check: Callable[[Marginal], None], events: dict[str, Any]) -> tuple[Marginal, str]:
    others = values[values != 0]
    if events.get("incidents") is not None:
        choices: tuple[str, ...] = FOR_EVENTS
    elif len(others) < _FEW_VALUES or len(np.unique(others)) < min(_FEW_DIFFERENT, len(others) / 2):
        choices = ()
    else:
        choices = FOR_MANY_VALUES if len(others) >= MANY_VALUES else FOR_FEW_VALUES
    for choice in choices:
        law = None
        try:
            law, how = Selection.read(choice).fit(values, check if choice == _AIC else None, **events)
            check(law)
            return law, how
        except InputError as error:
            # A lighter family may stand in for a tail that is too heavy by chance, but not to hide one.
            if law and any(
                t.side == "upper" and t.shape - 2 * t.shape_error >= 1 for t in law.tail_fits(values)
            ):
                raise InputError(
                    f"{error} To choose a lighter tail, name its family, such as lognormal."
                ) from None
            warnings.warn(f"the usual choice, {choice}, was passed over. {error}", FitWarning, stacklevel=2)
    message = "no curve suits so few different values, so its law is the empirical one, with no tail."
    warnings.warn(message, FitWarning, stacklevel=2)
    return Selection.read(LAST_RESORT).fit(values)


def _doubts(tails: list[TailFit]) -> list[str]:
    doubts = []
    for tail in tails:
        if (p := min(tail.anderson_darling[1], tail.cramer_von_mises[1])) < _REJECTED:
            doubts.append(
                f"the tests reject the GPD in the {tail.side} tail (p = {p:.3f}). "
                "Look at the plots, and try another threshold."
            )
        if tail.side == "upper" and tail.shape >= 0.5:
            moment = "variance" if tail.shape < 1 else "mean"
            doubts.append(
                f"the upper tail has shape {tail.shape:.2f} ± {tail.shape_error:.2f}, so its {moment} is "
                "infinite, and the risk depends strongly on that estimate."
            )
    return doubts
