"""Which columns hold risks, when the user has not said."""

import re
from dataclasses import replace
from itertools import groupby
from typing import NoReturn

from dmcore.base.spelling import option
from dmcore.data._datasets.dataset import Dataset
from dmcore.data._datasets.labels import label_reason, time_column
from dmcore.data._entries.column import Column
from dmcore.data._entries.entry import label
from dmcore.data._entries.kinds import sampled
from dmcore.data._entries.numbers import is_number
from dmcore.data.account import listed
from dmcore.data.dialect import dialect_option


def measured(dataset: Dataset) -> list[Column]:
    """The columns of numbers that are not row numbers, years, IDs or flags. Says which are left out."""
    columns, account = dataset.of_kind("number"), dataset.account
    reasons = {column: label_reason(dataset, column) for column in columns}
    if any(column.named for column in columns):
        reasons = {c: reason or ("" if c.named else "has no name") for c, reason in reasons.items()}
    chosen = (
        [column for column in columns if not reasons[column]] or [c for c in columns if c.named] or columns
    )
    kept = set(chosen)
    for column in columns:
        if column not in kept and column not in dataset.picked:
            account.doubt(
                f"Left out {column.name}, which {reasons[column]}. "
                f"Name it in {option('columns')} to keep it.",
                like=(reasons[column], column.name),
            )
    _report_text(dataset)
    if not chosen:
        _refuse_without_numbers(dataset)
    return chosen


def leftmost_table(dataset: Dataset) -> Dataset:
    """Without what stands beyond an empty column, if that has a time of its own or under half the rows."""
    blocks = [
        replace(dataset, kinds={c: dataset.kinds[c] for c in columns})
        for _, columns in groupby(dataset.kinds, lambda column: column.block)
    ]
    if len(blocks) == 1:
        return dataset
    filled = [block for block in blocks if any(not label_reason(block, c) for c in block.of_kind("number"))]
    for block in filled[1:]:
        time, own = time_column(dataset), time_column(block)
        if (time and own and list(own.entries) != list(time.entries)) or 2 * _height(block) < _height(
            filled[0]
        ):
            first = next(iter(block.kinds))
            dataset.account.doubt(
                f"Another table starts at {first.name}, beyond an empty column, and all from there on was "
                f"left out. Name its columns in {option('columns')} to read it."
            )
            return replace(
                dataset, kinds={c: kind for c, kind in dataset.kinds.items() if c.block < first.block}
            )
    return dataset


def _height(dataset: Dataset) -> int:
    """The rows down to the last filled cell."""
    return max(
        max((i + 1 for i, entry in enumerate(c.entries) if entry != ""), default=0) for c in dataset.kinds
    )


def _report_text(dataset: Dataset) -> None:
    """Say which columns of text are left out, with a warning for those that hold some numbers."""
    account = dataset.account
    plain = []
    for column in dataset.of_kind("text", "blank"):
        if _has_numbers(column):
            word = next((entry for entry in sampled(column.entries) if not is_number(entry)), "")
            account.doubt(
                f"Left out {column.name}, as most of it is not numbers, such as {label(word)[:40]!r}.",
                like=("mostly text", column.name),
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
