"""Cutting time into periods of days, weeks, months, quarters or years."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dmcore.base.errors import InputError, brief
from dmcore.base.spelling import option
from dmcore.data._dialects.memory import as_entry
from dmcore.data._entries.column import Column
from dmcore.data._entries.dates import Dates, read_dates
from dmcore.data._entries.entry import label
from dmcore.data.account import Account

DAY = np.timedelta64(1, "D")

_DAYS = {"day": 1, "week": 7}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True)
class Period:
    """So many of a unit."""

    count: int
    unit: str

    @classmethod
    def parse(cls, text: object) -> Self:
        match = re.fullmatch(r"([1-9]\d{0,3})? ?([a-z]+)", str(text).strip().lower())
        for unit in (*_DAYS, *_MONTHS):
            if match and match[2] in (unit[0], unit, f"{unit}s"):
                return cls(int(match[1] or 1), unit)
        raise InputError(
            f"{option('period')} is {brief(text)}, but it must be a count and D, W, M, Q or Y, such as 2M."
        )

    def __str__(self) -> str:
        return f"{self.count} {self.unit}{'s' * (self.count > 1)}"

    @property
    def months(self) -> int:
        """Its length in months, or 0 if it is counted in days or weeks."""
        return self.count * _MONTHS.get(self.unit, 0)

    def floor(self, day: np.datetime64) -> np.datetime64:
        """The first day of the calendar unit that holds `day`. Weeks begin on Monday."""
        return _day(_calendar_unit(day, self.unit).asfreq("D", "start"))

    def edges(self, first: np.datetime64, last: np.datetime64) -> Dates:
        """The first days of the periods from `first` that cover `last`, and the day after them."""
        if self.unit in _DAYS:
            step = self.count * _DAYS[self.unit] * DAY
            return np.arange(first, last + step + DAY, step)
        import pandas as pd

        size = self.months
        months = pd.period_range(_calendar_unit(first, "month"), _calendar_unit(last, "month") + size)[::size]
        # A period that begins on the 31st begins on the last day of a shorter month.
        days_in = np.minimum(_calendar_unit(first, "day").day, months.days_in_month.to_numpy()) - 1
        edges: Dates = (months.asfreq("D", "start").asi8 + days_in).astype("datetime64[D]")
        return edges[: np.searchsorted(edges, last, side="right") + 1]


def _calendar_unit(day: np.datetime64, unit: str) -> Any:
    """The pandas period that holds a day. Unlike a timestamp, it may lie in any century."""
    import pandas as pd  # slow to import, and only events need it

    return pd.Period(ordinal=int(day.astype(int)), freq="D").asfreq(unit[0].upper())


def _day(period: Any) -> np.datetime64:
    """A pandas period of one day as a date. Both count days from 1970."""
    return np.datetime64(int(period.ordinal), "D")


def bound(value: Any, keyword: str, order: str | None, *, end: bool = False) -> np.datetime64 | None:
    """The first day that an option names, or the last: as an end, 2018 is 31 December."""
    if value is None:
        return None
    entry = as_entry(value)
    try:
        day = read_dates(Column(keyword, [entry], [1], Account()), order)[0]
    except InputError:
        day = np.datetime64("NaT", "D")
    if np.isnat(day):
        raise InputError(
            f"{option(keyword)} is {brief(value)}, which is not clearly a date. Write it like 2024-01-31."
        )
    return _day(_calendar_unit(day, _unit_named(label(entry))).asfreq("D", "end")) if end else day


def _unit_named(date: str) -> str:
    """Whether a date as written names a day, or a whole month, quarter or year."""
    text = date.lower()
    if "q" in text:
        return "quarter"
    if re.fullmatch(r"\d{4}", text):
        return "year"
    parts = len(re.findall(r"\d+", text)) + bool(re.search(r"[a-z]{3}", text))
    return "month" if parts == 2 or re.fullmatch(r"\d{6}", text) else "day"
