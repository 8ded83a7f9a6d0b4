"""Losses that were recorded only above a threshold, or only up to a limit."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore.base.arrays import Array, Mask
from dmcore.base.errors import FitWarning, InputError
from dmcore.base.record import Record
from dmcore.base.spec import Call, parse_spec
from dmcore.plugins.registry import registry

if TYPE_CHECKING:
    from dmcore.interfaces.marginal import Marginal

AIC = "aic"


class Recording(Record):
    """What the data leave out. Its fields are options of every marginal's fit.

    Under a positive threshold, a 0 stands for a period without a recorded loss.

    Args:
        truncated_below: The threshold under which losses were not recorded.
        censored_above: The limit at which larger losses were cut off.
    """

    truncated_below: float | None = Field(None, description="The least loss that is recorded.")
    censored_above: float | None = Field(None, description="The most that is recorded of a loss.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low >= self.high:
            found = f"is {self.high:.10g}, but it must lie above truncated_below, {self.low:.10g}."
            raise InputError(found, "censored_above")
        return self

    @classmethod
    def title(cls) -> str:
        return "a fit"

    @staticmethod
    def of(choice: Any) -> "Recording":
        """What a SPEC says of the data, as in ``lognormal(truncated_below=20000)``.

        Args:
            choice: Anything that `Marginal.fitted` takes.
        """
        call, recording = without_recording(choice)
        # Likelihoods compare only on the same data, so what one family is told holds for all.
        for family in call.arguments if isinstance(call, Call) and call.name.lower() == AIC else ():
            recording = recording.joined(without_recording(family)[1])
        return recording

    @property
    def complete(self) -> bool:
        """Whether every loss is recorded in full."""
        return self.truncated_below is None and self.censored_above is None

    @property
    def low(self) -> float:
        """The threshold, or minus infinity."""
        return -np.inf if self.truncated_below is None else self.truncated_below

    @property
    def high(self) -> float:
        """The limit, or infinity."""
        return np.inf if self.censored_above is None else self.censored_above

    def joined(self, other: "Recording") -> "Recording":
        """Two statements on the same data as one; `InputError` if they differ.

        Args:
            other: The second statement.
        """
        mine, theirs = self.to_dict(), other.to_dict()
        if differing := [key for key in mine if theirs.get(key, mine[key]) != mine[key]]:
            key = differing[0]
            raise InputError(
                f"{key} is both {mine[key]:.10g} and {theirs[key]:.10g}, but the data have one. Give it once."
            )
        return Recording(**mine | theirs)

    def checked(self, values: Array) -> Array:
        """The values, none above the limit; `InputError` if they cannot have been recorded in this way.

        Args:
            values: The observed losses.
        """
        if (below := values[(values < self.low) & (values != 0)]).size:
            raise InputError(
                f"truncated_below is {self.low:.10g}, but {len(below):,} of the values lie below it, down to "
                f"{below.min():.10g}. Lower it, or leave out those rows."
            )
        if not self.exact(values).any():
            raise InputError(f"With {self}, no loss is known exactly. Check the number and its unit.")
        if above := np.count_nonzero(values > self.high):
            message = (
                f"censored_above is {self.high:.10g}, but {above:,} of the values lie above it, up to "
                f"{values.max():.10g}. They count only as having reached it."
            )
            warnings.warn(message, FitWarning, stacklevel=2)
        return np.minimum(values, self.high)

    def exact(self, values: Array) -> Mask:
        """Which values are the loss itself.

        Args:
            values: The observed losses.
        """
        return (values >= self.low) & (values < self.high)

    def share(self, law: "Marginal") -> float:
        """The probability that a loss is recorded.

        Args:
            law: The law of all losses.
        """
        return 1.0 if self.truncated_below is None else _reaching(law, self.low)

    def log_likelihood(self, law: "Marginal", values: Array) -> float:
        """The sum of log f(x) / P(X >= threshold), with P(X >= limit) for f(x) at the limit.

        Where zeros show how often nothing was recorded, each counts P(X < threshold) and nothing is divided.

        Args:
            law: The law of all losses.
            values: The observed losses.
        """
        total = law.log_likelihood(values[self.exact(values)])
        with np.errstate(divide="ignore", invalid="ignore"):
            if censored := np.count_nonzero(values >= self.high):
                total += censored * np.log(_reaching(law, self.high))
            if unseen := np.count_nonzero(values < self.low):
                return float(total + unseen * np.log1p(-self.share(law)))
            return float(total - len(values) * np.log(self.share(law)))

    def __str__(self) -> str:
        return ", ".join(f"{key}={value:.10g}" for key, value in self.to_dict().items())


def _reaching(law: "Marginal", x: float) -> float:
    """P(X >= x). On a lattice the step back is half a span, which no rounding in `sf` can undo."""
    before = x - law.span / 2 if law.span and x % law.span == 0 else np.nextafter(x, -np.inf)
    return float(law.sf(np.array([before]))[0])


def without_recording(choice: Any) -> tuple[Any, Recording]:
    """A choice of family without the options that describe the data, and those options."""
    call = parse_spec(choice) if isinstance(choice, str) else choice
    if isinstance(call, Mapping) and isinstance(call.get("type"), str):
        call = Call(call["type"], (), {key: value for key, value in call.items() if key != "type"})
    if not isinstance(call, Call) or not (keys := call.keywords.keys() & Recording.model_fields.keys()):
        return call, Recording()
    if call.name.lower() != AIC:  # a family may have a parameter of the same name
        keys -= registry().find("marginal", call.name).model_fields.keys()
    others = {key: value for key, value in call.keywords.items() if key not in keys}
    return Call(call.name, call.arguments, others), Recording(**{key: call.keywords[key] for key in keys})
