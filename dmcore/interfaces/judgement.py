"""A copula as experts state it: by a rank correlation or a tail coefficient, or by a matrix in a file.

There is one rule for all families. Each measure that is stated fixes one parameter that is left out, at the
value for which the family's own formula gives that measure.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, brief
from dmcore.interfaces.association import ASSOCIATIONS, Association, association, is_sampled
from dmcore.interfaces.data_file import DataFile
from dmcore.interfaces.labelled_matrix import LabelledMatrix
from dmcore.interfaces.members import Members, boundary, number_ranges
from dmcore.numerics import invert

if TYPE_CHECKING:
    from dmcore.interfaces.copula import Copula

# How closely a solution must give the stated value, by a formula and by a sample.
_EXACT, _SAMPLED = 1e-6, 3e-3
_ROUNDING = 1e-9


@dataclass
class Judgement:
    """What was stated in place of a family's parameters, and what follows from it.

    `names` are the risks to which a file's matrix is matched. Without them it keeps the file's order.
    """

    family: type["Copula"]
    stated: dict[str, Any]
    names: Sequence[str] | None = None
    dim: int | None = None
    numbers: dict[str, Array] = field(default_factory=dict)
    stands_for: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def parameters(self, fields: dict[str, Any]) -> dict[str, Any]:
        """The family's own parameters: those among the `fields`, and those that were stated otherwise."""
        known = {key: value for key, value in fields.items() if key not in self.stated}
        for key, value in self.stated.items():
            self.numbers[key] = self._numbers(key, value)
            if key not in ASSOCIATIONS:
                known[key], self.stands_for[key] = self.numbers[key], key
        measures = [measure for measure in ASSOCIATIONS if measure in self.stated]
        pairs = list(zip(measures, self._open_parameters(known, measures), strict=False))
        self.stands_for |= dict(pairs)
        solved = self._solved(known, pairs)
        self._note_doubts(solved, pairs)
        for measure, key in pairs:
            # A table's labels go along, so that a model can hold them against its risks.
            if hasattr(table := fields[measure], "axes") and np.ndim(solved[key]) == 2:
                solved[key] = type(table)(solved[key], *table.axes)
        return solved

    def explained(self, error: InputError) -> InputError:
        """A refusal of a parameter that the user never wrote, in terms of what they did write."""
        for key, parameter in self.stands_for.items():
            if key != parameter and error.path[:1] == (parameter,):
                return InputError(f"gives a `{parameter}` that {error.message}", key)
        return error

    def _numbers(self, key: str, value: Any) -> Array:
        if not isinstance(value, DataFile):
            return np.array(value)
        try:
            entries, notes = LabelledMatrix.read(value).for_risks(self.names)
        except InputError as error:
            raise error.inside(key) from None
        self.notes += notes
        return entries

    def _open_parameters(self, known: dict[str, Any], measures: list[Association]) -> list[str]:
        """The numeric parameters that were left out, those without a default first."""
        numeric = number_ranges(self.family)
        left = [key for key in numeric if key not in known]
        if len(left) >= len(measures):
            return sorted(left, key=lambda key: not self.family.model_fields[key].is_required())
        if not numeric:
            found = f"cannot be used, as {self.family.title()} has no single number as a parameter"
            raise InputError(f"{found}. Remove it, or give it to a copula inside this one.", measures[0])
        others = [key for key in (*numeric, *measures[:-1]) if key in known or key in measures]
        raise InputError(f"is given as well as {' and '.join(others)}. Leave one out.", measures[-1])

    def _solved(self, known: dict[str, Any], pairs: list[tuple[Association, str]]) -> dict[str, Any]:
        """The last measure fixes its parameter, and each trial of that solves for the earlier ones."""
        if not pairs:
            return known
        *earlier, (measure, key) = pairs
        if key == matrix_field(self.family) and not earlier:
            prototype = self.family(**known, **{key: 0.0})
            if prototype.offers("pair_association"):
                return {**known, key: self._entries(prototype, measure)}

        def build(value: float) -> "Copula":
            return self.family(**self._solved({**known, key: value}, earlier))

        members = Members(build, number_ranges(self.family)[key], self._dim(known))
        return self._solved({**known, key: self._number(members, measure, key)}, earlier)

    def _entries(self, prototype: "Copula", measure: Association) -> Any:
        """The entry of the matrix parameter that gives each pair its value."""

        def values(entries: Array) -> Array:
            return prototype.pair_association(measure, entries)

        target = self.numbers[measure]
        low, high = (values(np.full(target.shape, end)) for end in (-1.0, 1.0))
        target = np.where(np.eye(len(low), dtype=bool), 1.0, target) if low.ndim else target
        outside = (target < low - _ROUNDING) | (target > high + _ROUNDING)
        if outside.any():
            at = tuple(np.argwhere(outside)[0].tolist())
            raise self._out_of_reach(measure, float(target[at]), float(low[at]), float(high[at]), at)
        if np.array_equal(low, values(np.full(target.shape, 0.99))):
            raise self._without_effect(measure, prototype.matrix_parameter, float(low.min()))
        return (np.where(target >= high, 1.0, invert(values, target, -1.0, 1.0)).round(14) + 0.0).tolist()

    def _number(self, members: Members, measure: Association, key: str) -> float:
        """The parameter at which the mean over all pairs has the stated value."""
        target = self._one_value(measure, key)
        at = self._curve(members, measure)
        grid = [place for place in members.grid if members.at(members.value(place)) is not None]
        gaps = np.array([at(place) for place in grid]) - target
        if np.ptp(gaps) < _ROUNDING or np.count_nonzero(gaps == 0) > 1:
            raise self._without_effect(measure, key, gaps[np.abs(gaps).argmin()] + target)
        crossings = np.flatnonzero(gaps[:-1] * gaps[1:] < 0)
        if np.abs(gaps).min() < _ROUNDING and not len(crossings):
            return members.value(grid[np.abs(gaps).argmin()])
        if not len(crossings):
            raise self._out_of_reach(measure, target, gaps.min() + target, gaps.max() + target, (), members)
        k = crossings[0]
        place = boundary(lambda x: (at(x) - target) * gaps[k] > 0, grid[k], grid[k + 1])
        value = float(np.clip(float(f"{round(members.value(place), 14):.12g}"), *members.ends)) + 0.0
        if abs(at(place) - target) > (_SAMPLED if is_sampled(members.build(value), measure) else _EXACT):
            jump = f"{self.family.title()} jumps past that value at {key} = {value:.6g}"
            raise InputError(f"is {target:g}, but {jump}. Choose another family.", measure)
        return value

    def _curve(self, members: Members, measure: Association) -> Callable[[float], float]:
        def at(place: float) -> float:
            return float(self._pairs(members.build(members.value(place)), measure, members.dim).mean())

        return at

    def _pairs(self, member: "Copula", measure: Association, dim: int) -> Array:
        try:
            return association(member, measure, dim)[np.triu_indices(dim, 1)]
        except NotImplementedError:
            found = f"cannot be used, as {self.family.title()} gives no tail coefficients"
            raise InputError(f"{found}. Give kendall or spearman.", measure) from None

    def _one_value(self, measure: Association, key: str) -> float:
        target = self.numbers[measure]
        entries = target[np.triu_indices(len(target), 1)] if target.ndim else target
        if np.ptp(entries) > _ROUNDING:
            raise InputError(
                f"has entries from {entries.min():g} to {entries.max():g}, but {self.family.title()} "
                f"takes one value for all pairs in place of `{key}`. Give one, such as their mean, "
                f"{entries.mean():.3g}.",
                measure,
            )
        return float(entries.mean())

    def _dim(self, known: dict[str, Any]) -> int:
        """The number of risks, if the model or a matrix gives it. Otherwise one pair stands for all."""
        given = (*self.numbers.values(), known.get(matrix_field(self.family), 0))
        sizes = [len(x) for x in given if isinstance(x, list | tuple) or np.ndim(x)]
        return max(self.dim or (sizes[0] if sizes else 2), 2)

    def _note_doubts(self, solved: dict[str, Any], pairs: list[tuple[Association, str]]) -> None:
        """Say so where one number could match only the mean of the pairs, or only a sample."""
        for measure, key in pairs:
            if key == matrix_field(self.family) and np.ndim(solved[key]):
                continue
            member = self.family(**solved)
            found = f"In {self.family.title()}, {key} = {solved[key]:.5g} follows from {measure}"
            if is_sampled(member, measure):
                self.notes.append(f"{found}, which is matched on a sample, to about {_SAMPLED}.")
            if np.ptp(values := self._pairs(member, measure, self._dim(solved))) > _SAMPLED:
                self.notes.append(
                    f"{found} as the mean over all pairs. The pairs' own values run from "
                    f"{values.min():.3g} to {values.max():.3g}."
                )

    def _out_of_reach(
        self,
        measure: Association,
        value: float,
        low: float,
        high: float,
        at: tuple[int, ...],
        members: Members | None = None,
    ) -> InputError:
        risks = f" for {members.dim} risks" if members and members.dim > 2 else ""
        given = " with its other parameters" if len(number_ranges(self.family)) > 1 else ""
        reach = f"{ASSOCIATIONS[measure]} from {round(low, 7) + 0.0:.7g} to {round(high, 7) + 0.0:.7g} only"
        return InputError(
            f"is {value:g}, but{risks}{given} {self.family.title()} reaches {reach}. "
            "Give a value in that range, or choose another family.",
            measure,
            *at,
        )

    def _without_effect(self, measure: Association, key: str, value: float) -> InputError:
        return InputError(
            f"cannot stand for `{key}`, as {ASSOCIATIONS[measure]} of {self.family.title()} stays at "
            f"{round(value, 7) + 0.0:.6g} while that changes. Choose another measure or family.",
            measure,
        )


def matrix_field(family: type["Copula"]) -> str:
    """The family's `matrix_parameter`, unless it uses that name for something else."""
    key = getattr(family, "matrix_parameter", "")
    return key if isinstance(key, str) and key in family.model_fields else ""


def stated_in(family: type["Copula"], fields: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that are not the family's own parameters as they stand, each as a model keeps it."""
    stated = {}
    for key, value in fields.items():
        try:
            if (key in ASSOCIATIONS and key not in family.model_fields) or (
                key == matrix_field(family) and _is_file(value)
            ):
                stated[key] = DataFile.create(value) if _is_file(value) else _entries(value)
        except InputError as error:
            raise error.inside(key) from None
    return stated


def stated_matrix(judgement: Judgement | None) -> Array | None:
    """The rank correlations as the user gave them, one number or a matrix, if they stand for the matrix."""
    if judgement is not None:
        for measure in ("kendall", "spearman"):
            if judgement.stands_for.get(measure) == matrix_field(judgement.family):
                return judgement.numbers[measure]
    return None


def with_hint(error: InputError, family: type["Copula"]) -> InputError:
    """A refusal of an unknown key, which now offers the measure that it may be a misspelling of."""
    key = str(error.path[0]) if error.path else ""
    nearest = get_close_matches(key[:100].lower(), [*family.model_fields, *ASSOCIATIONS], n=1, cutoff=0.7)
    if nearest and nearest[0] not in family.model_fields:
        return InputError(f"is not a key of {family.title()}. Did you mean '{nearest[0]}'?", key)
    return error


def _is_file(value: Any) -> bool:
    if not isinstance(value, str):
        return isinstance(value, DataFile | os.PathLike | Mapping)
    try:
        float(value)
    except ValueError:
        return True
    return False


def _entries(value: Any) -> float | tuple[tuple[float, ...], ...]:
    """A measure's value as one number or a symmetric matrix with 1 on its diagonal."""
    try:
        entries = np.array(np.nan if isinstance(value, bool) else value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        entries = np.array(np.nan)
    is_square = entries.ndim == 2 and entries.shape[0] == entries.shape[1] > 1
    if not np.isfinite(entries).all() or (entries.ndim and not is_square):
        raise InputError(f"Expected a number, a square matrix or a file, but got {brief(value)}.")
    if not entries.ndim:
        return float(entries)
    wanted = np.where(np.eye(len(entries), dtype=bool), 1.0, entries.T)
    if faulty := np.argwhere(np.abs(entries - wanted) > _ROUNDING).tolist():
        i, j = faulty[0]
        fault = "the diagonal must be 1" if i == j else f"its mirror image is {entries[j, i]:.10g}"
        raise InputError(f"is {entries[i, j]:.10g}, but {fault}. Correct it.", i, j)
    return tuple(map(tuple, entries.tolist()))
