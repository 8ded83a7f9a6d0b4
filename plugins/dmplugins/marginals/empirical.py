"""The distribution of a list of values."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator
from scipy.special import logsumexp

from dmcore import Array, DataFile, Default, InputError, Marginal
from dmplugins.marginals.columns import file_first
from dmplugins.marginals.observations import observed
from dmplugins.marginals.scipy_stats import unfrozen
from dmplugins.marginals.simulated_years import Years, read_years
from dmplugins.marginals.steps import lowered, raised, running_shares

MOST_VALUES = 2_000_000


def check_weights(weights: tuple[float, ...] | None, needed: int, each: str) -> None:
    """Refuse weights that are not one for each value or gap, or that cannot be scaled to add up to 1."""
    if weights is not None and len(weights) != needed:
        raise InputError(f"has {len(weights)} entries, but needs {needed}, one for each {each}.", "weights")
    if weights is not None and not 0 < sum(weights) < np.inf:
        raise InputError(f"add up to {sum(weights):g}, but the total must be positive and finite.", "weights")


class Empirical(Marginal):
    """Observed or simulated values, each an atom: a list, or a column of a file.

    No loss exceeds the largest value; `spliced` adds a tail beyond it.
    """

    default_for = (Default("last_resort", order=10),)

    values: tuple[float, ...] | None = Field(
        None, min_length=1, max_length=MOST_VALUES, description="The losses, in any order."
    )
    weights: tuple[NonNegativeFloat, ...] | None = Field(
        None, description="How often each value occurs, on any scale; equally often by default."
    )
    file: DataFile | None = Field(None, description="In place of values: a table with a row for each year.")
    column: str | int | None = Field(None, description="The file's column of losses, if it has several.")
    years: int | None = Field(
        None,
        ge=1,
        le=MOST_VALUES,
        description="Where rows are events: the number of simulated years, those with no loss included.",
    )
    year: str | int | None = Field(
        None, description="With `years`: the column of years, if not called `year`."
    )

    @model_validator(mode="before")
    @classmethod
    def _by_position(cls, fields: Any) -> Any:
        return file_first(fields, "values", "weights")

    @model_validator(mode="after")
    def _matching(self) -> Self:
        if self.file is None and self.values is None:
            raise InputError(f"is missing, but {self.title()} needs the losses, or a `file`.", "values")
        if self.file is not None and self.values is not None:
            raise InputError("is given beside values. Keep one of them.", "file")
        of_file = [key for key in ("column", "years", "year") if getattr(self, key) is not None]
        if self.file is None and of_file:
            raise InputError("describes a file, but there is none. Give `file`, or leave it out.", of_file[0])
        if self.year is not None and self.years is None:
            raise InputError("is missing, but the table does not show how many years had no loss.", "years")
        check_weights(self.weights, len(self._values), "value")
        return self

    @classmethod
    def adopt(cls, foreign: Any) -> Self | None:
        if (found := unfrozen(foreign, "rv_discrete")) is None or not hasattr(found[0], "xk"):
            return None
        law, loc, _ = found
        return cls(values=law.xk + loc, weights=law.pk)

    @classmethod
    def fit(cls, values: Array) -> Self:
        atoms, counts = np.unique(observed(cls, values, distinct=1), return_counts=True)
        return cls(values=atoms, weights=counts if counts.max() > 1 else None)

    def cdf(self, x: Array) -> Array:
        return self._below[np.searchsorted(self._atoms[0], x, side="right")]

    def sf(self, x: Array) -> Array:
        return self._above[np.searchsorted(self._atoms[0], x, side="right")]

    def quantile(self, u: Array) -> Array:
        if self.weights is None:
            ranks = np.ceil(lowered(u) * len(self._values)).astype(np.intp)
            return self._sorted.take(ranks - 1, mode="clip")
        return self._atoms[0].take(np.searchsorted(self._below[1:], lowered(u)), mode="clip")

    def isf(self, s: Array) -> Array:
        return self._atoms[0].take(np.searchsorted(-self._above[1:], -raised(s)), mode="clip")

    def expectation(self) -> float:
        atoms, masses = self._atoms
        return float(atoms @ masses / masses.sum())

    def stop_loss(self, t: Array) -> Array:
        atoms = self._atoms[0]
        following = np.minimum(np.searchsorted(atoms, t, side="right"), len(atoms) - 1)
        return self._stop_losses[following] + np.maximum(atoms[following] - t, 0) * self._above[following]

    def tail_shape(self) -> float:
        return 0.0

    def log_mgf(self, w: float) -> float:
        atoms, masses = self._atoms
        return float(logsumexp(w * atoms + np.log(masses / masses.sum())))

    def tilt(self, w: float) -> "Empirical":
        atoms, masses = self._atoms
        return Empirical(values=atoms, weights=masses * np.exp(w * atoms - (w * atoms).max()))

    def atoms(self) -> tuple[Array, Array]:
        """The different values that can occur, rising, and their probabilities."""
        return self._atoms[0], self._atoms[1] / self._atoms[1].sum()

    def scenarios(self) -> Array:
        if self.weights is not None and len(set(self.weights)) > 1:
            raise InputError(
                "Its values have weights, so they are not equally likely years. Give one value a year."
            )
        if self._years is not None and len(self._values) < len(self._years.losses):
            dropped = np.isnan(self._years.losses)
            if dropped[: len(self._values)].any():
                raise InputError(
                    "Blank rows were dropped, so its years have lost their numbers. Delete them."
                )
        return self._values.copy()

    def notes(self) -> list[str]:
        return list(self._years.notes) if self._years else []

    @property
    def free_parameters(self) -> int:
        return 2

    @property
    def continuous(self) -> bool:
        return False

    @cached_property
    def span(self) -> float | None:
        return None if (self._atoms[0] % 1).any() else 1.0

    @cached_property
    def _years(self) -> Years | None:
        return None if self.file is None else read_years(self.file, self.column, self.year, self.years)

    @cached_property
    def _values(self) -> Array:
        return (
            np.array(self.values)
            if self._years is None
            else self._years.losses[~np.isnan(self._years.losses)]
        )

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self._values)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        """The different values that can occur, rising, and their weights."""
        atoms, which = np.unique(self._values, return_inverse=True)
        masses = np.bincount(which, self.weights).astype(float)
        return atoms[masses > 0], masses[masses > 0]

    @cached_property
    def _below(self) -> Array:
        """The probability of the first 0, 1, 2, ... atoms."""
        return running_shares(self._atoms[1])

    @cached_property
    def _above(self) -> Array:
        """1 - `_below`, added up from the top so that rare values keep their digits."""
        return running_shares(self._atoms[1][::-1])[::-1]

    @cached_property
    def _stop_losses(self) -> Array:
        layers = np.diff(self._atoms[0]) * self._above[1:-1]
        return np.append(np.cumsum(layers[::-1])[::-1], 0)
