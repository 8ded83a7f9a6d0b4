"""Data that is already in Python, as named columns of cells."""

import sys
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from dmcore.base.errors import brief
from dmcore.data._dialects.rows import check_size
from dmcore.data._entries.entry import Entry, Row, label, visible
from dmcore.data.account import Account


def as_entry(value: Any) -> Entry:
    """Any value as text, a float or a date."""
    if isinstance(value, str):
        return visible(str(value)).strip()
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, float | int | Real | Decimal) and not isinstance(value, np.timedelta64):
        try:
            return float(value) if value == value else ""
        except OverflowError:
            return np.inf
    if isinstance(value, np.datetime64):
        return as_entry(value.astype("datetime64[D]").item())
    if isinstance(value, datetime):
        return value.date() if value == value else ""
    if isinstance(value, date):
        return value
    return "" if value is None or value is np.ma.masked else str(value)


def is_pandas(source: object, *kinds: str) -> bool:
    """Without importing pandas, which is loaded if anything is one of its objects."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, tuple(getattr(pandas, kind) for kind in kinds))


def memory_columns(source: Any, account: Account) -> tuple[list[str], list[Row]]:
    """The names ("" where there is none) and the cells of each column."""
    pairs = _pairs(source, account)
    for name, values in pairs:
        if not _is_sequence(values):
            raise account.error(
                f"The column {brief(name)} is {brief(values)}, but it must be a list of values."
            )
    lengths = sorted({len(values) for _, values in pairs})
    if len(lengths) > 1:
        raise account.error(
            f"The columns have from {lengths[0]} to {lengths[-1]} values. Give them one length."
        )
    check_size(max(lengths, default=0), len(pairs), account)
    return [label(as_entry(name)) for name, _ in pairs], [_as_entries(values) for _, values in pairs]


def _is_sequence(value: Any) -> bool:
    sized = hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0
    return sized and not isinstance(value, str | bytes | set | frozenset | Mapping)


def _as_entries(values: Any) -> Row:
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        values = values.tolist()
    return [v if type(v) is float and v == v else as_entry(v) for v in values]


def _pairs(source: Any, account: Account) -> list[tuple[Any, Any]]:
    if isinstance(source, Mapping) and source and all(is_pandas(v, "Series") for v in source.values()):
        try:
            source = sys.modules["pandas"].DataFrame(dict(source))
        except (ValueError, TypeError) as error:
            raise account.error(f"Cannot align the Series: {error}. Give them one index.") from None
    if is_pandas(source, "Series"):
        source = source.to_frame(source.name or "")
    if is_pandas(source, "DataFrame"):
        return _frame(source)
    if isinstance(source, Mapping):
        return list(source.items())
    if hasattr(source, "columns") and hasattr(source, "__array__"):  # another library's data frame
        return list(zip(getattr(source, "column_names", source.columns), np.asarray(source).T, strict=True))
    if hasattr(source, "__array__"):
        return _array(source if np.ma.isMaskedArray(source) else np.asarray(source), account)
    if not isinstance(source, Iterable) or isinstance(source, bytes | set | frozenset):
        raise account.error(
            f"The data is {brief(source)}. Give a path, a DataFrame, an array, rows, or a mapping of columns."
        )
    return _rows(list(source), account)


def _frame(frame: Any) -> list[tuple[Any, Any]]:
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    if names == list(range(len(names))):
        names = [""] * len(names)
    pairs = [(name, frame.iloc[:, j].to_numpy()) for j, name in enumerate(names)]
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    levels = [level.to_timestamp() if is_pandas(level, "PeriodIndex") else level for level in levels]
    # An index of numbers only counts the rows. Any other may hold the dates or the types.
    return pairs + [(level.name or "index", level) for level in levels if level.dtype.kind not in "iuf"]


def _array(array: Any, account: Account) -> list[tuple[Any, Any]]:
    if array.dtype.names:
        return [(name, array[name]) for name in array.dtype.names]
    if array.ndim not in (1, 2):
        raise account.error(f"The array has {array.ndim} dimensions. Give rows by risks.")
    check_size(len(array), array.shape[1] if array.ndim == 2 else 1, account)
    return [("", column) for column in (array.T if array.ndim == 2 else [array])]


def _rows(rows: list[Any], account: Account) -> list[tuple[Any, Any]]:
    if rows and all(isinstance(row, Mapping) for row in rows):
        names = dict.fromkeys(name for row in rows for name in row)
        check_size(len(rows), len(names), account)
        return [(name, [row.get(name) for row in rows]) for name in names]
    if not any(map(_is_sequence, rows)):
        return [("", rows)]
    for number, row in enumerate(rows, 1):
        if not _is_sequence(row) or len(row) != len(rows[0]):
            raise account.error(f"Row {number} is {brief(row)}, but all rows must be lists of one length.")
    fields = getattr(rows[0], "_fields", [""] * len(rows[0]))
    return list(zip(fields, zip(*rows, strict=True), strict=True))
