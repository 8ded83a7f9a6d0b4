"""What the inner nodes of a tree add to a result: their error, their worst cases, and what is certified."""

from collections import Counter
from collections.abc import Iterable, Iterator
from math import hypot
from typing import Any

from dmcore.base.spelling import option
from dmcore.interfaces import RiskMeasure
from dmcore.interfaces.core_measures import Mean
from dmcore.model.model import Model
from dmcore.model.segments import members
from dmcore.model.subtree import Subtree
from dmcore.results.parts import Node
from dmcore.simulation.options import Options
from dmcore.workflows.fields import own_estimate

_OUTER_SHARE = 0.85  # of the tolerance, which leaves half of it to the nodes: 0.85^2 + 0.5^2 is under 1


def outer_options(model: Model, options: Options) -> Options:
    """The options for the outer model, which leave room for the error of its nodes."""
    if options.samples or not any(_nodes(model)):
        return options
    return options.replace(rtol=max(_OUTER_SHARE * options.tolerance, 1e-12))


def with_nodes(fields: dict[str, Any], model: Model, options: Options) -> dict[str, Any]:
    """The fields of a result that change once the sampling of the nodes is allowed for."""
    nodes = {name: _described(node) for name, node in _nodes(model)}
    if not nodes:
        return {}
    own = own_estimate(fields).widened(_error_under(model, model.measure, range(model.dim)))
    converged = own.stderr <= options.tolerance * abs(own.value)
    notes = [
        *fields["notes"],
        *(f"For the total “{name}”: {n}" for name, t in _nodes(model) for n in t.table.notes),
    ]
    if fields["converged"] and not converged and not options.samples:
        notes.append(
            f"The standard error is {own.stderr:.2g}, above the tolerance, as the budget for inner totals "
            f"ran out. A smaller {option('rtol')} gives them more draws."
        )
    changed = _widened(fields, model) | own.as_keywords() | {"nodes": nodes, "converged": converged}
    if chosen := {name: node for name, node in nodes.items() if any(r.matters for r in node.regions)}:
        notes.append(_certificate_note(chosen, bool(fields["regions"]) and fields["solver"].certified))
        changed |= _uncertified(fields | changed)
    return changed | {"notes": notes}


def _nodes(model: Model, path: str = "") -> Iterator[tuple[str, Subtree]]:
    for risk, marginal in zip(model.risks, model.marginals, strict=True):
        if isinstance(marginal, Subtree):
            yield path + risk.name, marginal
            yield from _nodes(marginal.inner, f"{path}{risk.name} / ")


def _described(node: Subtree) -> Node:
    table = node.table
    return Node(
        measure=node.inner.measure.label,
        stderr=table.error,
        samples=table.rows,
        certified=table.certified,
        regions=table.regions,
    )


def _error(model: Model, risks: Iterable[int]) -> float:
    """Equal nodes share one sample, so their errors add up. Those of others are independent."""
    counts = Counter(model.marginals[risk] for risk in risks)
    return hypot(*(count * node.table.error for node, count in counts.items() if isinstance(node, Subtree)))


def _error_under(model: Model, measure: RiskMeasure, risks: Iterable[int]) -> float:
    """The mean of a tree of sums is exact, however its nodes were sampled."""
    sums = model.part_means is not None and all(node.splits for _, node in _nodes(model))
    return 0.0 if sums and isinstance(measure, Mean) else _error(model, risks)


def _widened(fields: dict[str, Any], model: Model) -> dict[str, Any]:
    everything = range(model.dim)
    error = _error_under(model, model.measure, everything)
    found: dict[str, Any] = {"benchmarks": _each(fields["benchmarks"], error)}
    found["best"] = fields.get("best") and fields["best"].widened(error)
    if also := fields.get("also"):
        found["also"] = {
            m.label: also[m.label].widened(_error_under(model, m, everything)) for m in model.also
        }
    if fields.get("quantile_stderr") is not None:
        (low, high), own = fields["quantile_interval"], _error(model, everything)
        found["quantile_stderr"] = hypot(fields["quantile_stderr"], own)
        found["quantile_interval"] = low - 2 * own, high + 2 * own
    if fields.get("mean") is not None:
        found["mean_stderr"] = hypot(fields["mean_stderr"], _error_under(model, Mean(), everything))
    if capital := fields.get("diversification"):
        found["diversification"] = _parts(capital, error, "standalone_sum", "benefit", "square_root")
    if split := fields.get("attribution"):
        found["attribution"] = _parts(split, error, "regions_alone")
    if allocation := fields.get("allocation"):
        errors = [_error_under(model, model.measure, [risk]) for risk in range(model.dim)]
        found["allocation"] = {
            name: _parts(part.widened(own), own, "standalone")
            for (name, part), own in zip(allocation.items(), errors, strict=True)
        }
    if segments := fields.get("segments"):
        found["segments"] = {
            name: _parts(
                segments[name], _error_under(model, model.measure, risks), "standalone", "contribution"
            )
            for name, risks in members(model).items()
        }
    return found


def _each(estimates: dict[str, Any], error: float) -> dict[str, Any]:
    return {key: estimate.widened(error) for key, estimate in estimates.items()}


def _parts(record: Any, error: float, *keys: str) -> Any:
    return record.replace(**_each({key: getattr(record, key) for key in keys if getattr(record, key)}, error))


def _uncertified(fields: dict[str, Any]) -> dict[str, Any]:
    best, also = fields.get("best"), fields.get("also")
    return {
        "solver": fields["solver"].replace(certified=False),
        "best": best and best.replace(certified=False),
        "also": also and {label: each.replace(certified=False) for label, each in also.items()},
    }


def _certificate_note(chosen: dict[str, Node], outer_certified: bool) -> str:
    names = ", ".join(f"“{name}” ({node.measure})" for name, node in list(chosen.items())[:4])
    names += ", ..." * (len(chosen) > 4)
    found = "certified" if all(node.certified for node in chosen.values()) else "found"
    outer = " The outer weights are certified, given those." if outer_certified else ""
    return (
        f"Inside {names}, the weights are {found} as the worst for that total alone.{outer} The tree as a "
        "whole is not certified: other inner weights may give a larger value. The benchmarks and the best "
        "case keep the same inner weights."
    )
