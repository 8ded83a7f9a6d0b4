"""Takes the mean off the amounts of a result. No copula moves a sum's mean, so each falls by the same."""

from typing import Any

from dmcore.analysis.standalone import diversification
from dmcore.model.model import Model
from dmcore.results.parts import Bounds, Bracket
from dmcore.workflows.fields import own_estimate


def centered(fields: dict[str, Any], model: Model) -> dict[str, Any]:
    """The fields that differ for a centred measure of a sum, from those for the measure itself."""
    mean, solver = model.equivalent.origin, fields["solver"]
    own, best, split = own_estimate(fields).less(mean), fields.get("best"), fields.get("attribution")
    return own.as_keywords() | {
        "benchmarks": {key: estimate.less(mean) for key, estimate in fields["benchmarks"].items()},
        "best": best and best.less(mean),
        "attribution": split and split.replace(regions_alone=split.regions_alone.less(mean)),
        "bounds": fields.get("bounds") and _bounds(fields["bounds"], mean),
        "history": [look.replace(value=look.value - mean) for look in fields["history"]],
        "solver": solver.replace(trace=[step.replace(value=step.value - mean) for step in solver.trace]),
        "diversification": diversification(model, own) if model.dim > 1 else None,
    }


def _bounds(bounds: Bounds, mean: float) -> Bounds:
    """The bounds of VaR and AV@R beside those of the measure are not centred, and stay."""
    worst, best = (
        Bracket(low=each.low - mean, high=each.high - mean) for each in (bounds.worst, bounds.best)
    )
    return bounds.replace(worst=worst, best=best)
