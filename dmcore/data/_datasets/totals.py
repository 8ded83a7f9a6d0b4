"""Rows and columns that are sums of the others, and so no data of their own."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from dmcore.base.arrays import Array, Mask
from dmcore.data._entries.entry import Entry, is_plain, texts_in
from dmcore.data._entries.kinds import Kind, is_value
from dmcore.data.account import Account

_TOTAL = (
    r"(?:grand |sub-? ?)?tota(?:ls?|le|ux)|totaal|sum|(?:zwischen|gesamt)?summe|(?:ins)?gesamt|somme|suma"
)
_STATISTIC = r"mean|average|avg|median|std|stdev|min|max|minimum|maximum|count|mittelwert|moyenne"
_PLAINLY_TOTAL = re.compile(rf"(?:{_TOTAL}|итого|合計|合计|.{{1,40}} total):?", re.IGNORECASE)
_SUMMARY = re.compile(rf"(?:{_TOTAL}|{_STATISTIC})\b.{{0,40}}|{_PLAINLY_TOTAL.pattern}", re.IGNORECASE)


def summary_rows(
    columns: Sequence[Sequence[Entry]], kinds: Sequence[Kind], lines: Sequence[int], account: Account
) -> set[int]:
    """The rows labelled as totals or statistics. A dated row is none, nor is a claim of type "total loss"."""
    found: set[int] = set()
    suspects: set[int] = set()
    dates = [entries for entries, kind in zip(columns, kinds, strict=True) if kind == "date"]
    for entries, kind in zip(columns, kinds, strict=True):
        if is_plain(texts_in(entries)):
            continue
        # Letters sort after digits, so this passes over numbers and dates at little cost.
        words = {c for c in entries if isinstance(c, str) and (c >= ":" or c[-1:] >= ":")}
        if not (labels := set(filter(_SUMMARY.fullmatch, words))):
            continue
        rows = [i for i, entry in enumerate(entries) if entry in labels]
        plain = {i for i in rows if _PLAINLY_TOTAL.fullmatch(str(entries[i]))}
        suspects |= plain
        rows = [i for i in rows if not any(is_value(column[i]) for column in dates)]
        found.update(_among_words(entries, rows, plain) if kind == "text" and not dates else rows)
    account.dropped((lines[i] for i in found), "of totals or statistics")
    if kept := [lines[i] for i in suspects - found]:
        account.warn(f"Read {account.at(*kept)} as data, though labelled as a total. Delete it if it is one.")
    return found


def _among_words(entries: Sequence[Entry], rows: list[int], plain: set[int]) -> list[int]:
    """A label that recurs is a category, and one like "Average" counts only at the foot of the table."""
    uses = Counter(entries[i] for i in rows)
    foot = {i for k, i in enumerate(rows) if i == len(entries) - len(rows) + k}
    subtotals = {i for i in plain if str(entries[i]).lower().startswith(("sub", "zwischen"))}
    return [i for i in rows if i in subtotals or (uses[entries[i]] == 1 and (i in foot or i in plain))]


def resolution(values: Array) -> float:
    """The unit of the last decimal in use."""
    some = values[:1000]
    return next(
        (10.0**-k for k in range(10) if np.allclose(np.round(some, k), some, rtol=1e-14, atol=0)), 0.0
    )


def _adds_up(total: Array, parts: Array, unit: float, terms: int) -> Mask:
    """Equality up to the rounding of each term. The cap keeps small whole numbers from matching by chance."""
    scale = float(np.abs(total).mean())
    slack = min(unit * (terms + 1) / 2, 0.01 * scale)
    return np.abs(total - parts) <= slack + 1e-4 * np.maximum(np.abs(total), scale)


def total_column(values: Array) -> int | None:
    """The column that is the sum of all the others, in nearly every row, if there is one."""
    rows, width = values.shape
    if width < 3 or rows < 3:
        return None
    sums = values.sum(axis=1)
    for j in reversed(range(width)):
        total = values[:, j]
        active = (total != 0) | (sums != 0)
        if active.any() and _adds_up(total, sums - total, resolution(total), width)[active].mean() >= 0.95:
            return j if values.any(axis=0).sum() > 2 else None
    return None


def ends_in_total(values: Array) -> bool:
    """Whether the last row, though it has no label, is the sum of those above it."""
    above, last = np.nan_to_num(values[:-1]), values[-1]
    if np.isnan(last).any() or np.count_nonzero(above) < 5 or len(above) < 3:
        return False
    units = np.array([resolution(column) for column in above.T])
    slack = np.minimum(units * len(above) ** 0.5, 1e-3 * np.abs(last)) + 1e-9 * np.abs(last)
    return bool(last.any() and (np.abs(above.sum(axis=0) - last) <= slack).all())
