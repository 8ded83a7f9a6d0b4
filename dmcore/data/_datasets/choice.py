"""Which columns hold risks, when the user has not said."""

import re
from typing import NoReturn

import numpy as np

from dmcore.base.spelling import option
from dmcore.data._datasets.dataset import Dataset
from dmcore.data._entries.column import Column
from dmcore.data._entries.entry import folded, label
from dmcore.data._entries.kinds import sampled
from dmcore.data._entries.numbers import is_number
from dmcore.data.account import listed
from dmcore.data.dialect import dialect_option

# Fewer rows than this may count up, or be all 0 and 1, by chance.
_TELLING = 20
_LABEL_NAME = re.compile(
    r"(?:.* )?(?:id|no|nr|code|year|jahr|année|month|monat|quarter|quartal|yr|qtr|mth)"
    r"|ay|uy|uwy|fy|cy|py|yoa|(?:acc|accident|uw|underwriting|policy|loss|dev|fiscal)(?:year|yr)"
    r"|(?:claim|policy|event|row) ?(?:id|no|nr|number)|policy|zip|postcode|date|time"
    r"|#|n°|number|index|row|rownames|obs|observation|scenario|simulation|trial|period|week|day|unnamed: \d+"
)


def measured(dataset: Dataset) -> list[Column]:
    """The columns of numbers that are not row numbers, years, IDs or flags. Says which are left out."""
    columns, account = dataset.of_kind("number"), dataset.account
    reasons = {column: _label_reason(column, first=column is next(iter(dataset.kinds))) for column in columns}
    if any(column.named for column in columns):
        reasons = {c: reason or ("" if c.named else "has no name") for c, reason in reasons.items()}
    chosen = (
        [column for column in columns if not reasons[column]] or [c for c in columns if c.named] or columns
    )
    kept = set(chosen)
    for column in columns:
        if column not in kept:
            account.warn(
                f"Left out {column.name}, which {reasons[column]}. Name it in {option('columns')} to keep it."
            )
    _report_text(dataset)
    if not chosen:
        _refuse_without_numbers(dataset)
    return chosen


def _report_text(dataset: Dataset) -> None:
    """Say which columns of text are left out, with a warning for those that hold some numbers."""
    account = dataset.account
    plain = []
    for column in dataset.of_kind("text", "blank"):
        if _has_numbers(column):
            word = next((entry for entry in sampled(column.entries) if not is_number(entry)), "")
            account.warn(
                f"Left out {column.name}, as most of it is not numbers, such as {label(word)[:40]!r}."
            )
        else:
            plain.append(column.name)
    if plain:
        account.note(f"Left out {listed(plain)}: no numbers.")


def _refuse_without_numbers(dataset: Dataset) -> NoReturn:
    for column in dataset.of_kind("text"):
        if any(re.search(r"\d", label(entry)) for entry in sampled(column.entries)):
            dataset.numbers(column)  # its refusal shows a cell
    names = listed(column.name for column in dataset.kinds)
    raise dataset.account.error(
        f"No column holds numbers. The columns are: {names}. Check the {dialect_option('delimiter')}."
    )


def _has_numbers(column: Column) -> bool:
    """Every cell is looked at, as "no numbers" must not rest on a sample."""
    if any(re.search(r"^\W{0,2}\d", label(entry)) for entry in sampled(column.entries)):
        return True
    return any(is_number(entry) for entry in set(column.entries) if re.search(r"\d", label(entry)))


def _label_reason(column: Column, first: bool) -> str:
    if not all(label(entry).isdecimal() for entry in sampled(column.entries)):
        return ""
    if _LABEL_NAME.fullmatch(folded(column.name)) and not re.search(r"(?i)\b(?:per|by|of)\b", column.name):
        return "by its name labels the rows"
    entries = [label(entry) for entry in column.entries]
    if len(entries) < _TELLING:
        return ""
    if set(entries) == {"0", "1"}:
        return "holds only 0 and 1"
    numbers = [int(entry) for entry in entries if entry.isdecimal() and len(entry) < 16]
    if len(numbers) < _TELLING:
        return ""
    return _sequence_reason(numbers, may_count=first and len(numbers) == len(entries))


def _sequence_reason(numbers: list[int], *, may_count: bool) -> str:
    """What whole numbers in regular steps run through, if they do."""
    steps, low, high = set(np.diff(numbers).tolist()), min(numbers), max(numbers)
    if may_count and steps in ({1}, {-1}):
        return "counts the rows"
    for step in (1, -1):
        restart = step * (low - high)
        if low >= 1900 and high <= 2100 and steps - {0, restart} == {step}:
            return "runs through years"
        if low == 1 and high in (4, 12, 52, 53) and steps - {0} == {step, restart}:
            return "runs through quarters, months or weeks"
    return ""
