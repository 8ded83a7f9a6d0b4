"""How the result moves as one parameter varies."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real
from typing import Any

from dmcore.base.digits import plus_minus, with_error
from dmcore.base.errors import InputError, brief
from dmcore.base.files import PathLike
from dmcore.base.text import columns, printable
from dmcore.model.model import FORMAT, Model
from dmcore.model.parameters import Parameter
from dmcore.results import listings, narrative, notebook
from dmcore.results.parts import Region
from dmcore.results.result import Result
from dmcore.simulation.options import Watcher
from dmcore.workflows.run import run

MOST_VALUES = 1_000
_MOST_NAMED = 4


@dataclass(frozen=True, repr=False)
class Sweep:
    """A result for each value of the parameter.

    Args:
        parameter: The parameter's full path in the model file.
        values: The values that it was given.
        results: The result at each of them.
        family_label: What to call the measure if the sweep changes its label.
    """

    parameter: str
    values: tuple[float, ...]
    results: tuple[Result, ...]
    family_label: str = "risk"

    @property
    def measure(self) -> str:
        """The measure's label, or its family's name if the sweep changes the label."""
        labels = {result.measure for result in self.results}
        return labels.pop() if len(labels) == 1 else self.family_label

    @property
    def notes(self) -> list[str]:
        """The runs' warnings, each once, with the values at which it arose."""
        places: dict[str, list[str]] = {}
        for value, result in zip(self.values, self.results, strict=True):
            for note in result.notes:
                places.setdefault(note, []).append(f"{value:.12g}")
        return [
            note if len(at) == len(self.values) else f"At {', '.join(at)}: {note}"
            for note, at in places.items()
        ]

    def rows(self) -> list[dict[str, Any]]:
        """One flat table for each value, as `pandas.DataFrame` and `csv.DictWriter` take them."""
        rows = []
        for value, result in zip(self.values, self.results, strict=True):
            row: dict[str, Any] = {self.parameter: value, "value": result.value, "stderr": result.stderr}
            row |= {"low": result.interval[0], "high": result.interval[1], "converged": result.converged}
            for key, estimate in ({"best": result.best} | result.benchmarks).items():
                if estimate is not None:
                    row |= {key: estimate.value, f"{key}_stderr": estimate.stderr}
            for key, parts in (("also", result.also), ("allocation", result.allocation)):
                for name, part in (parts or {}).items():
                    row |= {f"{key}.{name}.value": part.value, f"{key}.{name}.stderr": part.stderr}
            rows.append(row | {f"worst_in_{region.name}": _worst(region) for region in result.regions})
        return rows

    def to_json(self) -> str:
        """The parameter, its values and each whole result."""
        document = {"format": FORMAT, "parameter": self.parameter, "values": self.values}
        results = [result.to_dict() for result in self.results]
        return json.dumps({**document, "results": results}, indent=2, allow_nan=False)

    def __str__(self) -> str:
        return "\n".join([printable(self._title()), "", *columns(self._table())])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        title = notebook.paragraph(self._title(), "font-weight:600")
        return notebook.block([title, notebook.table(self._table()), *notebook.warnings(self.notes)])

    def _title(self) -> str:
        return f"{'Worst-case ' if self.results[0].regions else ''}{self.measure} by {self.parameter}"

    def _table(self) -> list[list[str]]:
        rows = []
        for value, result in zip(self.values, self.results, strict=True):
            own = plus_minus(result.value, result.stderr)
            row = {result.subject: own}
            known = {"best case": result.best} | {
                key: result.benchmarks.get(key) for key in ("independent", "comonotone")
            }
            for label, estimate in known.items():
                if estimate is not None:
                    error = max(estimate.stderr, result.stderr)
                    row[label] = with_error(estimate.value, 10 * error, result.value)[0]
            row |= {f"worst in {region.name}": _worst(region, _MOST_NAMED) for region in result.regions}
            rows.append((f"{value:.12g}", row))
        headers = list(dict.fromkeys(header for _, row in rows for header in row))
        body = ([value, *(row.get(header, "") for header in headers)] for value, row in rows)
        return [[self.parameter.rpartition(".")[2], *headers], *body]


def sweep(
    model: Model | PathLike,
    parameter: str,
    values: Iterable[float],
    *,
    progress: Watcher | None = None,
    **options: Any,
) -> Sweep:
    """Run a model at each value of one parameter, on common random numbers.

    Args:
        model: A model, or the path of a model file.
        parameter: A path such as ``risks.X1.marginal.mean``, or a short form such as ``X1.mean`` that fits
            only one.
        values: The numbers to try. Every one is checked before the first run.
        progress: A function that is told how far each run is, as in `run`.
        **options: The other keywords of `run`.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    if not isinstance(parameter, str):
        raise InputError(f"is {brief(parameter)}, but it must be a path such as 'level'.", "parameter")
    found, numbers = Parameter.find(model, parameter), _checked(values)
    # The models are built again below, as all of them together could hold too many tables.
    for value in numbers:
        try:
            found.applied(model, value)
        except InputError as error:
            raise error.within(f"At {parameter} = {value:.12g}") from None
    results = []
    for position, value in enumerate(numbers, start=1):
        watcher = progress and _labelled(progress, f"value {position} of {len(numbers)}")
        results.append(run(found.applied(model, value), progress=watcher, **options))
    return Sweep(found.path, numbers, tuple(results), model.measure.interface_member("family_label"))


def _checked(values: Any) -> tuple[float, ...]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise InputError(f"is {brief(values)}, but it must be a list of numbers.", "values")
    numbers = list(islice(values, MOST_VALUES + 1))
    if not 1 <= len(numbers) <= MOST_VALUES:
        raise InputError(f"must hold 1 to {MOST_VALUES:,} numbers.", "values")
    return tuple(_finite(number, position) for position, number in enumerate(numbers))


def _finite(number: Any, position: int) -> float:
    real = isinstance(number, Real) and not isinstance(number, bool)
    if not (real and abs(number) < 1e308):
        raise InputError(f"is {brief(number)}, but it must be a finite number.", "values", position)
    return float(number)


def _labelled(progress: Watcher, label: str) -> Watcher:
    return lambda state: progress(replace(state, stage=f"{label}, {state.stage}"))


def _worst(region: Region, most: int | None = None) -> str:
    """A region's worst candidates for one cell of a table. A tie gets no winner."""
    if not region.matters:
        return "(no effect)"
    names = list(region.tied or listings.held(region))
    if len(names) > 1 and not region.tied:
        names = [f"{name} {narrative.weight(region, name)}" for name in names]
    if most and len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1} more"]
    return ", ".join(names) + (" (tied)" if region.tied else "")
