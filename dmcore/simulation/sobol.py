"""Scrambled Sobol points, any stretch of which can be made without those before it.

SciPy's generator has to walk up to a point, and importing it takes longer than most runs.
"""

from functools import cache
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import NDArray

from dmcore.base.arrays import Array

Bits = NDArray[np.uint64]

_DIGITS = 32  # 2^32 points in a replicate
_MANTISSA = 52
_ONE = np.float64(1).view(np.uint64)


@cache
def _joe_kuo() -> tuple[Bits, Bits]:
    """The primitive polynomials and initial direction numbers of Joe and Kuo (2008), as SciPy ships them."""
    with np.load(Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz") as data:
        return data["poly"].astype(np.uint32), data["vinit"].astype(np.uint32)


@cache
def _direction_numbers(dimension: int) -> list[int]:
    if dimension == 0:
        return [1] * _DIGITS
    polynomials, initial = _joe_kuo()
    polynomial = int(polynomials[dimension])
    degree = polynomial.bit_length() - 1
    numbers = initial[dimension, :degree].tolist()
    while len(numbers) < _DIGITS:
        value = numbers[-degree]
        for k in range(1, degree + 1):
            if polynomial >> (degree - k) & 1:
                value ^= numbers[-k] << k
        numbers.append(value)
    return numbers


def directions(dimensions: int) -> Bits:
    """The generating matrices, (dimensions, digits), as binary fractions that fill a double's mantissa."""
    numbers = np.array([_direction_numbers(k) for k in range(dimensions)], dtype=np.uint64)
    return numbers << (_MANTISSA - 1 - np.arange(_DIGITS)).astype(np.uint64)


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
