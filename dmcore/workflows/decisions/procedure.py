"""`optimize`: checks what was asked, and hands it to the weights, the search or the stress test."""

from collections.abc import Mapping, Sequence
from typing import Any

from dmcore.base.errors import InputError, brief
from dmcore.base.files import PathLike
from dmcore.base.spelling import option
from dmcore.model.model import Model
from dmcore.plugins.blame import blaming
from dmcore.simulation.options import DEFAULT_SEED, Options, Watcher
from dmcore.workflows.decisions.allowed import allowed_weights
from dmcore.workflows.decisions.outcome import Decision
from dmcore.workflows.decisions.search import choose_parameters
from dmcore.workflows.decisions.spans import finite
from dmcore.workflows.decisions.target import reach_target
from dmcore.workflows.decisions.trials import ranges_of
from dmcore.workflows.decisions.valuation import Valuation
from dmcore.workflows.decisions.weights import choose_weights

_MOST_POINTS = 100


@blaming()
def optimize(
    model: Model | PathLike,
    over: str | Sequence[str] | Mapping[str, Any] = "weights",
    *,
    target: float | None = None,
    max_mean: float | None = None,
    bounds: Any = None,
    short: bool = False,
    groups: Mapping[Any, Any] | None = None,
    total: float | None = None,
    frontier: int = 7,
    rtol: float | None = None,
    samples: int | None = None,
    max_samples: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Watcher | None = None,
) -> Decision:
    """The weights or parameters with the least worst case, or the parameter that takes it to a target.

    Args:
        model: A `Model`, or the path of a model file.
        over: ``"weights"``, or parameters with their ranges, as ``{"X1.retention": (0, 500)}`` or
            ``"X1.retention=0:500"``. Paths are those of `sweep`.
        target: Find the value of the one parameter at which the worst case is this amount.
        max_mean: The largest mean loss that is allowed. A mean gain of at least 0.01 is -0.01.
        bounds: The least and the most of every weight, as a pair, or a table of such pairs by the risk's
            name, in which ``"*"`` stands for the others. None leaves an end as it was.
        short: Let the weights be negative, without limit unless `bounds` gives one.
        groups: A pair of limits for each sum of weights. A key is a segment's name, or a tuple of names.
        total: What the weights add up to; 1 by default.
        frontier: The points on the frontier of mean against worst case; 0 for none.
        rtol: The standard error that is wanted, over the value; 1e-3 by default.
        samples: The draws in each cell, in place of `rtol`.
        max_samples: The most draws in a cell, in place of the budget.
        seed: It fixes every number.
        workers: Threads; one a core by default. They never change the numbers.
        progress: Called as the work advances, as in `run`.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    options = Options(rtol=rtol, samples=samples, max_samples=max_samples, seed=seed, workers=workers)
    valuation = Valuation(options, progress)
    max_mean = None if max_mean is None else finite(max_mean, "max_mean")
    if type(frontier) is not int or frontier == 1 or not 0 <= frontier <= _MOST_POINTS:
        raise InputError(
            f"is {brief(frontier)}, but it must be 2 to {_MOST_POINTS} points, or 0.", "frontier"
        )
    if over in ("weights", ["weights"], ("weights",)):
        _refuse(f"needs a parameter to move, such as {option('over', 'gumbel.theta=1:5')}.", target=target)
        budget = 1.0 if total is None else total
        allowed = allowed_weights(model, total=budget, short=short, bounds=bounds, groups=groups)
        return choose_weights(model, allowed, max_mean, frontier, valuation)
    ranges = ranges_of(model, over)
    reason = f"applies to weights alone. Leave it out, or use {option('over', 'weights')}."
    _refuse(reason, bounds=bounds, short=short or None, groups=groups, total=total)
    if target is None:
        return choose_parameters(model, ranges, max_mean, frontier, valuation)
    _refuse(f"does not go with {option('target')}, which leaves no choice. Keep one.", max_mean=max_mean)
    if len(ranges) > 1:
        raise InputError(
            f"fixes one parameter, but {option('over')} names {len(ranges)}. Keep one.", "target"
        )
    return reach_target(model, ranges[0], finite(target, "target"), valuation)


def _refuse(reason: str, **keywords: Any) -> None:
    if given := [keyword for keyword, value in keywords.items() if value is not None]:
        raise InputError(reason, given[0])
