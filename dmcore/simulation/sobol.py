"""Scrambled Sobol points, any block of which can be made without those before it.

SciPy's generator has to walk up to a point, and importing it takes longer than most runs.
"""

import gzip
from functools import cache
from importlib.resources import files
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from dmcore.base.arrays import Array

Bits = NDArray[np.uint64]

_DIGITS = 32  # 2^32 points in a replicate
_MANTISSA = 52
_ONE = np.float64(1).view(np.uint64)

# glibc hands freed memory back to the system until it has seen a larger piece freed, of up to 32 MB. Every
# block's arrays would be paged in afresh, which can triple the time of a cheap step.
np.empty(31 * 2**20, dtype=np.uint8)


def _joe_kuo(count: int) -> list[bytes]:
    """The first lines of the table of Joe and Kuo (2008). Its format and notice are in joe_kuo.LICENSE."""
    with (files(__package__) / "joe_kuo.txt.gz").open("rb") as packed, gzip.open(packed) as table:
        return list(islice(table, count))


@cache
def _direction_numbers(line: bytes) -> list[int]:
    """One dimension's initial numbers, continued by the recurrence of its primitive polynomial."""
    polynomial, *numbers = map(int, line.split())
    degree = len(numbers)
    while len(numbers) < _DIGITS:
        value = numbers[-degree]
        for k in range(1, degree + 1):
            if polynomial >> (degree - k) & 1:
                value ^= numbers[-k] << k
        numbers.append(value)
    return numbers


@cache
def directions(dimensions: int) -> Bits:
    """The generating matrices, (dimensions, digits), as binary fractions that fill a double's mantissa."""
    # The first dimension, van der Corput's sequence, has no line in the table.
    rows = [[1] * _DIGITS, *map(_direction_numbers, _joe_kuo(max(dimensions - 1, 0)))][:dimensions]
    if len(rows) < dimensions:
        raise ValueError(
            f"Sobol points have at most {len(rows):,} dimensions, but {dimensions:,} are needed."
        )
    matrices = np.array(rows, dtype=np.uint64) << (_MANTISSA - 1 - np.arange(_DIGITS)).astype(np.uint64)
    matrices.flags.writeable = False
    return matrices


class Sobol:
    """Independent replicates of one sequence, under Matoušek's linear scramble and a digital shift."""

    def __init__(self, dimensions: int, replicates: int, seed: np.random.SeedSequence) -> None:
        # Dimensions come first, so that each one's scramble does not depend on how many there are.
        shape = (dimensions, replicates, _DIGITS + 1)
        noise = np.random.default_rng(seed).integers(2**_MANTISSA, size=shape, dtype=np.uint64)
        plain = directions(dimensions)[:, None, :]
        self._directions = np.zeros((dimensions, replicates, _DIGITS), dtype=np.uint64)
        for digit in range(_DIGITS):
            bit = np.uint64(1 << (_MANTISSA - 1 - digit))
            column = noise[:, :, digit, None] & (bit - np.uint64(1)) | bit
            self._directions ^= column * (plain & bit > 0)
        self._shift = noise[:, :, _DIGITS] | _ONE

    def points(self, dimensions: int, replicates: range, start: int, size: int) -> Array:
        """Points start to start + size of each replicate in turn, as (dimensions, replicates * size).

        `start` must be a multiple of the least power of two that is at least `size`.
        """
        part = np.s_[:dimensions, replicates.start : replicates.stop]
        steps, first = self._directions[part], self._shift[part].copy()
        for digit in range(start.bit_length()):
            if start >> digit & 1:
                first ^= steps[:, :, digit]
        # Every point is one of a few from the low digits, XOR one of a few from the high digits.
        digits = (size - 1).bit_length()
        split = min(digits, max(8, digits - 4))
        low = _span(first, steps[:, :, :split])
        high = _span(np.zeros_like(first), steps[:, :, split:digits])
        bits = (high[..., None] ^ low[..., None, :]).reshape(*first.shape, -1)[..., :size]
        # The bits spell a double in [1, 2); taking off a little less than 1 keeps points from 0.
        values = bits.view(np.float64)
        values -= 1 - 2.0**-53
        return values.reshape(dimensions, -1)


def _span(first: Bits, steps: Bits) -> Bits:
    """`first` XOR each subset of the steps."""
    out = np.empty((*first.shape, 1 << steps.shape[-1]), dtype=np.uint64)
    out[..., 0] = first
    for digit in range(steps.shape[-1]):
        half = 1 << digit
        np.bitwise_xor(out[..., :half], steps[..., digit, None], out=out[..., half : 2 * half])
    return out
