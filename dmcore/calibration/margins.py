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
from dmcore.interfaces.defaults import default_spec
from dmcore.interfaces.fitting import remarks
from dmcore.interfaces.marginal import TailFit
from dmcore.interfaces.selection import AIC, Origin, Selected, Selection

# From this many values on, the top tenth can carry a fitted tail.
MANY_VALUES = 100
# With fewer values, or fewer different ones that repeat, no curve is fitted.
_FEW_VALUES, _FEW_DIFFERENT = 5, 10
# A tail's tests get a warning below this p-value.
_REJECTED = 0.01


@dataclass(frozen=True)
class RiskFit:
    """One risk's law, how it was found, the tests of its tails, and what the user should know."""

    name: str
    marginal: Marginal
    how: str
    tails: list[TailFit]
    warnings: list[str]
    origin: Origin = "fitted"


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
            selected = selection.fit(values, check, **events) if selection else _usual(values, check, events)
    except InputError as error:
        raise InputError(f"For the risk {brief(name)}: {error}") from None
    law, given = selected.law, selected.origin == "given"
    tails = [] if given else law.tail_fits(values)
    messages = [f"{name}: {text}" for text in (*said, *_tail_warnings(tails))]
    return RiskFit(
        name, law if given else rounded_marginal(law), selected.how, tails, messages, selected.origin
    )


def _usual(values: Array, check: Callable[[Marginal], None], events: dict[str, Any]) -> Selected:
    """The first default that can be fitted, or else the last resort."""
    for choice in _usual_choices(values, has_events=events.get("incidents") is not None):
        selected = None
        try:
            selected = Selection.read(choice).fit(values, check if choice == AIC else None, **events)
            check(selected.law)
            return selected
        except InputError as error:
            # A lighter family may stand in for a tail that is too heavy by chance, but not to hide one.
            if selected and _mean_is_clearly_infinite(selected.law, values):
                lighter = default_spec(Marginal.kind, "aic_amounts")
                raise InputError(
                    f"{error} To choose a lighter tail, name its family, such as {lighter}."
                ) from None
            warnings.warn(f"the usual choice, {choice}, was passed over. {error}", FitWarning, stacklevel=2)
    last_resort = default_spec(Marginal.kind, "last_resort")
    message = f"no curve suits so few different values, so its law is the {last_resort} one, with no tail."
    warnings.warn(message, FitWarning, stacklevel=2)
    return Selection.read(last_resort).fit(values)


def _usual_choices(values: Array, *, has_events: bool) -> tuple[str, ...]:
    if has_events:
        return default_spec(Marginal.kind, "events"), AIC
    others = values[values != 0]
    if len(others) < _FEW_VALUES or len(np.unique(others)) < min(_FEW_DIFFERENT, len(others) / 2):
        return ()
    return (default_spec(Marginal.kind, "many_values"), AIC) if len(others) >= MANY_VALUES else (AIC,)


def _mean_is_clearly_infinite(law: Marginal, values: Array) -> bool:
    """Whether the upper shape lies two standard errors or more above 1."""
    return any(
        tail.side == "upper" and tail.shape - 2 * tail.shape_error >= 1 for tail in law.tail_fits(values)
    )


def _tail_warnings(tails: list[TailFit]) -> list[str]:
    messages = []
    for tail in tails:
        if (p := min(tail.anderson_darling[1], tail.cramer_von_mises[1])) < _REJECTED:
            messages.append(
                f"the tests reject the GPD in the {tail.side} tail (p = {p:.3f}). "
                "Look at the plots, and try another threshold."
            )
        if tail.side == "upper" and tail.shape >= 0.5:
            moment = "variance" if tail.shape < 1 else "mean"
            messages.append(
                f"the upper tail has shape {tail.shape:.2f} ± {tail.shape_error:.2f}, so its {moment} is "
                "infinite, and the risk depends strongly on that estimate."
            )
    return messages
