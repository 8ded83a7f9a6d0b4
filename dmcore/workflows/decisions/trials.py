"""A model's worst case as a function of some of its numbers, on common random numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError, brief
from dmcore.model.model import Model
from dmcore.model.parameters import Parameter
from dmcore.workflows.decisions.outcome import Point
from dmcore.workflows.decisions.spans import span
from dmcore.workflows.decisions.valuation import Valuation, size_of
from dmcore.workflows.run import run

Values: TypeAlias = tuple[float, ...]

_MOST_PARAMETERS = 12  # a search without derivatives is lost among more
_EVEN_POINTS = 9
# Shares of a range, above its low end. A retention's range is often far wider than the losses that matter.
_LOW_POINTS = (1e-4, 1e-3, 4e-3, 0.016, 0.05)
_FIRST_ROWS, _MOST_ROWS = 2**13, 2**19


@dataclass(frozen=True)
class Range:
    """A parameter, the name that the user gave it, and the values that it may take."""

    name: str
    parameter: Parameter
    low: float
    high: float
    whole: bool

    @classmethod
    def of(cls, model: Model, path: Any, given: Any) -> Self:
        """The range `given` for the parameter at `path`."""
        if not isinstance(path, str):
            raise InputError(f"names {brief(path)}, but a path is text such as 'X1.retention'.", "over")
        try:
            parameter = Parameter.find(model, path)
        except InputError as error:
            raise InputError(str(error)).inside("over") from None
        low, high = span(given, "over", path)
        if not 0 < high - low < np.inf:
            raise InputError(
                f"is {brief(given)} for {brief(path)}, but it needs two different, finite ends.", "over"
            )
        if whole := _counts(model, parameter, (low + high) / 2):
            low, high = float(np.ceil(low)), float(np.floor(high))
            if low >= high:
                raise InputError(
                    f"is {brief(given)} for {brief(path)}, which needs two whole numbers.", "over"
                )
        return cls(path, parameter, low, high, whole)

    def snapped(self, value: float) -> float:
        """The nearest value that the parameter can take."""
        return float(np.clip(round(value) if self.whole else value, self.low, self.high))

    def grid(self) -> Array:
        """The values that a scan tries."""
        shares = np.append(np.linspace(0, 1, _EVEN_POINTS), _LOW_POINTS)
        return np.unique([self.snapped(self.low * (1 - share) + self.high * share) for share in shares])


def _counts(model: Model, parameter: Parameter, near: float) -> bool:
    """Whether the parameter takes whole numbers only."""

    def takes(value: float) -> bool:
        try:
            parameter.applied(model, value)
        except InputError:
            return False
        return True

    if parameter.present is not None:
        return type(parameter.present) is int
    whole = float(np.ceil(near))
    return takes(whole) and not takes(whole - 1e-3) and not takes(whole + 1e-3)


def ranges_of(model: Model, over: Any) -> list[Range]:
    """The ranges in a table of paths, or in texts of the form PATH=LOW:HIGH."""
    if isinstance(over, Mapping):
        entries = list(over.items())
    else:
        entries = [_entry(text) for text in (over if isinstance(over, list | tuple) else [over])]
    if not 1 <= len(entries) <= _MOST_PARAMETERS:
        raise InputError(
            f"names {len(entries)} parameters, but a search takes 1 to {_MOST_PARAMETERS}.", "over"
        )
    ranges = [Range.of(model, path, given) for path, given in entries]
    paths = [each.parameter.path for each in ranges]
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"names {twice[0]} twice. Give it one range.", "over")
    return ranges


def _entry(text: Any) -> tuple[str, str]:
    if text == "weights":
        raise InputError(
            "names the weights beside something else. Choose them in a step of their own.", "over"
        )
    path, _, given = text.rpartition("=") if isinstance(text, str) else ("", "", "")
    if not path.strip():
        raise InputError(
            f"is {brief(text)}, but it must be 'weights' or a parameter's range, such as 'retention=0:500'.",
            "over",
        )
    return path.strip(), given


def applied(model: Model, ranges: Sequence[Range], values: Iterable[float]) -> Model:
    """The model with these values. One that fits only once another has moved, as in a tower, waits for it."""
    waiting = list(zip(ranges, values, strict=True))
    while waiting:
        refused, errors = [], []
        for each, value in waiting:
            try:
                model = each.parameter.applied(model, value)
            except InputError as error:
                refused.append((each, value))
                errors.append(InputError(f"At {each.name} = {value:.12g}: {error}"))
        if len(refused) == len(waiting):
            raise errors[0]
        waiting = refused
    return model


class Trials:
    """Runs of one size and one seed, each made once."""

    def __init__(self, model: Model, ranges: Sequence[Range], valuation: Valuation) -> None:
        self.model, self.ranges, self.valuation = model.replace(also=()), ranges, valuation
        self.points: dict[Values, Point] = {}
        self.refusals: dict[Values, InputError] = {}
        options = valuation.options
        self._most = options.samples or options.max_samples or _MOST_ROWS
        self.samples = options.samples or min(_FIRST_ROWS, self._most)

    def at(self, values: Iterable[float]) -> Point | None:
        """The worst case and the mean; None if the model refuses these values."""
        key = tuple(each.snapped(value) for each, value in zip(self.ranges, values, strict=True))
        if key not in self.points and key not in self.refusals:
            self.valuation.report(f"trial {len(self.points) + 1}", self.samples)
            try:
                self.points[key] = self._run(key)
            except InputError as error:
                self.refusals[key] = error
        return self.points.get(key)

    def _run(self, values: Values) -> Point:
        model, valuation = applied(self.model, self.ranges, values), self.valuation
        result = run(
            model,
            samples=self.samples,
            seed=valuation.search_seed,
            workers=valuation.options.workers,
            benchmarks=False,
        )
        names = (each.name for each in self.ranges)
        return Point(result.mean, result.value, result.stderr, dict(zip(names, values, strict=True)))

    def sharpened(self, point: Point, share: float = 1.0) -> bool:
        """Whether the error here exceeds this share of the tolerance. Trials then start anew, larger."""
        wanted = share * self.valuation.options.tolerance * size_of(self.model, point.value, point.mean)
        if point.stderr <= wanted or self.samples >= self._most:
            return False
        # The error of Sobol points falls about as the size to the power -2/3.
        growth = (point.stderr / max(wanted, point.stderr / self._most)) ** 1.5
        self.samples = min(self.samples << max(int(np.ceil(np.log2(growth))), 2), self._most)
        self.points.clear()
        return True

    def check_any(self) -> None:
        """Pass on the model's reason if it refused every trial."""
        if not self.points:
            raise next(iter(self.refusals.values()))

    def notes(self) -> list[str]:
        """A warning if the model refused some trials."""
        if not self.refusals:
            return []
        return [
            f"The model refused {len(self.refusals)} of the values tried, which were left out. "
            f"{next(iter(self.refusals.values()))}"
        ]
