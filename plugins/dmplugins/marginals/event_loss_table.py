"""A catastrophe model's event loss table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from dmcore import Array, DataFile, InputError
from dmplugins.marginals.columns import Column, amounts_column, file_first, headed, refuse_rows
from dmplugins.marginals.derived import Derived, Law
from dmplugins.marginals.empirical import MOST_VALUES, Empirical
from dmplugins.marginals.forms import check_form
from dmplugins.marginals.poisson import Poisson
from dmplugins.marginals.treaties.bands import Claims, Tower
from dmplugins.marginals.treaties.yearly import yearly_law

_RATE_HEADINGS = ("rate", "rates", "annual rate", "event rate", "frequency", "annual frequency", "lambda")
_LOSS_HEADINGS = ("loss", "losses", "mean loss", "mean", "perspvalue")
_EVENT_HEADINGS = ("event id", "event", "event number", "event no")
_SPREAD_HEADINGS = ("sd", "std", "std dev", "standard deviation", "sdi", "stddevi", "stddevc", "cv")


@dataclass(frozen=True)
class _Events:
    losses: Array
    rates: Array
    notes: tuple[str, ...] = ()


class EventLossTable(Derived):
    """A year's total from a table of events, each with its loss and its yearly rate.

    Each event occurs a Poisson number of times, independently of the others, and always causes its loss.
    The law is computed by FFT. `reinsured` applies a treaty to each occurrence.
    """

    also_called = ("elt", "events", "event_table", "event_losses")

    losses: tuple[NonNegativeFloat, ...] | None = Field(
        None, min_length=1, max_length=MOST_VALUES, description="The loss of each event."
    )
    rates: tuple[NonNegativeFloat, ...] | None = Field(
        None, description="How often each event occurs in a year, on average."
    )
    file: DataFile | None = Field(
        None, description="In place of the lists: a table with a row for each event."
    )
    column: str | int | None = Field(None, description="The file's column of losses, if not called `loss`.")
    rate_column: str | int | None = Field(
        None, description="The file's column of rates, if not called `rate`."
    )

    @model_validator(mode="before")
    @classmethod
    def _by_position(cls, fields: Any) -> Any:
        return file_first(fields, "losses", "rates")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        check_form(self, ("losses", "rates"), ("file",))
        if self.file is None and (self.column, self.rate_column) != (None, None):
            raise InputError("is missing, but a column is named. Give the file, or name no column.", "file")
        losses, rates = self._events.losses, self._events.rates
        if len(rates) != len(losses):
            raise InputError(
                f"has {len(rates)} entries, but needs {len(losses)}, one for each loss.", "rates"
            )
        if not (losses * rates).any() or rates.sum() > 1e9:
            raise InputError(
                "The rates of the events with a loss must add up to more than 0, and at most 1e9."
            )
        return self

    def expectation(self) -> float:
        return float(self._events.losses @ self._events.rates)

    def tail_shape(self) -> float:
        return 0.0

    def log_mgf(self, w: float) -> float:
        with np.errstate(over="ignore"):
            return self.claims.count * float(np.expm1(self.claims.severity.log_mgf(w)))

    def notes(self) -> list[str]:
        return list(self._events.notes)

    @cached_property
    def claims(self) -> Claims:
        """The occurrences, as the claims of a compound Poisson sum."""
        count = Poisson(mean=self._events.rates.sum())
        return Claims(
            count.at_least_one, count.mean, Empirical(values=self._events.losses, weights=self._events.rates)
        )

    def _derive(self) -> Law:
        return yearly_law(Tower.of(self.claims, [], "net"))

    @cached_property
    def _events(self) -> _Events:
        if self.file is None:
            return _Events(np.array(self.losses), np.array(self.rates))
        return _read(self.file, self.column, self.rate_column)


def _read(file: DataFile, column: Column | None, rate_column: Column | None) -> _Events:
    with file.table() as table:
        if (rate_column := rate_column or headed(table, _RATE_HEADINGS)) is None:
            choices = ", ".join(table.numeric[:30])
            raise table.error(
                f"Say which column holds the rates, with `rate_column`. Choose from: {choices}."
            )
        column = amounts_column(table, column or headed(table, _LOSS_HEADINGS), rate_column)
        losses, rates = table.numbers(column, complete=True), table.numbers(rate_column, complete=True)
        refuse_rows(table, losses < 0, column, losses, "a loss cannot be negative")
        refuse_rows(table, rates < 0, rate_column, rates, "a rate cannot be negative")
        notes: tuple[str, ...] = table.warnings
        if spread := headed(table, _SPREAD_HEADINGS):
            notes += (
                f"{file.path.name}: Each event causes its mean loss, and the spread in the column {spread} "
                "is not used. That understates the tail.",
            )
        if (event := headed(table, _EVENT_HEADINGS)) and len(set(table.text(event))) < len(table):
            notes += (
                f"{file.path.name}: The column {event} repeats values, but each row is read as an event "
                "of its own. If such rows are parts of one event, that understates the tail: add up their "
                "losses, or pick rows with `where`.",
            )
    return _Events(losses, rates, notes)
