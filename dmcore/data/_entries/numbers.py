"""Numbers as people write them: with separators, currency signs, percentages and brackets."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.base.spelling import option
from dmcore.data._entries.column import Column
from dmcore.data._entries.entry import DASHES, Entry, is_missing, is_plain, texts_in
from dmcore.data.dialect import dialect_option

# Sums of squares of larger numbers overflow.
LARGEST = 1e100

_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EUR GBP HKD HUF IDR ILS INR ISK JPY KRW MXN MYR NGN NOK "
    "NZD PHP PLN RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_CURRENCY = re.compile(
    rf"[A-Z]{{0,2}}[$¢£¤¥\u20a0-\u20c0\uffe5฿円元]|{_CODES.replace(' ', '|')}|(?:[kK]r|S?Fr|Rs)\.?|zł|Kč|Ft"
)
_SIGNS = str.maketrans("\u2212\u2013\u2012\u2010\u2011\u00a0\u202f\u2009\u2019", "-----   '")
_SIGNS |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width digits and signs
_PARTS = re.compile(
    r"([^0-9.,]*(?:(?<=[^\W\d])\.)?[ -]*)([.,]?[0-9][0-9.,' ]*)([eE][-+]?[0-9]{1,3})?([^0-9]*)"
)
_NEGATIVE = {("", ""): False, ("+", ""): False, ("-", ""): True, ("", "-"): True, ("(", ")"): True}


def _grammar(decimal: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{separator}' ])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{separator}]\d\d)+,\d{{3}}" if decimal == "." else grouped.replace("\\1", "\\2")
    return re.compile(rf"(?:\d+|{grouped}|{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_BARE = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


class Number(NamedTuple):
    """A cell's value if the decimal mark is a point and if it is a comma, and its unit."""

    point: float | None
    comma: float | None
    unit: str = ""

    @property
    def likeliest(self) -> float:
        """The value with a decimal point, if it can have one."""
        return (self.comma if self.point is None else self.point) or 0.0

    @property
    def mark(self) -> str | None:
        """The decimal mark, if only one is possible."""
        return "," if self.point is None else "." if self.comma is None else None


def read_number(text: str) -> Number | None:
    """The readings of one cell, or None if it is no number."""
    if len(text) > 80:
        return None
    text = text if text.isascii() else text.translate(_SIGNS)
    parts = _PARTS.fullmatch(text.removeprefix("'"))
    if not parts:
        # The accounting format shows zero as a currency sign and a dash.
        rest = _CURRENCY.sub("", text, count=1)
        return Number(0.0, 0.0) if rest != text and rest.strip() in DASHES else None
    before, digits, exponent, after = parts.groups("")
    unit = ""
    if before or after:
        around = f"{before}\n{after}"
        found = _CURRENCY.search(around)
        unit = found[0] if found else "%" if "%" in around else ""
        before, _, after = around.replace(unit, "", 1).replace(" ", "").partition("\n")
    if (negative := _NEGATIVE.get((before, after))) is None:
        return None
    digits = digits.rstrip()
    if after == "-" and digits[-1] in ".,":  # 12.- is twelve and no cents
        negative = False
    # Shifting the exponent, unlike dividing, makes 1.1% the very float that 0.011 is.
    exponent = f"e{int(exponent[1:] or 0) - 2}" if unit == "%" else exponent
    point, comma = (
        float("-" * negative + digits.translate(_BARE[mark]) + exponent)
        if grammar.fullmatch(digits)
        else None
        for mark, grammar in _GRAMMARS.items()
    )
    if parts[3] and point is not None and comma is not None:  # a mantissa has no thousands
        point, comma = (point, None) if "." in digits else (None, comma) if "," in digits else (point, comma)
    return None if point is None and comma is None else Number(point, comma, unit)


def is_number(entry: Entry) -> bool:
    return isinstance(entry, float) or (isinstance(entry, str) and read_number(entry) is not None)


def whole(entry: Entry) -> int | None:
    """The whole number that a cell may be, also if a program has written it as 2011.0 or 2,011."""
    if isinstance(entry, float):
        readings: list[float | None] = [entry]
    elif isinstance(entry, date):
        return None
    elif entry.isdecimal() and len(entry) < 16:
        return int(entry)
    else:
        number = read_number(entry)
        readings = [number.point, number.comma] if number and not number.unit else []
    return next((int(x) for x in readings if x is not None and x.is_integer() and abs(x) < 1e15), None)


def marks_in(entries: Iterable[Entry]) -> set[str]:
    """The decimal marks that some cells prove."""
    numbers = (read_number(entry) for entry in entries if isinstance(entry, str))
    return {number.mark for number in numbers if number and number.mark}


@dataclass(frozen=True)
class Notation:
    """What is known of the decimal mark from outside a column."""

    decimal: str | None
    delimiter: str | None
    elsewhere: Callable[[], set[str]]


def read_numbers(column: Column, notation: Notation) -> Array:
    """A column's values, with NaN where one is missing."""
    values = _plain(column.entries, notation.decimal)
    if values is None:
        values = _spelled(column, notation)
    if (huge := np.abs(values) > LARGEST).any():
        entry = column.entries[int(huge.argmax())]
        raise column.error(entry, f"is infinite or beyond {LARGEST:g}. Correct it, or use a larger unit.")
    return values + 0.0


def _plain(entries: Sequence[Entry], decimal: str | None) -> Array | None:
    """The values at once, if they are typed as numbers or written as a program would write them."""
    joined = texts_in(entries)
    if not is_plain(joined) or any(f"\n{gap}\n" in f"\n{joined}\n" for gap in ("", "-", ".")):
        missing = {entry for entry in entries if isinstance(entry, str) and is_missing(entry)}
        entries = [np.nan if entry in missing else entry for entry in entries]
        joined = texts_in(entries)
    proven = (
        decimal == "." or "." not in joined or (not decimal and "." in marks_in(joined.split("\n", 50)[:50]))
    )
    if not (proven and is_plain(joined)):
        return None
    try:
        return np.fromiter(map(float, entries), float, len(entries))  # type: ignore[arg-type]
    except (ValueError, TypeError):
        return None


def _spelled(column: Column, notation: Notation) -> Array:
    numbers: dict[str, Number] = {}
    for entry in dict.fromkeys(column.entries):
        if isinstance(entry, float) or is_missing(entry):
            continue
        if isinstance(entry, date) or (number := read_number(entry)) is None:
            raise _no_number(column, entry)
        numbers[entry] = number
    mark = notation.decimal or _decimal_mark(column, numbers, notation)
    values: dict[Entry, float] = {}
    for text, number in numbers.items():
        if (value := number.point if mark == "." else number.comma) is None:
            raise column.error(
                text,
                f"is not a number with {dialect_option('decimal', mark)}. Correct the cell or the option.",
            )
        values[text] = value
    _check_units(column, numbers)
    return np.array(
        [c if isinstance(c, float) else values.get(c, np.nan) for c in column.entries], dtype=float
    )


def _no_number(column: Column, entry: Entry) -> InputError:
    if isinstance(entry, date):
        return column.error(
            entry, "is a date. If a spreadsheet made it out of a number, type the number again."
        )
    if is_spreadsheet_error(entry):
        return column.error(
            entry, "stands for a value that the spreadsheet lacks. Recalculate it, or clear it."
        )
    return column.error(
        entry,
        f"is not a number. Correct or clear it, name it with {option('missing')} if it marks a gap, "
        f"or choose others with {option('columns')}.",
    )


def is_spreadsheet_error(entry: Entry) -> bool:
    """Such as ``#DIV/0!``, or the ``####`` of a column that was too narrow."""
    return isinstance(entry, str) and re.fullmatch(r"#[^\W\d][\w/]*[!?]|##+|Err:\d+", entry) is not None


def _decimal_mark(column: Column, numbers: dict[str, Number], notation: Notation) -> str:
    """The mark that the column proves, or else the rest of its table."""
    proofs = {n.mark: text for text, n in reversed(numbers.items()) if n.mark}
    if len(proofs) == 2:
        raise column.error(
            proofs[","],
            f"has a decimal comma, while {proofs['.']!r} in {column.place(proofs['.'])} has a decimal "
            "point. Write them alike.",
        )
    doubtful = next((text for text, n in numbers.items() if n.point != n.comma), None)
    if proofs or doubtful is None:
        return next(iter(proofs), ".")
    if len(marks := notation.elsewhere()) == 1:
        mark = next(iter(marks))
        column.account.note(
            f"Read {doubtful!r} in {column.name} with '{mark}' as the decimal mark, as in the other columns.",
            like=("mark of the others", column.name),
        )
        return mark
    point, comma, _ = numbers[doubtful]
    as_point, as_comma = (dialect_option("decimal", mark) for mark in ".,")
    # Three decimals throughout is how programs write. Next to bare numbers they look like thousands.
    if notation.delimiter != ";" and all("." in text or not n.point for text, n in numbers.items()):
        say = column.account.note if notation.delimiter == "," else column.account.warn
        say(
            f"Read {doubtful!r} in {column.name} as {point:g}. If it is {comma:g}, pass {as_comma}.",
            like=("three decimals", column.name),
        )
        return "."
    raise column.error(
        doubtful, f"is ambiguous. Pass {as_point} if it is {point:g}, or {as_comma} if it is {comma:g}."
    )


def _check_units(column: Column, numbers: dict[str, Number]) -> None:
    units = {n.unit: text for text, n in reversed(numbers.items()) if n.point or n.comma}
    signed = [unit for unit in units if unit]
    if len(signed) > 1 or ("%" in units and "" in units):
        first, second = (units[unit] for unit in [*signed, ""][:2])
        raise column.error(
            first, f"is not in the unit of {second!r} in {column.place(second)}. Convert them to one unit."
        )
    if signed:
        meaning = (
            "percentages, so that 5% is 0.05" if signed == ["%"] else f"amounts in {signed[0].rstrip('.')}"
        )
        column.account.note(f"Read {column.name} as {meaning}.", like=(meaning, column.name))
    if bracketed := next((text for text in numbers if "(" in text), None):
        column.account.note(
            f"Read numbers in brackets in {column.name}, such as {bracketed!r}, as negative.",
            like=("brackets", column.name),
        )
