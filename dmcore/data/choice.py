"""Which columns hold risks, when the user has not said."""

import re

import numpy as np

from dmcore.data.account import listed
from dmcore.data.column import Column
from dmcore.data.grid import folded, label
from dmcore.data.kinds import sampled
from dmcore.data.numbers import is_number
from dmcore.data.table import Table

# Fewer rows than this may count up, or be all 0 and 1, by chance.
_TELLING = 20
_LABEL_NAME = re.compile(
    r"(?:.* )?(?:id|no|nr|code|year|jahr|année|month|monat|quarter|quartal|yr|qtr|mth)"
    r"|ay|uy|uwy|fy|cy|py|yoa|(?:acc|accident|uw|underwriting|policy|loss|dev|fiscal)(?:year|yr)"
    r"|(?:claim|policy|event|row) ?(?:id|no|nr|number)|policy|zip|postcode|date|time"
    r"|#|n°|number|index|row|rownames|obs|observation|scenario|simulation|trial|period|week|day|unnamed: \d+"
)


def measured(table: Table) -> list[Column]:
    """The columns of numbers that are not row numbers, years, IDs or flags. Says which are left out."""
    columns, account = table.of_kind("number"), table.account
    reasons = {column: _label_reason(column, first=column is next(iter(table.kinds))) for column in columns}
    if any(column.named for column in columns):
        reasons = {c: reason or ("" if c.named else "has no name") for c, reason in reasons.items()}
    chosen = (
        [column for column in columns if not reasons[column]] or [c for c in columns if c.named] or columns
    )
    kept = set(chosen)
    for column in columns:
        if column not in kept:
            account.warn(f"Left out {column.name}, which {reasons[column]}. Name it in --columns to keep it.")
    plain = []
    for column in table.of_kind("text", "blank"):
        if _has_numbers(column):
            word = next((cell for cell in sampled(column.cells) if not is_number(cell)), "")
            account.warn(
                f"Left out {column.name}, as most of it is not numbers, such as {label(word)[:40]!r}."
            )
        else:
            plain.append(column.name)
    if plain:
        account.note(f"Left out {listed(plain)}: no numbers.")
    if not chosen:
        for column in table.of_kind("text"):
            if any(re.search(r"\d", label(cell)) for cell in sampled(column.cells)):
                table.numbers(column)  # its refusal shows a cell
        names = listed(column.name for column in table.kinds)
        raise account.error(f"No column holds numbers. The columns are: {names}. Check the --delimiter.")
    return chosen


def _has_numbers(column: Column) -> bool:
    """Every cell is looked at, as "no numbers" must not rest on a sample."""
    if any(re.search(r"^\W{0,2}\d", label(cell)) for cell in sampled(column.cells)):
        return True
    return any(is_number(cell) for cell in set(column.cells) if re.search(r"\d", label(cell)))


def _label_reason(column: Column, first: bool) -> str:
    if not all(label(cell).isdecimal() for cell in sampled(column.cells)):
        return ""
    if _LABEL_NAME.fullmatch(folded(column.name)) and not re.search(r"(?i)\b(?:per|by|of)\b", column.name):
        return "by its name labels the rows"
    cells = [label(cell) for cell in column.cells]
    if len(cells) < _TELLING:
        return ""
    if set(cells) == {"0", "1"}:
        return "holds only 0 and 1"
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 16]
    if len(numbers) < _TELLING:
        return ""
    steps, low, high = set(np.diff(numbers).tolist()), min(numbers), max(numbers)
    if first and len(numbers) == len(cells) and steps in ({1}, {-1}):
        return "counts the rows"
    for step in (1, -1):
        restart = step * (low - high)
        if low >= 1900 and high <= 2100 and steps - {0, restart} == {step}:
            return "runs through years"
        if low == 1 and high in (4, 12, 52, 53) and steps - {0} == {step, restart}:
            return "runs through quarters, months or weeks"
    return ""
