"""Estimates of several parts at once, with errors that add up as the parts do."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dmcore.base.arrays import Array
from dmcore.simulation.source import REPLICATES


@dataclass(frozen=True, eq=False)
class Shares:
    """The parts' `values`, and two kinds of error.

    `scatter` is (parts, sources): what each independent source of error, such as a replicate, adds to each
    part. `bias` is the size of each part's other errors, whose signs are unknown.
    """

    values: Array
    scatter: Array
    bias: Array

    @classmethod
    def by_jackknife(cls, values: Array, left_out: Array) -> Self:
        """From the values of all replicates, and those (replicates, parts) of all but one (Quenouille)."""
        mean = left_out.mean(axis=0)
        scatter = (left_out - mean).T * np.sqrt((REPLICATES - 1) / REPLICATES)
        return cls(values, scatter, (REPLICATES - 1) * np.abs(mean - values))

    @property
    def errors(self) -> Array:
        """The standard error of each part."""
        return np.hypot(self.sampling, self.bias)

    @property
    def sampling(self) -> Array:
        """The part of the errors that `scatter` holds."""
        return np.hypot.reduce(self.scatter, axis=1)

    def widened(self, bias: Array) -> Self:
        """With a further error of unknown sign, for as many of the first parts as it has entries."""
        return replace(self, bias=np.hypot(self.bias, np.pad(bias, (0, len(self.bias) - len(bias)))))

    def bounded_by_total(self, error: float) -> Self:
        """For parts that add up to a total with this error: none errs by more than it and all the others."""
        own = self.errors
        most = np.hypot(error, own.sum() - own)
        factors = np.divide(most, own, out=np.ones_like(own), where=own > most)
        return replace(self, scatter=self.scatter * factors[:, None], bias=self.bias * factors)

    def less(self, amounts: Array | float) -> Self:
        """With known amounts taken off."""
        return replace(self, values=self.values - amounts)

    def take(self, parts: slice) -> Self:
        """Some of the parts."""
        return type(self)(self.values[parts], self.scatter[parts], self.bias[parts])

    def summed(self, groups: list[list[int]]) -> Self:
        """The sum of the parts in each group."""
        return type(self)(
            *(
                np.array([a[group].sum(axis=0) for group in groups])
                for a in (self.values, self.scatter, self.bias)
            )
        )
