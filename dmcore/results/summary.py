"""A result as a few lines of plain text."""

from __future__ import annotations

from math import ceil, floor, log10
from textwrap import wrap
from typing import TYPE_CHECKING

from dmcore.base.digits import plus_minus, with_error
from dmcore.base.text import columns, printable
from dmcore.results import listings
from dmcore.results.listings import Listing
from dmcore.results.parts import Bracket, Estimate, Region
from dmcore.results.views import side_by_side

if TYPE_CHECKING:
    from dmcore.results.result import Result

BENCHMARKS = {
    "independent": "independent",
    "center": "centre copula only",
    "uniform": "equal weights",
    "comonotone": "comonotone",
}
_MOST_ROWS, _MOST_LISTED, _WIDTH = 12, 52, 100


def summary(result: Result) -> str:
    """The finding first, then its context. Warnings are left to `result.notes`."""
    label = "Worst-case " if result.has_candidates else ""
    low, high = (with_error(end, result.stderr, result.value)[0] for end in result.interval)
    lines = [printable(str(result.model["name"])), ""] if result.model.get("name") else []
    lines += [
        f"{label}{printable(result.measure)}: {plus_minus(result.value, result.stderr)}",
        f"95% interval {low} to {high}"
        + ("" if result.converged or "samples" in result.options else " (tolerance not met)"),
        *_distribution(result),
        *_scale(result),
    ]

    def write(estimate: Estimate) -> str:
        return plus_minus(estimate.value, estimate.stderr, result.value)

    lines += _listing(listings.measures(result, lambda each: plus_minus(each.value, each.stderr)))
    lines += _listing(side_by_side(result, write))
    lines += _listing(listings.diversification(result, write))
    lines += _listing(listings.distance(result, write)) + _listing(listings.implied(result))
    for region in result.regions:
        lines += ["", *_region(region)]
    lines += _listing(listings.nodes(result))
    lines += _listing(listings.segments(result, write)) + _allocation(result) + _bounds(result)
    solver = result.solver
    how = [f"{result.samples:,} samples", f"seed {result.seed}"]
    if result.effective_samples is not None:
        how.insert(1, f"effective size {result.effective_samples:,.0f}")
    if result.regions:
        gap = "not certified" if solver.gap is None else f"gap {solver.gap:.2g}"
        gap += " for the outer weights" * (solver.gap is not None and not solver.certified)
        how.append(f"solver {solver.name} ({gap})")
    lines += ["", ", ".join(how)]
    lines += [
        printable(f"  {key.replace('_', ' ')}: {_detail(value)}") for key, value in solver.details.items()
    ]
    return "\n".join(lines)


def verdict(region: Region) -> str:
    """What a region's weights amount to, in a few words."""
    if not region.matters:
        return f"no effect, as {region.reason}"
    if region.tied:
        return f"{', '.join(region.tied[:-1])} and {region.tied[-1]} are tied for worst"
    held = {name: weight for name, weight in region.weights.items() if weight >= listings.LEAST_WEIGHT}
    if len(held) == 1:
        return f"{next(iter(held))} is worst"
    return "a mixture of " + ", ".join(f"{weight:.1%} {name}" for name, weight in held.items())


def _detail(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_detail, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _distribution(result: Result) -> list[str]:
    """The mean and the VaR of the loss, but not one that is the result itself."""
    figures = []
    if result.mean is not None and result.mean != result.value:
        figures.append(f"mean {plus_minus(result.mean, result.mean_stderr or 0)}")
    if result.quantile_level and result.quantile_stderr is not None and result.quantile != result.value:
        amount = plus_minus(result.quantile, result.quantile_stderr)
        figures.append(f"VaR {result.quantile_level * 100:.10g}% {amount}")
    return [f"The loss has {' and '.join(figures)}"] if figures else []


def _listing(listing: Listing | None) -> list[str]:
    if listing is None:
        return []
    rows = [[_short(label, 48), *rest] for label, *rest in listing.rows[:_MOST_LISTED]]
    return ["", listing.title, *columns([listing.headers, *rows]), *_rest(len(listing.rows), _MOST_LISTED)]


def _scale(result: Result) -> list[str]:
    if not result.benchmarks:
        return []
    entries = {BENCHMARKS.get(key, key): estimate for key, estimate in result.benchmarks.items()}
    if not result.regions:
        entries = {name: entries[name] for name in ("independent", "comonotone") if name in entries}
    if result.best is not None:
        entries["best case" + ("" if result.best.certified else " (not certified)")] = result.best
    own = result.subject
    entries[own] = result.estimate
    rows = []
    for name, estimate in sorted(entries.items(), key=lambda entry: entry[1].value):
        change = (estimate.value - result.value) / abs(result.value) if result.value else 0.0
        relative = f"{change:+.1%}" if abs(change) >= 0.001 else f"{change:+.3%}"
        rows.append(
            [
                name,
                plus_minus(estimate.value, estimate.stderr, result.value),
                "<" if name == own else relative if abs(result.value) > 2 * result.stderr else "",
            ]
        )
    return ["", *columns(rows)]


def _region(region: Region) -> list[str]:
    heading = printable(f"Region {region.name} ({region.probability * 100:.4g}%): {verdict(region)}")
    if not region.matters:
        return _wrapped(heading)
    ranked = sorted(region.shortfalls.items(), key=lambda entry: entry[1].value)
    largest = max(abs(shortfall.value) for _, shortfall in ranked)
    rows = [["candidate", "weight", "below the worst case by"]]
    for name, shortfall in ranked[:_MOST_ROWS]:
        weight = "tied" if name in region.tied else f"{region.weights[name]:.1%}".replace(".0%", "%")
        exact = shortfall.value == shortfall.stderr == 0
        rows.append(
            [
                _short(name, 48),
                weight,
                "0" if exact else plus_minus(shortfall.value, shortfall.stderr, largest),
            ]
        )
    return [*_wrapped(heading), *columns(rows), *_rest(len(ranked))]


def _wrapped(heading: str) -> list[str]:
    return wrap(heading, _WIDTH, subsequent_indent="    ")


def _short(name: str, most: int = 28) -> str:
    return name if len(name) <= most else name[: most - 3] + "..."


def _rest(count: int, shown: int = _MOST_ROWS) -> list[str]:
    return [f"  and {count - shown} more; the JSON result lists all"] if count > shown else []


def _allocation(result: Result) -> list[str]:
    if result.allocation is None:
        return []
    ranked = list(listings.contributions(result.allocation))
    shown = _MOST_ROWS if len(ranked) == len(result.allocation) else _MOST_LISTED
    rows = [["risk", "contribution", "share", "stand-alone"]]
    for depth, name, part in ranked[:shown]:
        # Quadrature leaves an error that is far below the contribution's, and only clutters the line.
        alone = with_error(part.standalone.value, max(part.standalone.stderr, part.stderr))[0]
        rows.append(
            [
                "  " * depth + _short(name),
                plus_minus(part.value, part.stderr),
                listings.share(part, result),
                alone,
            ]
        )
    return ["", "Allocation", *columns(rows), *_rest(len(ranked), shown)]


def _bounds(result: Result) -> list[str]:
    if (bounds := result.bounds) is None:
        return []
    level = f"{bounds.level * 100:.10g}%"
    entries = {printable(result.measure): bounds, f"VaR {level}": bounds.var, f"AV@R {level}": bounds.avar}
    rows = [[_short(name, 40), _bracket(e.best), _bracket(e.worst)] for name, e in entries.items() if e]
    return ["", "Over all copulas", *columns([["", "best", "worst"], *rows])]


def _bracket(bracket: Bracket) -> str:
    """Its ends to the digits that tell them apart, rounded outward; one number if five digits do not."""
    size = max(abs(bracket.low), abs(bracket.high))
    if bracket.high - bracket.low <= 1e-5 * size:
        return with_error((bracket.low + bracket.high) / 2, 1e-4 * size)[0]
    unit = 10.0 ** (floor(log10(max(bracket.high - bracket.low, 1e-4 * size))) - 1)
    ends = floor(bracket.low / unit) * unit, ceil(bracket.high / unit) * unit
    return " to ".join(with_error(end, 30 * unit, size)[0] for end in ends)
