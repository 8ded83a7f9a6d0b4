"""Dates in any common spelling. The order of day and month is settled for a whole column, never a cell."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dmcore.data._entries.column import Column
from dmcore.data._entries.entry import Entry, is_missing, label
from dmcore.data._entries.numbers import whole
from dmcore.data.dialect import dialect_option

Dates: TypeAlias = NDArray[np.datetime64]
# A cell's date under each order that it allows. The key "" holds the date that needs no order.
DatesByOrder: TypeAlias = dict[str, date]

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_TIME = re.compile(
    r"(?:t|,? (?:at )?)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?"
    r" ?(?:z|[a-z]{2,3}t|utc)? ?(?:[-+]\d\d(?::?\d\d)?)?(?= \d{4}$|$)"
)
_FILLER = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|[a-z]+(?:tag|woch))\b\.?,? ?"
    r"|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b"
)
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_MONTH = re.compile(r"(?P<y>\d{4})[-/m](?P<m>\d\d?)|(?P<m2>\d\d?)[-/](?P<y2>\d{4})")
_QUARTER = re.compile(r"(?P<y>\d{4})[- ]?q(?P<m>[1-4])|q(?P<m2>[1-4])[- /]?(?P<y2>\d{4})")
_CJK = str.maketrans("年月", "--", "日")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = date(1970, 1, 1)


def read_date(entry: Entry) -> DatesByOrder:
    """The dates that a cell may be; none if it is not spelled as a date."""
    if not isinstance(entry, str):
        return {"": entry} if isinstance(entry, date) else {}
    if not 5 <= len(entry) <= 60:
        return {}
    if len(entry) == 10 and entry[4] == entry[7] == "-" and "15" <= entry < "25":
        with suppress(ValueError):
            return {"": date.fromisoformat(entry)}
    if match := _NUMERIC.fullmatch(entry):
        return _numeric(*match.group(1, 3, 4))
    text = unicodedata.normalize("NFKD", entry.lower().translate(_CJK)).replace("\N{EN DASH}", "-")
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = _FILLER.sub("", _TIME.sub("", text)).strip(" -'")
    if match := _NUMERIC.fullmatch(text):
        return _numeric(*match.group(1, 3, 4))
    for pattern, months in ((_MONTH, 1), (_QUARTER, 3)):
        if match := pattern.fullmatch(text):
            month = (int(match["m"] or match["m2"]) - 1) * months + 1
            return _valid({"": (match["y"] or match["y2"], month, 1)})
    return _worded(re.findall(r"\d+|[^\W\d]+", text))


def _numeric(a: str, b: str, c: str) -> DatesByOrder:
    if len(a) == 4:
        return _valid({"": (a, int(b), int(c))})
    return _valid({"dmy": (c, int(b), int(a)), "mdy": (c, int(a), int(b)), "ymd": (a, int(b), int(c))})


def _worded(words: list[str]) -> DatesByOrder:
    numbers = [word for word in words if word.isdecimal()]
    names = [word for word in words if not word.isdecimal()]
    if len(names) != 1 or names[0] not in _MONTHS or len(numbers) not in (1, 2):
        return {}
    month = _MONTHS[names[0]]
    if len(numbers) == 1:  # 03-Jan is a day without its year
        return _valid({"": (numbers[0], month, 1)}) if len(numbers[0]) == 4 or words[0] in names else {}
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _valid({"": (year, month, int(day)), "ymd": (day, month, int(year))})


def _valid(options: dict[str, tuple[str, int, int]]) -> DatesByOrder:
    readings = {}
    for order, (digits, month, day) in options.items():
        year = int(digits) + (0 if len(digits) != 2 else 2000 if int(digits) < 50 else 1900)
        if 1500 <= year < 2500 and 1 <= month <= 12 and 1 <= day <= 31:
            try:
                readings[order] = date(year, month, day)
            except ValueError:
                continue
    return readings


def date_from_number(entry: Entry) -> tuple[str, DatesByOrder]:
    """What a bare number means in a column of dates. The ranges do not overlap."""
    text = label(entry)
    # With a point and three digits, as in 2.011, a number is far likelier to be an amount.
    if not re.fullmatch(r"\d{1,3}\.\d{3}", text) and (number := whole(entry)) is not None:
        text = str(number)
    if not re.fullmatch(r"\d{4,13}(?:[.,]\d+)?", text):
        return "", {}
    digits = re.split("[.,]", text)[0]
    if len(digits) == 5:
        return "a spreadsheet's day numbers", {"": date(1899, 12, 30) + timedelta(int(digits))}
    if digits != text:
        return "", {}
    if len(digits) in (4, 6, 8):
        form = "YYYYMMDD"[: len(digits)]
        return form, _valid({"": (digits[:4], int(digits[4:6] or 1), int(digits[6:] or 1))})
    if len(digits) in (9, 10, 12, 13):
        seconds = int(digits) // (1000 if len(digits) > 10 else 1)
        return "Unix time in UTC", {"": _EPOCH + timedelta(seconds=seconds)}
    return "", {}


def read_dates(column: Column, order: str | None) -> Dates:
    """A column's dates, with NaT where one is missing. A time of day is ignored."""
    readings = _possible_dates(column)
    order = _settled(column, {entry: found for entry, found in readings.items() if "" not in found}, order)
    dates = {entry: found.get(order) or found[""] for entry, found in readings.items()}
    first = next(iter(dates), None)
    if isinstance(first, str) and "" in readings[first] and not re.search(r"\d{4}", first):
        column.account.note(
            f"Read {first} in {column.name} as {dates[first]}.", like=("short year", column.name)
        )
    days = {entry: (day - _EPOCH).days for entry, day in dates.items()}
    not_a_time = np.iinfo(np.int64).min
    return np.array([days.get(entry, not_a_time) for entry in column.entries], np.int64).view("datetime64[D]")


def _possible_dates(column: Column) -> dict[Entry, DatesByOrder]:
    """The dates that each distinct cell may be. Says how bare numbers are read."""
    readings: dict[Entry, DatesByOrder] = {}
    forms: dict[str, Entry] = {}
    for entry in dict.fromkeys(column.entries):
        if is_missing(entry):
            continue
        if not (found := read_date(entry)):
            form, found = date_from_number(entry)
            forms.setdefault(form, entry)
        if not found:
            raise column.error(entry, "is not a date. Correct it; 2024-01-31 is always understood.")
        readings[entry] = found
    for form, entry in forms.items():
        column.account.note(
            f"Read numbers in {column.name} as {form}, so that {label(entry)} is {readings[entry]['']}.",
            like=(form, column.name),
        )
    return readings


def _settled(column: Column, doubtful: dict[Entry, DatesByOrder], given: str | None) -> str:
    """The one order under which every cell is a date."""
    if not doubtful:
        return given or ""
    misfits = {order: [entry for entry, found in doubtful.items() if order not in found] for order in _ORDERS}
    if given and misfits[given]:
        raise column.error(
            misfits[given][0],
            f"is not a date with {dialect_option('date_order', given)}. Correct the cell or the option.",
        )
    orders = [given] if given else [order for order in _ORDERS if not misfits[order]]
    if not orders:
        best = min(_ORDERS, key=lambda order: len(misfits[order]))
        raise column.error(
            misfits[best][0], f"does not fit the other dates, which are {_ORDERS[best]}. Write them alike."
        )
    if len(orders) == 2 and "ymd" in orders and len(doubtful) >= 8:
        # Almost every dd/mm/yy is also a yy/mm/dd, but only one of the two keeps a series in order.
        orders = [o for o in orders if _in_order([found[o] for found in doubtful.values()])] or orders
    for entry, found in doubtful.items():
        if len({found[order] for order in orders}) > 1:
            options = ", or ".join(
                f"{dialect_option('date_order', order)} if it is {found[order]}" for order in orders
            )
            raise column.error(entry, f"is ambiguous. Pass {options}.")
    entry, found = next(iter(doubtful.items()))
    column.account.note(
        f"Read {column.name} {_ORDERS[orders[0]]}, so that {entry} is {found[orders[0]]}.",
        like=(orders[0], column.name),
    )
    _check_half_converted(column)
    return orders[0]


def _in_order(days: list[date]) -> bool:
    """Whether dates run one way, in steps of which most are under a year."""
    steps = np.array([(b - a).days for a, b in pairwise(days)])
    return bool(((steps >= 0).all() or (steps <= 0).all()) and np.median(np.abs(steps)) < 360)


def _check_half_converted(column: Column) -> None:
    """A spreadsheet in another locale converts what dates it can, wrongly, and leaves the rest as text."""
    typed = [entry for entry in column.entries if isinstance(entry, date)]
    if typed and all(entry.day <= 12 for entry in typed):
        column.account.warn(
            f"{column.name} mixes text with date cells, none of them past the 12th of a month. The "
            f"spreadsheet may have swapped day and month: check {column.place(typed[0])} ({typed[0]})."
        )
