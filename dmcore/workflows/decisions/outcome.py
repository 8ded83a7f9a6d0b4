"""A decision, with its value and its context."""

import json
from dataclasses import asdict, dataclass, field
from math import isfinite
from typing import Any, Literal

from dmcore.base.files import PathLike
from dmcore.model.model import FORMAT, Model
from dmcore.results.parts import Estimate
from dmcore.results.result import Result
from dmcore.workflows.decisions import account
from dmcore.workflows.decisions.spans import Span


@dataclass(frozen=True)
class Point:
    """Another decision with its mean loss, which is None if infinite, and its worst case."""

    mean: float | None
    value: float
    stderr: float
    decision: dict[str, float]


@dataclass(frozen=True)
class Robustness:
    """The comparison with the rival `decision`, which is best under the copula that `against` names.

    Under that copula, the robust decision has the risk `center`, which is `cost` more than `rival_center`.
    Its worst case is `benefit` less than `rival_worst`.
    """

    against: str
    decision: dict[str, float]
    center: Estimate
    rival_center: Estimate
    rival_worst: Estimate
    cost: Estimate
    benefit: Estimate


@dataclass(frozen=True, repr=False, kw_only=True)
class Decision:
    """What `optimize` chose, and what that is worth.

    Args:
        model: The model with the decision in it.
        result: Its run, on draws that took no part in the choice.
        over: Whether "weights" or "parameters" were chosen.
        decision: The number chosen for each risk's name, or for each path as it was given.
        limits: The least and the most that each was allowed to be.
        groups: The same for each group of weights.
        samples: The draws in each cell on which the choice was made.
        gap: No allowed weights have a worst case lower by more than this, on those draws. None if the
            decision is not certified.
        sampling_gap: For weights, about how much lower the worst case could be with endless draws.
        target: The amount that a reverse stress test was to reach.
        max_mean: The largest mean loss that was allowed.
        allowance: By how much the worst case may differ within `ranges`.
        ranges: The values that are nearly as good. Of more than 20 weights, only the largest have one.
        flat: The names whose range is wide.
        before: For parameters, the worst case of the model as it was given.
        robustness: The `cost` and the `benefit` against the `decision` that is best under the centre alone.
        frontier: Points with `mean`, `value`, `stderr` and `decision`, from the safest to the least mean.
        profiles: For each parameter, such points along its range, with the others as chosen.
        notes: Warnings, in plain words.
    """

    model: Model
    result: Result
    over: Literal["weights", "parameters"]
    decision: dict[str, float]
    limits: dict[str, Span]
    groups: dict[str, Span] = field(default_factory=dict)
    samples: int
    gap: float | None = None
    sampling_gap: float | None = None
    target: float | None = None
    max_mean: float | None = None
    allowance: float
    ranges: dict[str, Span]
    flat: tuple[str, ...] = ()
    before: Estimate | None = None
    robustness: Robustness | None = None
    frontier: tuple[Point, ...] = ()
    profiles: dict[str, tuple[Point, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def value(self) -> float:
        """The worst case of the decision, from fresh draws."""
        return self.result.value

    @property
    def stderr(self) -> float:
        """The standard error of `value`."""
        return self.result.stderr

    @property
    def mean(self) -> float | None:
        """The mean loss of the decision, unless it is infinite."""
        return self.result.mean

    @property
    def certified(self) -> bool:
        """Whether `gap` proves the optimum."""
        return self.gap is not None

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain data, with the fresh run under `result`. An open limit is None."""
        head = {"format": FORMAT, "measure": self.result.measure, "value": self.value, "stderr": self.stderr}
        head |= {"interval": self.result.interval, "mean": self.mean, "certified": self.certified}
        own = {key: value for key, value in vars(self).items() if key not in ("model", "result")}
        return _plain(head | own) | {"result": self.result.to_dict()}

    def to_json(self) -> str:
        """What `dmrisk optimize --json` prints."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the model with the decision in it.

        Args:
            path: The model file to write.
            overwrite: Whether to replace a file that exists.
        """
        self.model.save(path, overwrite=overwrite)

    def __str__(self) -> str:
        return account.text(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return account.html(self)


def _plain(part: Any) -> Any:
    if isinstance(part, Estimate):
        return _plain(part.to_dict())
    if isinstance(part, Point | Robustness):
        return _plain(asdict(part))
    if isinstance(part, dict):
        return {key: _plain(value) for key, value in part.items()}
    if isinstance(part, tuple | list):
        return [_plain(value) for value in part]
    return (float(part) if isfinite(part) else None) if isinstance(part, float) else part
