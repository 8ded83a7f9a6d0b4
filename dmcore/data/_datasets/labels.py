"""Columns that say which row this is, or when, and so hold no amounts."""

import re

import numpy as np

from dmcore.data._datasets.dataset import Dataset
from dmcore.data._entries.column import Column
from dmcore.data._entries.dates import date_from_number
from dmcore.data._entries.entry import folded, words
from dmcore.data._entries.kinds import sampled
from dmcore.data._entries.numbers import is_number, whole

# The patterns are for a name's `words`.
YEAR = (
    r"(?:.* )?(?:year|jahr|année|yr)|\w{3,}(?:year|jahr)|(?:acc|uw|dev)yr|uwyear|ay|uy|uwy|fy|cy|py|yoa|yyyy"
)
PERIOD = r"(?:period|sim|simulation|trial|iteration|scenario)(?: ?(?:id|no|nr|number|index))?|year ?(?:id|no)"
DEVELOPMENT = r"dev(?:elopment)?(?: ?(?:lag|year|yr|period|month|quarter|age))?|lag"
EVENT = r"event ?(?:id|no|nr|number)"
WEIGHT = r"(?:period|year) ?weight"
_LABEL = re.compile(
    rf"{YEAR}|{PERIOD}|{DEVELOPMENT}|(?:.* )?(?:id|no|nr|key|month|monat|quarter|quartal|qtr|mth)|.*code"
    r"|(?:claim|policy|event|row|summary|sample|loc|account) ?(?:id|no|nr|num|number)"
    r"|sample ?type|permno|gvkey|policy|zip|date|time"
    r"|#|n°|number|index|row|rownames|obs|observation|week|day|hour|minute|unnamed: \d+"
)
# With one of these words, a name like "Loss per year" or "Prior year" is that of an amount.
_OF_AN_AMOUNT = {"per", "by", "of", "prior", "previous", "current", "last", "this", "next"}
# Fewer rows than this may count up, or be all 0 and 1, by chance. To run through years is far less likely.
_TELLING, _TELLING_YEARS = 20, 5


def is_named(column: Column, pattern: str | re.Pattern[str]) -> bool:
    """Whether a column's name fits a pattern for lower-case words, be it SummaryId or summary_id."""
    return any(re.fullmatch(pattern, name) for name in (words(column.name), folded(column.name)))


def named(dataset: Dataset, pattern: str) -> list[Column]:
    """The columns of numbers whose names fit a pattern."""
    return [column for column in dataset.of_kind("number") if is_named(column, pattern)]


def amounts(dataset: Dataset) -> list[Column]:
    """The columns of numbers that have a name and are no labels."""
    return [c for c in dataset.of_kind("number") if c.named and not label_reason(dataset, c)]


def label_reason(dataset: Dataset, column: Column) -> str:
    """Why a column of numbers holds no amounts, or ""."""
    if column in dataset.picked:
        return "picks the rows"
    if is_named(column, WEIGHT):
        return "weights the rows"
    if any(whole(entry) is None and is_number(entry) for entry in sampled(column.entries)):
        return ""
    if is_named(column, _LABEL) and _OF_AN_AMOUNT.isdisjoint(words(column.name).split()):
        return "by its name labels the rows"
    numbers = [number for number in map(whole, column.entries) if number is not None]
    is_first = column is next(iter(dataset.kinds))
    return _sequence_reason(numbers, may_count=is_first and len(numbers) == len(column.entries))


def _sequence_reason(numbers: list[int], *, may_count: bool) -> str:
    """What whole numbers in regular steps run through, if they do."""
    if len(numbers) < _TELLING_YEARS:
        return ""
    moves = np.diff(numbers)
    steps, low, high = set(moves.tolist()), min(numbers), max(numbers)
    many = len(numbers) >= _TELLING
    if many and (low, high) == (0, 1):
        return "holds only 0 and 1"
    for step in (1, -1):
        # Years move on one at a time, and may start again anywhere, as in a triangle.
        onward = moves[moves * step > 0]
        if (
            low >= 1900
            and high <= 2100
            and set(onward) == {step}
            and 2 * len(onward) >= np.count_nonzero(moves)
        ):
            return "runs through years"
        if many and low == 1 and high in (4, 12, 52, 53) and steps - {0} == {step, step * (low - high)}:
            return "runs through quarters, months or weeks"
    return "counts the rows" if many and may_count and steps in ({1}, {-1}) else ""


def period_columns(dataset: Dataset, *, numbered: bool = False) -> list[Column]:
    """The columns of whole numbers that may give each row's period. `numbered` prefers numbers to years."""
    labels = [c for c in named(dataset, f"{YEAR}|{PERIOD}|month|day|time") if label_reason(dataset, c)]
    years = [c for c in labels if is_named(c, YEAR) and not is_named(c, DEVELOPMENT)]
    years = [c for c in years if folded(c.name) == "year"] or years
    periods = [c for c in labels if is_named(c, PERIOD)]
    calendar = [c for c in years if is_calendar(c)] or [c for c in labels if is_calendar(c)]
    return (periods or years) if numbered else (calendar or periods or years)


def time_column(dataset: Dataset) -> Column | None:
    """The first column of dates, or else of years or numbered periods."""
    return next(iter(dataset.of_kind("date") or period_columns(dataset)), None)


def is_calendar(column: Column) -> bool:
    """Whether whole numbers are dates of one form, such as years. Periods numbered from 1 are not."""
    found = [date_from_number(entry) for entry in set(column.entries) if is_number(entry)]
    return all(dates for _, dates in found) and len({form for form, _ in found}) == 1
