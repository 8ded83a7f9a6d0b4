"""The outcome of a run, and its file."""

import json
from typing import Any, Self

from pydantic import Field, model_validator

from dmcore.errors import InputError
from dmcore.files import PathLike, read_document, reading, writing
from dmcore.model import FORMAT, check_format
from dmcore.record import Record


class Estimate(Record):
    """A number with its standard error."""

    value: float
    stderr: float = Field(ge=0)


class Region(Record):
    """What the worst case looks like in one region."""

    name: str
    probability: float = Field(gt=0, le=1)
    weights: dict[str, float] = Field(
        description="Each candidate's weight; equal if the region does not matter."
    )
    matters: bool = Field(description="Whether the choice of copula has a noticeable effect.")
    reason: str | None = Field(None, description="Why it does not matter.")
    tied: tuple[str, ...] = Field(
        description="The candidates that cannot be told from the worst, if several."
    )
    shortfalls: dict[str, Estimate] = Field(
        description="The worst case less the risk with one candidate here."
    )


class Step(Record):
    """One step of an iterative solver."""

    weights: tuple[tuple[float, ...], ...]
    value: float


class Solving(Record):
    """How the weights were found."""

    name: str
    certified: bool = Field(description="Whether `gap` is known.")
    gap: float | None = Field(None, description="The most by which other weights beat these on the sample.")
    details: dict[str, Any] = Field(default_factory=dict)
    trace: tuple[Step, ...] = ()


class Round(Record):
    """The estimate after one round of sampling."""

    samples: int
    value: float
    stderr: float = Field(ge=0)


class Best(Estimate):
    """The least risk over the same candidates."""

    certified: bool = Field(description="Whether it is proved that no weights give less on the sample.")
    weights: dict[str, dict[str, float]] = Field(description="For each region, each candidate's weight.")


class Contribution(Estimate):
    """One risk's Euler contribution to the worst case."""

    standalone: Estimate = Field(description="The measure of this risk's part of the loss on its own.")


class Bracket(Record):
    """Two numbers between which a third lies."""

    low: float
    high: float


class Extremes(Record):
    """The largest and the least value of one measure over all copulas."""

    worst: Bracket
    best: Bracket


class Bounds(Extremes):
    """The extremes of the model's measure, and beside them those of VaR and AV@R at its level."""

    level: float = Field(gt=0, lt=1)
    var: Extremes
    avar: Extremes | None = Field(None, description="Left out where AV@R is infinite.")


class Result(Record):
    """A worst case with its error and its context, and all that is needed to compute it again."""

    format: int = FORMAT
    measure: str = Field(description="The measure's label.")
    value: float
    stderr: float = Field(ge=0, description="Sampling error, bias, numerical error and solver gap together.")
    interval: tuple[float, float] = Field(description="A 95% interval.")
    converged: bool = Field(description="Whether stderr is within the tolerance.")
    quantile: float = Field(description="The worst case's loss quantile at the measure's level: its VaR.")
    regions: tuple[Region, ...]
    benchmarks: dict[str, Estimate]
    best: Best | None = Field(None, description="The best case, if there are regions and benchmarks.")
    allocation: dict[str, Contribution] | None = Field(None, description="By risk, if it was asked for.")
    bounds: Bounds | None = Field(None, description="Over all copulas, if they were asked for.")
    history: tuple[Round, ...] = Field((), description="The worst case after each round of sampling.")
    solver: Solving
    notes: tuple[str, ...] = Field((), description="Warnings, in plain words.")
    model: dict[str, Any] = Field(description="The model file's content; Model(**result.model) rebuilds it.")
    seed: int
    options: dict[str, float | int] = Field(description="The rtol, samples and max_samples that were given.")
    samples: int = Field(description="The rows drawn for the worst case, in all cells together.")
    effective_samples: float | None = Field(None, description="With an importance sampler: Kish's size.")
    versions: dict[str, str] = Field(description="The version of each distribution that took part.")

    @model_validator(mode="after")
    def _storable(self) -> Self:
        """The free-form tables must hold only what a result file can."""
        for path, table in ((("model",), self.model), (("solver", "details"), self.solver.details)):
            try:
                json.dumps(table, allow_nan=False)
            except (ValueError, TypeError, RecursionError):
                raise InputError("must hold only finite numbers, text, lists and tables.", *path) from None
        return self

    @property
    def weights(self) -> list[list[float]]:
        """The weights, one row a region, as `Model.copula` takes them."""
        return [list(region.weights.values()) for region in self.regions]

    def to_json(self) -> str:
        """The content of a result file."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a result file."""
        with writing(path, overwrite=overwrite) as file:
            file.write(self.to_json() + "\n")

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a result file. The plugins that made it need not be installed."""
        document = read_document(path)
        with reading(path):
            check_format(document.get("format", FORMAT), "result")
            if "risks" in document:
                raise InputError(
                    "This is a model, not a result. Make one with `dmrisk run MODEL -o RESULT.json`."
                )
            return cls(**document)

    def __str__(self) -> str:
        from dmcore.display.summary import summary

        return summary(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from dmcore.display.notebook import result_html

        return result_html(self)
