"""The model: risks, their dependence, and what is measured."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dmcore.base import limits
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
from dmcore.model.finiteness import check_finite
from dmcore.plugins.blame import blaming
from dmcore.plugins.component import Component
from dmcore.plugins.registry import registry

FORMAT = 1

_version = cache(version)


class Risk(Record):
    """One named loss."""

    name: str = Field(min_length=1, description="The name that results use.")
    marginal: Marginal = Field(description="Its distribution.")


class Dependence(Record):
    """A centre copula, and candidates for the regions of a distortion; or one fixed copula."""

    distortion: Distortion | None = Field(None, description="The regions in which dependence is uncertain.")
    center: Copula | None = Field(None, description="The copula of normal times.")
    candidates: dict[str, Copula] = Field(
        default_factory=dict, max_length=limits.CANDIDATES, description="The tail copulas by name."
    )

    @field_validator("candidates", mode="before")
    @classmethod
    def _named(cls, candidates: Any) -> Any:
        """Candidates in a list are named by their label, or else by their family."""
        if isinstance(candidates, list | tuple | Mapping) and len(candidates) > limits.CANDIDATES:
            raise InputError(
                f"There are {len(candidates):,}, but the limit is {limits.CANDIDATES}. Use fewer."
            )
        if not isinstance(candidates, list | tuple):
            return candidates
        named: dict[str, Copula] = {}
        for position, item in enumerate(candidates):
            label, item = split_label(item) if isinstance(item, str) else (None, item)
            try:
                copula = Copula.create(item)
            except InputError as error:
                raise error.inside(position) from None
            if label in named:
                raise InputError(f"The name {label!r} is used twice. Give each candidate its own.")
            options = (copula.name, *(f"{copula.name}_{n}" for n in range(2, len(named) + 2)))
            named[label or next(name for name in options if name not in named)] = copula
        return named

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.distortion is None and self.candidates:
            way_out = "Use blocks(tails=[0.05]), say, or none for a plain mixture."
            raise InputError(f"is missing, but candidates need regions. {way_out}", "distortion")
        if self.distortion is not None and not self.candidates:
            raise InputError("is empty. Add a copula, or remove the distortion.", "candidates")
        if self.center is None and self.probabilities[0] > 0:
            raise InputError("is missing. Give the copula of normal times, such as gaussian(0.5).", "center")
        regions = len(self.probabilities) - 1
        if regions > limits.REGIONS or regions * len(self.candidates) > limits.CELLS:
            raise InputError(
                f"There are {regions} regions and {len(self.candidates)} candidates, but the limits are "
                f"{limits.REGIONS} regions and {limits.CELLS:,} for their product. Use fewer."
            )
        return self

    @property
    def probabilities(self) -> tuple[float, ...]:
        """The probabilities of the centre and of each region."""
        return self.distortion.probabilities() if self.distortion else (1.0,)

    @property
    def regions(self) -> tuple[str, ...]:
        """The names of the regions, without the centre."""
        return self.distortion.names() if self.distortion else ()


class Model(Record):
    """Risks, dependence, aggregation and measure.

    Any component may be a SPEC, a table or an object. `risks` may map names to marginals or list them,
    and `center`, `candidates` and `distortion` may be passed directly in place of `dependence`.
    """

    format: int = Field(FORMAT, description="The version of the file format.")
    name: str = Field("", description="A title for results.")
    risks: tuple[Risk, ...] = Field(min_length=1, max_length=limits.RISKS, description="The losses.")
    measure: RiskMeasure = Field(description="What is measured, such as avar(level=0.99).")
    aggregation: Aggregation = Field("sum", validate_default=True, description="How the losses combine.")
    dependence: Dependence = Field(description="The centre copula, the regions and their candidates.")
    solver: Solver | None = Field(None, description="By default, the one that best suits the measure.")
    sampler: ImportanceSampler | None = Field(None, description="An importance sampler.")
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
        if isinstance(risks, list | tuple | Mapping) and len(risks) > limits.RISKS:
            raise InputError(f"There are {len(risks):,}, but the limit is {limits.RISKS:,}. Merge some.")
        if isinstance(risks, Mapping):
            return [{"name": name, "marginal": marginal} for name, marginal in risks.items()]
        if isinstance(risks, list | tuple):
            return [_as_risk(item, f"X{number}") for number, item in enumerate(risks, start=1)]
        return risks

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
                _check(path, part.check, self.dim)
        check_finite(self)
        names = [risk.name for risk in self.risks]
        for component in _components(self):
            check_labels(component, names)
        _check(("solver",), self.chosen_solver.check, self)
        if self.sampler is not None:
            _check(("sampler",), self.sampler.check, self)
        return self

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
            file.write(model_text(self, as_json=str(path).lower().endswith(".json")))

    def to_dict(self) -> dict[str, Any]:
        """The fields as a file holds them, without the optional ones that are not set."""
        return {key: value for key, value in super().to_dict().items() if value != []}

    @property
    def dim(self) -> int:
        """The number of risks."""
        return len(self.risks)

    @cached_property
    def marginals(self) -> tuple[Marginal, ...]:
        """The marginal of each risk. Equal ones are one object, so that they share their tables."""
        first: dict[Marginal, Marginal] = {}
        return tuple(first.setdefault(risk.marginal, risk.marginal) for risk in self.risks)

    @cached_property
    def chosen_solver(self) -> Solver:
        """The named solver, or else the installed one that best suits the measure."""
        if self.solver is not None:
            return self.solver
        families = [family for family in registry().families(Solver.kind) if issubclass(family, Solver)]
        best = max(families, key=lambda family: family.suits(self.measure), default=None)
        if best is None or best.suits(self.measure) <= 0:
            raise InputError(
                f"is missing, and none suits {self.measure.title()} by itself. Name one.", "solver"
            )
        return best()

    def copula(self, weights: Sequence[Sequence[float]] | np.ndarray[Any, Any] | None = None) -> Copula:
        """The copula of the model under one mixture of the candidates.

        Args:
            weights: A row for each region, with a weight for each candidate. By default they are equal.
        """
        dependence = self.dependence
        if dependence.distortion is None and dependence.center is not None:
            return dependence.center
        candidates = tuple(dependence.candidates.values())
        return DistortedMix(**{**dependence.as_keywords(), "candidates": candidates, "weights": weights})

    def components(self) -> list[Component]:
        """Every component in use, nested ones included."""
        return list(_components([self, self.chosen_solver]))

    def notes(self) -> list[str]:
        """The model's own warnings and those of its components, each once."""
        found = [*self.warnings, *(note for component in self.components() for note in component.notes())]
        return list(dict.fromkeys(found))

    def versions(self) -> dict[str, str]:
        """The version of each distribution that the model's numbers depend on."""
        origins = {registry().origin(type(component)) for component in self.components()}
        plugins = {origin.distribution: origin.version for origin in sorted(origins, key=str)}
        return {name: _version(name) for name in ("dmrisk", "numpy", "scipy")} | plugins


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


def _components(value: object) -> Iterator[Component]:
    if isinstance(value, Component):
        yield value
    if isinstance(value, Record):
        value = value.as_keywords()
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple) and not all(type(item) is float for item in value):
        for item in value:
            yield from _components(item)
