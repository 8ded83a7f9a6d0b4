"""The outcome of a run, and its file."""

import json
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from dmcore.base.errors import InputError
from dmcore.base.files import PathLike, read_document, reading, writing
from dmcore.base.record import Record
from dmcore.base.spelling import at_command_line
from dmcore.model.model import FORMAT, check_format
from dmcore.model.references import UsedFile, absolute_paths, file_changes, relative_paths
from dmcore.results.notebook import result_html
from dmcore.results.parts import (
    Attribution,
    Best,
    Bounds,
    Contribution,
    Diversification,
    Estimate,
    Further,
    Implied,
    Node,
    Region,
    Round,
    Segment,
    Solving,
)
from dmcore.results.summary import summary
from dmcore.results.views import View


class Result(Record):
    """A worst case with its error and its context, and all that is needed to compute it again."""

    format: int = Field(FORMAT, description="The version of the file format.")
    measure: str = Field(description="The measure's label.")
    value: float = Field(description="The risk in the worst case.")
    stderr: float = Field(ge=0, description="Sampling error, bias, numerical error and solver gap together.")
    interval: tuple[float, float] = Field(description="A 95% interval.")
    converged: bool = Field(description="Whether stderr is within the tolerance.")
    quantile: float = Field(description="The worst case's loss quantile at the measure's level: its VaR.")
    quantile_level: float | None = Field(None, gt=0, lt=1, description="The level of `quantile`.")
    quantile_stderr: float | None = Field(None, ge=0, description="The standard error of `quantile`.")
    quantile_interval: tuple[float, float] | None = Field(None, description="A 95% interval for `quantile`.")
    return_period: float | None = Field(None, description="N, for a measure of the worst 1 in N outcomes.")
    mean: float | None = Field(None, description="The mean loss in the worst case, unless it is infinite.")
    mean_stderr: float | None = Field(None, ge=0, description="The standard error of `mean`.")
    also: dict[str, Further] | None = Field(None, description="The model's further measures, by label.")
    regions: tuple[Region, ...] = Field(description="The worst weights in each region.")
    benchmarks: dict[str, Estimate] = Field(description="The risk under simpler kinds of dependence.")
    best: Best | None = Field(None, description="The best case, if there are regions and benchmarks.")
    attribution: Attribution | None = Field(None, description="From the centre to the worst case.")
    implied: Implied | None = Field(None, description="The dependence that the worst case implies.")
    diversification: Diversification | None = Field(None, description="For a centred measure of a sum.")
    segments: dict[str, Segment] | None = Field(None, description="By name, if the model has segments.")
    nodes: dict[str, Node] | None = Field(None, description="The inner totals of a tree, by their paths.")
    views: dict[str, dict[str, View]] | None = Field(
        None, description="For each risk that has them, figures such as gross, ceded and net."
    )
    allocation: dict[str, Contribution] | None = Field(None, description="By risk, if it was asked for.")
    allocation_gap: Estimate | None = Field(
        None, description="The worst case less the sum of the contributions, as they were sampled."
    )
    bounds: Bounds | None = Field(None, description="Over all copulas, if they were asked for.")
    history: tuple[Round, ...] = Field((), description="The worst case after each round of sampling.")
    solver: Solving = Field(description="How the weights were found.")
    notes: tuple[str, ...] = Field((), description="Warnings, in plain words.")
    model: dict[str, Any] = Field(description="The model file's content; Model(**result.model) rebuilds it.")
    seed: int = Field(description="The seed of the random numbers.")
    options: dict[str, float | int] = Field(description="The rtol, samples and max_samples that were given.")
    samples: int = Field(description="The rows drawn for the worst case, in all cells together.")
    effective_samples: float | None = Field(None, description="With an importance sampler: Kish's size.")
    versions: dict[str, str] = Field(description="The version of each distribution that took part.")
    files: tuple[UsedFile, ...] = Field((), description="The files that the model points at, with checksums.")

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
    def estimate(self) -> Estimate:
        """The value with its error and interval, in the form that the benchmarks have."""
        return Estimate(value=self.value, stderr=self.stderr, interval=self.interval)

    @property
    def has_candidates(self) -> bool:
        """Whether the value is a worst case over candidates, be they the model's own or those of a node."""
        return bool(self.regions) or any(node.regions for node in (self.nodes or {}).values())

    @property
    def subject(self) -> str:
        """What tables call the value beside its benchmarks."""
        return "worst case" if self.has_candidates else "this model"

    @property
    def weights(self) -> list[list[float]]:
        """The weights, one row a region, as `Model.copula` takes them."""
        return [list(region.weights.values()) for region in self.regions]

    def changed_files(self) -> list[str]:
        """A sentence for each of `files` that has changed or gone since the run."""
        return file_changes(self.files)

    def to_dict(self) -> dict[str, Any]:
        """The fields as a file holds them, without those that are not set."""
        return {key: value for key, value in super().to_dict().items() if value or key != "files"}

    def to_json(self) -> str:
        """The content of a result file."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a result file.

        Args:
            path: Where to write the JSON.
            overwrite: Whether an existing file may be replaced.
        """
        with writing(path, overwrite=overwrite) as file:
            document = relative_paths(self.to_dict(), Path(path).parent)
            file.write(json.dumps(document, indent=2, allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a result file. The plugins that made it need not be installed.

        Args:
            path: A file that `save` or `dmrisk run -o` wrote.
        """
        document = read_document(path)
        with reading(path):
            check_format(document.get("format", FORMAT), "result")
            if "risks" in document:
                how = (
                    "dmrisk run MODEL -o RESULT.json" if at_command_line() else "dmcore.run(model).save(path)"
                )
                raise InputError(f"This is a model, not a result. Make one with `{how}`.")
            return cls(**absolute_paths(document, Path(path).parent))

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return result_html(self)
