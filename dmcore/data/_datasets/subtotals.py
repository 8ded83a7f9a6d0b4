"""Rows inside a table that are the sum of the run of rows before them, whatever their label."""

import numpy as np

from dmcore.base.arrays import Array, Mask
from dmcore.data._datasets.totals import resolution

# Small or round numbers add up by chance, so a match counts by the digits in which it agrees.
_DIGITS_EACH, _DIGITS_IN_ALL = 2.0, 6.0
_NESTED = 400  # the most subtotals that a higher one may span, unless it spans all


def subtotal_rows(values: Array, undated: Mask) -> list[int]:
    """The subtotals: undated rows that add up, and any rows that do so in a chain from the top."""
    values = np.nan_to_num(values)
    sums = _Sums(values)
    found = sums.among(np.flatnonzero(undated).tolist())
    chain = sums.chain()
    if len(chain) > 1 and sum(chain.values()) >= max(_DIGITS_IN_ALL, _DIGITS_EACH * len(chain)):
        return sorted({*found, *chain})
    return found


class _Sums:
    """Compares rows with sums of rows, up to the rounding of each column."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self.units = np.array([resolution(column) for column in values.T])
        steps = np.round(np.minimum(np.abs(values[:1000]) / np.where(self.units, self.units, 1), 2.0**62))
        self.grains = self.units * np.gcd.reduce(steps.astype(np.int64), axis=0)

    def digits(self, rows: Array, sums: Array, terms: Array) -> Array:
        """In how many digits each row agrees with its sum of so many terms; -1 where it does not."""
        size = np.abs(rows)
        slack = np.minimum(self.units * np.sqrt(terms)[:, None], 1e-3 * size) + 1e-9 * size
        agrees = (np.abs(rows - sums) <= slack).all(axis=1) & size.any(axis=-1)
        digits = np.log10(np.maximum(size / np.maximum(np.maximum(slack, self.grains), 1e-300), 1))
        return np.where(agrees, digits.sum(axis=1), -1.0)

    def chain(self) -> dict[int, float]:
        """Each row that sums all the rows since the last such row, or earlier runs too, with its digits."""
        found: dict[int, float] = {}
        start, window, total = 0, 32, np.zeros(self.values.shape[1])
        marks = [total]
        while len(block := self.values[start : start + window]):
            sums = np.cumsum(block, axis=0) - block
            terms = np.cumsum(block.any(axis=1)) - 1.0
            digits = np.where(terms > 1, self.digits(block, sums, np.maximum(terms, 1)), -1)
            if found:
                higher = total - np.array([marks[0], *marks[-_NESTED:]])
                digits[0] = self.digits(block[:1], higher, np.full(len(higher), start)).max()
            if len(hits := np.flatnonzero(digits >= 0)):
                found[start + int(hits[0])] = float(digits[hits[0]])
                marks.append(total := total + sums[hits[0]])
                start, window = start + int(hits[0]) + 1, 32
                marks = marks[: -1 if hits[0] == 0 else None]
            elif len(block) < window:
                break
            else:
                window *= 8
        return found

    def among(self, suspects: list[int]) -> list[int]:
        """The suspects that sum the other rows since the top, a subtotal or the suspect before."""
        found: list[int] = []
        start, total = 0, np.zeros(self.values.shape[1])
        marks, latest = [total], total
        for i in suspects:
            total = total + self.values[start:i].sum(axis=0)
            sums = total - np.array([marks[0], *marks[-_NESTED:], latest])
            if self.digits(self.values[i : i + 1], sums, np.full(len(sums), i)).max() >= _DIGITS_EACH:
                found.append(i)
                marks.append(total)
            else:
                total = total + self.values[i]
            start, latest = i + 1, total
        return found
