"""Long tables, which list several series one under another, with a column that tells them apart."""

from dmcore.data._datasets.dataset import Dataset
from dmcore.data._datasets.labels import is_named, label_reason, time_column
from dmcore.data._entries.column import Column
from dmcore.data._entries.entry import folded, label

_KEY = r"(?:.* )?(?:ticker|symbol|tic|series|asset|instrument|line|lob)"
# A few rows that are there twice do not make a table long.
_ROWS_A_DATE = 1.1


def series_column(dataset: Dataset) -> Column | None:
    """The column that names each row's series, if dates repeat and it tells the rows of a date apart."""
    if (time := time_column(dataset)) is None:
        return None
    rows = len(dataset.lines)
    if rows < _ROWS_A_DATE * len(set(time.entries)):
        return None
    coded = [c for c in dataset.of_kind("number") if c is not time and label_reason(dataset, c)]
    keys = [
        column
        for column in dataset.of_kind("text") + coded
        if 2 * len(set(column.entries)) <= rows
        and rows < _ROWS_A_DATE * len(set(zip(time.entries, column.entries, strict=True)))
    ]
    return next((column for column in keys if is_named(column, _KEY)), keys[0] if keys else None)


def split_series(dataset: Dataset, key: Column, column: Column) -> dict[str, tuple[Dataset, Column]]:
    """Each series in order of name, as a table of its own and its part of `column`."""
    names = {entry: label(entry) for entry in dict.fromkeys(key.entries)}
    forms = {entry: folded(name) for entry, name in names.items()}
    rows: dict[str, list[int]] = {}
    for i, entry in enumerate(key.entries):
        rows.setdefault(forms[entry], []).append(i)
    dataset.account.dropped(dataset.lines[rows.pop("", [])], f"with nothing in {key.name}", warn=True)
    dataset.account.note(f"Read a series of {column.name} for each {key.name}.")
    place = list(dataset.kinds).index(column)
    parts = {names[key.entries[own[0]]]: dataset.subset(own) for _, own in sorted(rows.items())}
    return {name: (part, list(part.kinds)[place]) for name, part in parts.items()}
