"""The marginal of each risk."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import FitWarning, InputError, brief, suggest
from dmcore.base.spec import split_label
from dmcore.calibration.edges import Edges
from dmcore.calibration.profile import TailProfile, tail_profile
from dmcore.calibration.rounding import rounded_marginal
from dmcore.interfaces import Marginal
from dmcore.interfaces.defaults import default_spec
from dmcore.interfaces.fitting import remarks
from dmcore.interfaces.marginal import TailFit
from dmcore.interfaces.recording import AIC, Recording
from dmcore.interfaces.selection import Origin, Selected, Selection

# From this many values on, the top tenth can carry a fitted tail.
MANY_VALUES = 100
# With fewer values, or fewer different ones that repeat, no curve is fitted.
_FEW_VALUES, _FEW_DIFFERENT = 5, 10
# A tail's tests get a warning below this p-value.
_REJECTED = 0.01


@dataclass(frozen=True)
class RiskFit:
    """One risk's law, how it was found, the tests of its tails, and what the user should know.

    `selection` fits the law again, and `recording` says what the values or their incidents leave out.
    """

    name: str
    marginal: Marginal
    how: str
    tails: list[TailFit]
    warnings: list[str]
    origin: Origin = "fitted"
    selection: Selection | None = None
    recording: Recording = field(default_factory=Recording)
    notes: list[str] = field(default_factory=list)

    def profiles(self, values: Array, confidence: float = 0.95) -> list[TailProfile]:
        """The likelihood of each tail, from the values that were fitted."""
        # A formula reaches below a threshold of recording, where no row shows how much of the law lies.
        all_rows = values.min() < self.recording.low or self.recording.share(self.marginal) > 1 - 1e-6
        return [
            tail_profile(t, values, self.recording.high, confidence, all_rows=all_rows) for t in self.tails
        ]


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
    name: str,
    values: Array,
    selection: Selection | None,
    check: Callable[[Marginal], None],
    *,
    alone: bool = True,
    **events: Any,
) -> RiskFit:
    """Fit the chosen families, or else the first default that works. `check` refuses an infinite risk.

    A risk is `alone` if the data have no other.
    """
    try:
        with remarks() as said:
            if selection:
                selected = selection.fit(values, check, **events)
            else:
                selection, selected = _usual(values, check, events)
    except InputError as error:
        raise InputError(f"For the risk {brief(name)}: {error}") from None
    law = selected.law
    if selected.origin == "given":
        return RiskFit(name, law, selected.how, [], [], "given", selection, selection.recording)
    recording, fitted_to = selection.recording, values
    if selection.of_incidents:
        recording, fitted_to = selection.incident_recording(), events["incidents"]
    tails = law.interface_member("recorded_tail_fits")(values, selection.recording)
    edges = Edges(name, fitted_to, recording, selection)
    warned, noted = edges.start(), []
    # Rows of several risks are seldom chosen by size, and a law that starts with the data has no bias.
    if warned and not alone and not selection.of_incidents and _starts_with(law, values):
        warned, noted = [], warned
    messages = [f"{name}: {text}" for text in (*warned, *edges.cap(), *said, *_tail_warnings(tails))]
    how = selected.how + _left_out(fitted_to, recording, None if selection.of_incidents else law)
    return RiskFit(
        name, rounded_marginal(law), how, tails, messages, selected.origin, selection, recording, noted
    )


def _starts_with(law: Marginal, values: Array) -> bool:
    """Whether the law expects hardly a row between 0 and the least positive value."""
    gap = np.array([0, np.nextafter(values[values > 0].min(), 0)])
    return bool(len(values) * np.diff(law.cdf(gap))[0] < _FEW_VALUES)


def _left_out(values: Array, recording: Recording, law: Marginal | None) -> str:
    """Words that continue the account of a fit."""
    words = ""
    if recording.truncated_below is not None:
        words += f"; truncated below {recording.low:.10g}"
        words += f", which a loss reaches with probability {recording.share(law):.3g}" if law else ""
    if recording.censored_above is not None:
        words += f"; {np.count_nonzero(values >= recording.high):,} values censored at {recording.high:.10g}"
    return words


def _usual(
    values: Array, check: Callable[[Marginal], None], events: dict[str, Any]
) -> tuple[Selection, Selected]:
    """The first default that can be fitted, or else the last resort."""
    for choice in _usual_choices(values, has_events=events.get("incidents") is not None):
        selection, selected = Selection.read(choice), None
        try:
            selected = selection.fit(values, check if choice == AIC else None, **events)
            check(selected.law)
            return selection, selected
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
    selection = Selection.read(last_resort)
    return selection, selection.fit(values)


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
