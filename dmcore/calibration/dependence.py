"""The centre copula and the candidates, each fitted to the rows of its region."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dmcore.base import limits
from dmcore.base.arrays import Array, Indices
from dmcore.base.errors import InputError, brief
from dmcore.base.spec import split_label
from dmcore.calibration.margins import position
from dmcore.calibration.ranks import clusters, pseudo_observations, split, tie_widths
from dmcore.calibration.rounding import rounded_copula
from dmcore.interfaces import Copula, Distortion
from dmcore.interfaces.defaults import Role, declared
from dmcore.interfaces.fitting import GIVEN, Recipe, remarks
from dmcore.interfaces.named_risks import for_risks

GROUPS, RISKS_FOR_GROUPS = 3, 6
REGION_ROWS, ROWS_A_RISK = 25, 3
_ALL = "all"


@dataclass(frozen=True)
class CopulaFit:
    """One copula, how it was found, and any repair or bound that the fit needed."""

    name: str
    copula: Copula
    how: str
    remarks: list[str]
    given: bool = False


@dataclass(frozen=True)
class _Rows:
    """Copula data, and what a description calls them. Rows ranked among others need the `widths` of ties."""

    u: Array
    text: str
    widths: Array | None = None


@dataclass
class DependenceFit:
    """The centre and the candidates, with notes on how the rows were used."""

    center: CopulaFit
    candidates: list[CopulaFit] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class DependenceRecipe:
    """What is to be fitted. Without `candidates`, those that families declare are."""

    names: Sequence[str]
    distortion: Distortion | None
    center: Recipe
    candidates: dict[str, Recipe] | None
    groups: list[list[int]] | None
    ranks: str
    ties: str | None = None

    def fit(self, values: Array, totals: Array) -> DependenceFit:
        """Split the rows by their `totals`, and fit each copula to its part."""
        everything = _Rows(pseudo_observations(values), f"all {len(values):,} rows")
        groups, dim = self.groups, len(self.names)
        if groups is None and dim >= RISKS_FOR_GROUPS:
            groups = clusters(everything.u, GROUPS)
        center, regions, notes, warnings = self._regions(values, totals, everything)
        try:
            outcome = DependenceFit(self._fit("center", self.center, center, groups), [], notes, warnings)
        except InputError as error:
            raise InputError(str(error)).inside("center") from None
        recipes = self._add_candidates(outcome, regions, groups)
        if groups and any(recipe.takes("groups") for recipe in (self.center, *recipes)):
            notes.append(self._groups_note(groups))
        return outcome

    def _add_candidates(self, outcome: DependenceFit, regions: dict[str, _Rows], groups: Any) -> list[Recipe]:
        """Fit each candidate to each region, add a given one only once, and return the recipes used."""
        used: list[Recipe] = []
        for region, rows in regions.items():
            suffix = "" if list(regions) == [_ALL] else f"_{region}"
            for name, recipe in (self.candidates or self._defaults(region, groups, outcome.notes)).items():
                given = recipe.fixed is not None
                if not (given and recipe in used):
                    used.append(recipe)
                    self._add(outcome, name if given else name + suffix, recipe, rows, groups)
        return used

    def _groups_note(self, groups: list[list[int]]) -> str:
        listing = "; ".join(", ".join(self.names[risk - 1] for risk in group) for group in groups)
        origin = "" if self.groups else ", found by clustering the rank correlations"
        return f"Groups{origin}: {listing}."

    def _add(self, outcome: DependenceFit, name: str, recipe: Recipe, rows: _Rows, groups: Any) -> None:
        try:
            outcome.candidates.append(self._fit(name, recipe, rows, groups))
        except InputError as error:
            if self.candidates:
                raise InputError(f"For {name}: {error}").inside("candidates") from None
            outcome.warnings.append(f"The candidate {name} was left out. {error}")

    def _defaults(self, region: str, groups: Any, notes: list[str]) -> dict[str, Recipe]:
        grouping: Role = "candidate_with_groups" if groups else "candidate_without_groups"
        roles: tuple[Role, ...] = ("candidate_on_all_rows",) if region == _ALL else ("candidate", grouping)
        usual = declared(Copula.kind, *roles)
        slow = [spec for spec, default in usual.items() if len(self.names) > default.most_risks]
        note = f"Left out as slow for {len(self.names)} risks, unless asked for: {', '.join(slow)}."
        if slow and note not in notes:
            notes.append(note)
        return read_candidates([spec for spec in usual if spec not in slow])

    def _regions(
        self, values: Array, totals: Array, everything: _Rows
    ) -> tuple[_Rows, dict[str, _Rows], list[str], list[str]]:
        """The rows of the centre and of each region that has enough; notes; warnings."""
        if self.distortion is None:
            return everything, {}, [], []
        names = ("the centre", *self.distortion.names())
        parts = dict(zip(names, split(values, totals, self.distortion.probabilities()), strict=True))
        faults = {name: fault for name, part in parts.items() if (fault := self._fault(values[part]))}
        used = {
            name: self._ranked(name, parts[name], values, everything) for name in names if name not in faults
        }
        center = used.pop(names[0], everything)
        sizes = ", ".join(f"{len(part):,} in {name}" for name, part in parts.items())
        notes = [f"Rows by aggregate loss: {sizes}."]
        if used:
            ranked = "again inside each region" if self.ranks == "region" else "once, in the whole sample"
            notes.append(f"The rows were ranked {ranked} (ranks: {self.ranks}).")
        reasons = "; ".join(f"{name} {fault}" for name, fault in faults.items())
        fitted = "all copulas were" if not used else "their copulas were"
        warnings = [f"Too little data in a region, so {fitted} fitted to {everything.text}: {reasons}."]
        if faults.keys() - {names[0]}:
            center, used = center if used else everything, {**used, _ALL: everything}
        return center, used, notes, warnings if faults else []

    def _fault(self, rows: Array) -> str:
        """Why these rows cannot show the dependence, if they cannot."""
        if len(rows) < (needed := max(REGION_ROWS, ROWS_A_RISK * rows.shape[1])):
            return f"has {len(rows)} of the {needed} rows needed"
        constant = np.flatnonzero(np.ptp(rows, axis=0) == 0)
        return f"has only one value of {self.names[constant[0]]}" if len(constant) else ""

    def _ranked(self, name: str, part: Indices, values: Array, everything: _Rows) -> _Rows:
        text = f"{len(part):,} rows of {name}"
        if self.ranks == "region":
            return _Rows(pseudo_observations(values[part]), text)
        return _Rows(everything.u[part], text, tie_widths(everything.u)[part])

    def _fit(self, name: str, recipe: Recipe, rows: _Rows, groups: Any) -> CopulaFit:
        dim = len(self.names)
        if recipe.fixed is not None:
            given = for_risks(recipe.fixed, list(self.names))
            given.check(dim)
            return CopulaFit(name, given, GIVEN, [], given=True)
        with remarks() as said:
            copula = recipe.fit(rows.u, groups=groups, ties=self.ties, widths=rows.widths)
        copula.check(dim)
        return CopulaFit(name, rounded_copula(copula, dim), f"{recipe} on {rows.text}", said)


def read_candidates(candidates: Any) -> dict[str, Recipe]:
    """From a table by name, or a list of SPEC and NAME=SPEC. The default name is family and method."""
    if isinstance(candidates, Mapping) and "type" not in candidates:
        entries = list(candidates.items())
    else:
        items = candidates if isinstance(candidates, list | tuple) else [candidates]
        entries = [split_label(item) if isinstance(item, str) else (None, item) for item in items]
    if not 0 < len(entries) <= limits.CANDIDATES:
        way_out = "For one fixed copula, give no tails."
        raise InputError(f"There are {len(entries)}, but 1 to {limits.CANDIDATES} are allowed. {way_out}")
    recipes: dict[str, Recipe] = {}
    for label, choice in entries:
        recipe = Recipe.read(Copula, choice)
        if label in recipes:
            raise InputError(f"The name {brief(label)} is used twice. Give each candidate its own.")
        usual = "_".join([recipe.family.name, *(v for v in recipe.options.values() if isinstance(v, str))])
        options = (usual, *(f"{usual}_{n}" for n in range(2, len(recipes) + 2)))
        recipes[str(label or next(name for name in options if name not in recipes))] = recipe
    return recipes


def read_groups(groups: Any, names: Sequence[str]) -> list[list[int]]:
    """Numbers from 1, from lists of names or numbers, or from text such as "A,B;C"."""
    if isinstance(groups, str):
        groups = [group.split(",") for group in groups.split(";")]
    if not isinstance(groups, list | tuple) or not all(isinstance(g, list | tuple) and g for g in groups):
        raise InputError(f"Cannot read {brief(groups)}. Give lists of risks, as in 'A,B;C,D'.")
    numbers = [[position(risk, names) + 1 for risk in group] for group in groups]
    counts = np.bincount([n for group in numbers for n in group], minlength=len(names) + 1)[1:]
    if misplaced := np.flatnonzero(counts != 1).tolist():
        risk = misplaced[0]
        raise InputError(f"{brief(names[risk])} is listed {counts[risk]} times. Put each risk in one group.")
    return numbers
