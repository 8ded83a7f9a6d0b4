"""Cutting time into periods of days, weeks, months, quarters or years."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dmcore.base.errors import InputError, brief
from dmcore.data.account import Account
from dmcore.data.column import Column
from dmcore.data.dates import Dates, read_dates
from dmcore.data.grid import label
from dmcore.data.memory import as_cell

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
            f"--period is {brief(text)}, but it must be a count and D, W, M, Q or Y, such as 2M."
        )

    def __str__(self) -> str:
        return f"{self.count} {self.unit}{'s' * (self.count > 1)}"

    def floor(self, day: np.datetime64) -> np.datetime64:
        """The first day of the calendar unit that holds `day`. Weeks begin on Monday."""
        if self.unit in _DAYS:
            return day - (day - np.datetime64("1970-01-05")).astype(int) % _DAYS[self.unit] * DAY
        month = day.astype("datetime64[M]")
        return (month - month.astype(int) % _MONTHS[self.unit]).astype("datetime64[D]")

    def edges(self, first: np.datetime64, last: np.datetime64) -> Dates:
        """The first days of the periods from `first` that cover `last`, and the day after them."""
        if self.unit in _DAYS:
            step = self.count * _DAYS[self.unit] * DAY
            return np.arange(first, last + step + DAY, step)
        one = np.timedelta64(1, "M")
        size, month = self.count * _MONTHS[self.unit] * one, first.astype("datetime64[M]")
        months = np.arange(month, last.astype("datetime64[M]") + size + one, size)
        # A period that begins on the 31st begins on the last day of a shorter month.
        edges = np.minimum(months + (first - month), months + one - DAY)
        return edges[: np.searchsorted(edges, last, side="right") + 1]


def bound(value: Any, flag: str, order: str | None, *, end: bool = False) -> np.datetime64 | None:
    """The first day that a flag names, or the last: as an end, 2018 is 31 December."""
    if value is None:
        return None
    cell = as_cell(value)
    try:
        day = read_dates(Column(flag, [cell], [1], Account()), order)[0]
    except InputError:
        day = np.datetime64("NaT", "D")
    if np.isnat(day):
        raise InputError(f"{flag} is {brief(value)}, which is not clearly a date. Write it like 2024-01-31.")
    text = label(cell).lower()
    numbers = re.findall(r"\d+", text)
    if not end:
        return day
    if "q" in text:
        return Period(1, "quarter").edges(day, day)[1] - DAY
    if re.fullmatch(r"\d{4}", text):
        return Period(1, "year").edges(day, day)[1] - DAY
    worded = re.search(r"[a-z]{3}", text) is not None
    if len(numbers) + worded == 2 or re.fullmatch(r"\d{6}", text):
        return Period(1, "month").edges(day, day)[1] - DAY
    return day
