"""The model: risks, their dependence, and what is measured."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from dmcore.base import limits
from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, brief
from dmcore.base.files import PathLike, read_document, reading, writing
from dmcore.base.record import Record, check_labels
from dmcore.base.spec import split_label
from dmcore.interfaces import (
    Aggregation,
    Copula,
    Distortion,
    ImportanceSampler,
    Marginal,
    RiskMeasure,
    Solver,
)
from dmcore.interfaces.core_copulas import DistortedMix
from dmcore.interfaces.core_measures import Centered
from dmcore.interfaces.named_risks import check_as_stated, for_risks
from dmcore.model.dependence import Dependence
from dmcore.model.finiteness import check_finite
from dmcore.model.means import part_means
from dmcore.model.positions import short_positions, turned
from dmcore.model.risk_table import expanded, table_notes
from dmcore.model.segments import members
from dmcore.model.subtree import Subtree, placed_marginals
from dmcore.plugins.blame import blaming
from dmcore.plugins.component import Component
from dmcore.plugins.registry import registry
from dmcore.plugins.versions import versions_of

FORMAT = 1

_MOST_FURTHER = 50  # measures in `also`, each of which is solved for


class Risk(Record):
    """One named loss."""

    name: str = Field(min_length=1, description="The name that results use.")
    marginal: Marginal = Field(description="Its distribution.")
    segment: str | None = Field(None, description="The group that it belongs to, for subtotals.")


class Model(Record):
    """Risks, dependence, aggregation and measure.

    Any component may be a SPEC, a table or an object. `risks` may map names to marginals or list them,
    and the keys of `dependence`, such as `center`, `candidates` and `distortion`, may be passed directly.
    """

    format: int = Field(FORMAT, description="The version of the file format.")
    name: str = Field("", description="A title for results.")
    risks: tuple[Risk, ...] = Field(min_length=1, max_length=limits.RISKS, description="The losses.")
    measure: RiskMeasure = Field(description="What is measured, such as avar(level=0.99).")
    aggregation: Aggregation = Field("sum", validate_default=True, description="How the losses combine.")
    dependence: Dependence = Field(description="The centre copula, the regions and their candidates.")
    solver: Solver | None = Field(None, description="By default, the one that best suits the measure.")
    sampler: ImportanceSampler | None = Field(None, description="An importance sampler.")
    also: tuple[RiskMeasure, ...] = Field(
        (), max_length=_MOST_FURTHER, description="Further measures, each with its own worst case."
    )
    segments: dict[str, tuple[str, ...]] = Field(
        default_factory=dict, description="Groups of risks for subtotals: each one's name and its risks."
    )
    warnings: tuple[str, ...] = Field(
        (), description="Cautions about the model, such as those of its fit. Every result repeats them."
    )

    def __init__(self, /, **fields: Any) -> None:
        check_format(fields.get("format", FORMAT), "model")
        if direct := {key: fields.pop(key) for key in Dependence.model_fields if key in fields}:
            base = fields.get("dependence", {})
            base = base.as_keywords() if isinstance(base, Dependence) else base
            fields["dependence"] = {**base, **direct} if isinstance(base, Mapping) else base
        with blaming():
            super().__init__(**fields)

    @field_validator("risks", mode="before")
    @classmethod
    def _as_risks(cls, risks: Any) -> Any:
        risks = expanded(risks)
        if isinstance(risks, list | tuple | Mapping) and len(risks) > limits.RISKS:
            raise InputError(f"There are {len(risks):,}, but the limit is {limits.RISKS:,}. Merge some.")
        if isinstance(risks, Mapping):
            return [{"name": name, "marginal": marginal} for name, marginal in risks.items()]
        if isinstance(risks, list | tuple):
            return [_as_risk(item, f"X{number}") for number, item in enumerate(risks, start=1)]
        return risks

    @field_validator("dependence")
    @classmethod
    def _matched(cls, dependence: Dependence, info: ValidationInfo) -> Dependence:
        """A matrix from a file is put in the order of the risks."""
        risks = info.data.get("risks")
        return for_risks(dependence, [risk.name for risk in risks]) if risks else dependence

    @field_validator("also", "warnings", mode="before")
    @classmethod
    def _as_list(cls, entries: Any) -> Any:
        return [entries] if isinstance(entries, str | RiskMeasure) else entries

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, count in Counter(risk.name for risk in self.risks).items():
            if count > 1:
                raise InputError(f"has {count} entries named {brief(name)}. Give each its own name.", "risks")
        parts: dict[tuple[str, ...], Aggregation | Distortion | Copula | None] = {
            ("aggregation",): self.aggregation,
            ("dependence", "distortion"): self.dependence.distortion,
            ("dependence", "center"): self.dependence.center,
            **{("dependence", "candidates", name): c for name, c in self.dependence.candidates.items()},
        }
        for path, part in parts.items():
            if part is not None:
                _check(
                    path, partial(check_as_stated, part) if isinstance(part, Copula) else part.check, self.dim
                )
        check_finite(self)
        names = [risk.name for risk in self.risks]
        for component in components_in(self):
            check_labels(component, names)
        members(self)
        self._check_methods()
        for position, measure in enumerate(self.also):
            other = self.varied(measure=measure)
            try:
                check_finite(other)
                other._check_methods()
            except InputError as error:
                raise InputError(f"cannot be computed. {error.message}", "also", position) from None
        return self

    def _check_methods(self) -> None:
        _check(("solver",), self.chosen_solver.check, self.equivalent)
        if self.sampler is not None:
            _check(("sampler",), self.sampler.check, self.equivalent)

    @classmethod
    def load(cls, path: PathLike, **changes: Any) -> Self:
        """Read a model file.

        Args:
            path: A TOML or JSON file.
            **changes: Fields of the model that override what the file says.
        """
        document = read_document(path)
        with reading(path):
            if misplaced := document.keys() & Dependence.model_fields.keys():
                raise InputError("stands at the top, but belongs under [dependence].", min(misplaced))
            return cls(**{**document, **changes})

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the model as TOML, or as JSON if the name ends in .json.

        Args:
            path: The file to write.
            overwrite: Whether to replace a file that exists.
        """
        from dmcore.model.text import model_text

        with writing(path, overwrite=overwrite) as file:
            as_json = str(path).lower().endswith(".json")
            file.write(model_text(self, as_json=as_json, folder=Path(path).parent))

    def to_dict(self) -> dict[str, Any]:
        """The fields as a file holds them, without the optional ones that are not set."""
        return {key: value for key, value in super().to_dict().items() if value not in ([], {})}

    @property
    def dim(self) -> int:
        """The number of risks."""
        return len(self.risks)

    @cached_property
    def marginals(self) -> tuple[Marginal, ...]:
        """The marginal of each risk. Equal ones are one object, so that they share their tables."""
        return _shared(placed_marginals(self, None, None, ()))

    @cached_property
    def part_means(self) -> Array | None:
        """The mean of each risk's part of the loss; None unless the loss is a sum of such parts."""
        return part_means(self)

    @cached_property
    def equivalent(self) -> "Model":
        """The same problem in the plain form that is sampled and solved.

        With `follow_losses`, its regions and candidates are turned round for the short positions. A centred
        measure of a sum becomes the measure itself, and the mean becomes the `origin`.
        """
        fields = self.as_keywords()
        if any(isinstance(marginal, Subtree) for marginal in self.marginals):
            # Totals that are sampled apart must not compare equal, or a cache would mix them up.
            pairs = zip(self.risks, self.marginals, strict=True)
            fields["risks"] = tuple(risk.model_copy(update={"marginal": own}) for risk, own in pairs)
        if self.dependence.follow_losses:
            fields["dependence"] = turned(self.dependence, short_positions(self))
        if isinstance(self.measure, Centered) and self.aggregation.parts(self.dim) is not None:
            fields |= {"measure": self.measure.of, "centered": True}
        return _with_marginals(_Equivalent.model_construct(**fields), self.marginals)

    @property
    def part_origins(self) -> Array:
        """Where each risk's part of the answer counts from: 0, or its mean once that is taken off."""
        return np.zeros(self.dim)

    @property
    def origin(self) -> float:
        """The loss from which the answer counts. The tolerance is relative to the distance from it."""
        return float(self.part_origins.sum())

    def varied(self, **changes: Any) -> "Model":
        """As `replace` for finished parts, but unchecked, and with no `also` and the default solver.

        Args:
            **changes: The fields to change, with their values.
        """
        fields: dict[str, Any] = self.as_keywords() | {"solver": None, "also": ()} | changes
        other = self.model_construct(**fields)
        return other if "risks" in changes else _with_marginals(other, self.marginals)

    def refined(self, seed: int | None, rtol: float | None, path: tuple[int, ...] = ()) -> "Model":
        """This model, with each risk that is a total to be sampled for one run.

        Args:
            seed: The run's seed, or None for the default.
            rtol: The run's tolerance, or None for the default.
            path: Where this model stands, if it is itself a node of a tree.
        """
        marginals = _shared(placed_marginals(self, seed, rtol, path))
        return _with_marginals(self.model_construct(**self.as_keywords()), marginals)

    @cached_property
    def chosen_solver(self) -> Solver:
        """The named solver, or else the installed one that best suits the measure."""
        if self.solver is not None:
            return self.solver
        measure = self.equivalent.measure
        families = [family for family in registry().families(Solver.kind) if issubclass(family, Solver)]
        best = max(families, key=lambda family: family.suits(measure), default=None)
        if best is None or best.suits(measure) <= 0:
            raise InputError(f"is missing, and none suits {measure.title()} by itself. Name one.", "solver")
        return best()

    def copula(self, weights: Sequence[Sequence[float]] | np.ndarray[Any, Any] | None = None) -> Copula:
        """The copula of the model under one mixture of the candidates.

        Args:
            weights: A row for each region, with a weight for each candidate. By default they are equal.
        """
        dependence = self.equivalent.dependence
        if dependence.distortion is None and dependence.center is not None:
            return dependence.center
        candidates = tuple(dependence.candidates.values())
        return DistortedMix(
            distortion=dependence.distortion, center=dependence.center, candidates=candidates, weights=weights
        )

    def components(self) -> list[Component]:
        """Every component in use, nested ones included."""
        return list(components_in([self, self.chosen_solver]))

    def notes(self) -> list[str]:
        """The model's own warnings and those of its components, each once."""
        found = [*self.warnings, *table_notes([risk.marginal for risk in self.risks])]
        found += [note for component in self.components() for note in component.notes()]
        return list(dict.fromkeys(found))

    def versions(self) -> dict[str, str]:
        """The version of each distribution that the model's numbers depend on."""
        return versions_of(self.components())


class _Equivalent(Model):
    """What `Model.equivalent` gives. With `centered`, the mean is still to be taken off its measure."""

    centered: bool = False

    @property
    def equivalent(self) -> Model:
        return self

    @property
    def part_origins(self) -> Array:
        return np.array(self.part_means) if self.centered else super().part_origins


def _shared(marginals: list[Marginal]) -> tuple[Marginal, ...]:
    first: dict[Marginal, Marginal] = {}
    return tuple(first.setdefault(marginal, marginal) for marginal in marginals)


def _with_marginals(model: Model, marginals: tuple[Marginal, ...]) -> Model:
    """A variant keeps the tables of the model that it came from."""
    vars(model)["marginals"] = marginals
    return model


def check_format(found: object, what: str) -> None:
    """Refuse a file of a format that this release does not know."""
    if type(found) is int and found > FORMAT:
        raise InputError(
            f"is {brief(found)}, but this release reads {what} files up to format {FORMAT}. Upgrade dmrisk.",
            "format",
        )
    if isinstance(found, bool) or found != FORMAT:
        raise InputError(f"is {brief(found)}, but it must be the number {FORMAT}.", "format")


def _as_risk(item: Any, default_name: str) -> Any:
    if isinstance(item, Risk):
        return item
    if isinstance(item, Mapping) and ("type" not in item or "marginal" in item):
        return {"name": default_name, **item}
    label, item = split_label(item) if isinstance(item, str) else (None, item)
    return {"name": label or default_name, "marginal": item}


def _check(path: tuple[str, ...], check: Callable[[Any], None], argument: object) -> None:
    try:
        check(argument)
    except InputError as error:
        raise error.inside(*path) from None


def components_in(value: object) -> Iterator[Component]:
    """Every component in a record, a table or a list, nested ones included."""
    if isinstance(value, Component):
        yield value
    if isinstance(value, Record):
        value = value.as_keywords()
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple) and not all(type(item) is float for item in value):
        for item in value:
            yield from components_in(item)
