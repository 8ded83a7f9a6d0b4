"""Piecewise cubic tables of slow monotone functions, with a checked error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dmcore.base.arrays import Array, Indices

# Each piece passes through four of five evenly spaced points and is checked at the middle one.
_FIT = np.linalg.inv(np.vander([0, 0.25, 0.75, 1], increasing=True))
_MOST_HALVINGS = 3


@dataclass(frozen=True)
class Grid:
    """Even pieces between -reach and reach, and one more on each side for all that lies beyond."""

    reach: float
    pieces: int

    def points(self) -> Array:
        """Where `fit` needs the function."""
        return np.linspace(-self.reach, self.reach, 4 * self.pieces + 1)

    def fit(self, values: Array, allowed: Array) -> tuple[Array, Array]:
        """Coefficients (4, pieces + 2) and each piece's error. A piece that errs too much holds NaN."""
        with np.errstate(invalid="ignore", over="ignore"):
            start = values[:-1:4]
            rises = np.stack([start, values[1::4], values[3::4], values[4::4]]) - start
            coefficients = _FIT @ rises
            # At the middle the error is near its peak; the factor covers the rest of the piece.
            error = 2 * np.abs(0.5 ** np.arange(4) @ coefficients - (values[2::4] - start))
            coefficients[0] = start
            # A piece that is flat in part holds an atom, so it passes only if it is flat throughout.
            flat = (np.diff(values) == 0).reshape(-1, 4)
            good = flat.all(axis=1) | ((error < allowed[2::4]) & ~flat.any(axis=1))
        coefficients[:, ~good] = np.nan
        return np.pad(coefficients, ((0, 0), (1, 1)), constant_values=np.nan), np.where(good, error, 0.0)

    def locate(self, x: Array) -> tuple[Indices, Array]:
        """The piece of each point, and its position in [0, 1) there."""
        position = x * (self.pieces / (2 * self.reach))
        position += self.pieces / 2 + 1
        np.clip(position, 0, self.pieces + 1, out=position)
        whole = np.floor(position)
        position -= whole
        return whole.astype(np.intp), position


def horner(coefficients: Array, piece: Indices, position: Array) -> Array:
    """Evaluate the pieces."""
    total = coefficients[3].take(piece, mode="clip")
    term = np.empty_like(total)
    for row in coefficients[2::-1]:
        total *= position
        total += row.take(piece, out=term, mode="clip")
    return total


class Table:
    """A fast stand-in for a smooth `function` on [-reach, reach], within `tolerance` times (1 + |value|).

    Pieces are halved a few times if need be. Points outside, and those on a piece that still fails, go
    to the function itself.

    Args:
        function: The slow function, applied to each entry of an array.
        reach: Half the width of the tabulated interval.
        pieces: The number of cubic pieces to start with.
        tolerance: The error allowed, relative for large values and absolute for small ones.
    """

    def __init__(
        self, function: Callable[[Array], Array], reach: float, pieces: int = 512, tolerance: float = 1e-9
    ) -> None:
        self._function = function
        self._grid = Grid(reach, pieces)
        values = function(self._grid.points())
        for halvings in range(_MOST_HALVINGS + 1):
            self._coefficients, _ = self._grid.fit(values, tolerance * (1 + np.abs(values)))
            if halvings == _MOST_HALVINGS or not np.isnan(self._coefficients[0, 1:-1]).any():
                break
            self._grid = Grid(reach, 2 * self._grid.pieces)
            values = np.insert(values, np.arange(1, len(values)), function(self._grid.points()[1::2]))

    def __call__(self, x: Array) -> Array:
        """The function's values, to within the tolerance.

        Args:
            x: The points, in an array of any shape.
        """
        if x.ndim == 2 and not x.flags.c_contiguous and x.flags.f_contiguous:
            return self(x.T).T
        values = horner(self._coefficients, *self._grid.locate(x))
        missing = np.isnan(values)
        if missing.any():
            values[missing] = self._function(x[missing])
        return values
