"""The plain tables of a result, which its text, its notebook view and its report all show."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from dmcore.results.parts import Contribution, Estimate, Further, Node, Pairwise, Region

if TYPE_CHECKING:
    from dmcore.results.result import Result

Writer: TypeAlias = Callable[[Estimate], str]
"""Writes an amount with its error."""

LEAST_WEIGHT = 0.0005  # a smaller one shows as 0.0%
_MOST_NAMED = 3


@dataclass(frozen=True)
class Listing:
    """Rows of text under `headers`. `own` is the row, counted from 0, that holds the result itself."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    own: int | None = None


def distance(result: Result, write: Writer) -> Listing | None:
    """The two steps from the centre to the worst case."""
    split, center = result.attribution, result.benchmarks.get("center")
    if split is None or center is None:
        return None
    rows = [
        ["centre copula only", write(center), ""],
        [
            "regions, with the centre's copula in each",
            write(split.regions_alone),
            _signed(split.regions, write),
        ],
        ["worst mixture of the candidates", write(result.estimate), _signed(split.candidates, write)],
    ]
    return Listing("From the centre to the worst case", ["step", result.measure, "change"], rows, own=2)


def implied(result: Result) -> Listing | None:
    """The dependence of the worst case beside the centre's."""
    if (found := result.implied) is None:
        return None

    def figures(pair: Pairwise) -> list[str]:
        rho, joint = pair.rank_correlation, pair.joint_exceedance
        error = f" ± {rho.stderr:.3f}" if rho.stderr >= 0.0005 else ""
        return [f"{rho.value:z.3f}{error}", f"{joint.value:.1%} ± {max(joint.stderr, 0.001):.1%}"]

    cases = {"centre copula only": found.center, "worst case": found.worst}
    rows = [[label, *figures(pair)] for label, pair in cases.items() if pair]
    headers = ["dependence", "rank correlation", f"joint exceedance at {found.level * 100:.10g}%"]
    return Listing("Dependence of two risks' losses, on average", headers, rows, own=len(rows) - 1)


def diversification(result: Result, write: Writer) -> Listing | None:
    """The result against the sum of the stand-alone values, and against the square-root rule."""
    if (found := result.diversification) is None:
        return None
    whole = found.standalone_sum.value
    entries = {
        "sum of the stand-alone values": found.standalone_sum,
        "diversification benefit": found.benefit,
        result.subject: result.estimate,
        "square-root rule": found.square_root,
    }
    rows = [
        [label, write(entry), f"{entry.value / whole:z.1%}" if whole > 0 else ""]
        for label, entry in entries.items()
        if entry
    ]
    return Listing("Diversification", ["amount", result.measure, "of the sum"], rows, own=2)


def measures(result: Result, write: Writer) -> Listing | None:
    """The result and its further measures, by rising return period. Those without one come last."""
    if not result.also:
        return None
    own = Further(
        **result.estimate.as_keywords(),
        converged=result.converged,
        certified=result.solver.certified,
        return_period=result.return_period,
        regions=result.regions,
    )
    entries = sorted(
        (result.also | {result.measure: own}).items(),
        key=lambda entry: (entry[1].return_period or float("inf"), entry[1].value),
    )
    rows = [
        [label, f"1 in {each.return_period:,.6g}" if each.return_period else "", write(each)]
        + ([_worst_copulas(each)] if result.regions else [])
        for label, each in entries
    ]
    headers = ["measure", "return period", *(["worst case", "worst copula"] if result.regions else ["value"])]
    return Listing(
        "Measures and return periods", headers, rows, [e[0] for e in entries].index(result.measure)
    )


def segments(result: Result, write: Writer) -> Listing | None:
    """Each segment's own worst case, and its contribution to the whole."""
    if not result.segments:
        return None
    rows = []
    for name, segment in result.segments.items():
        part = segment.contribution
        shares = [write(part), share(part, result)] if part else []
        rows.append([name, f"{len(segment.risks):,}", write(segment.standalone), *shares])
    headers = ["segment", "risks", "stand-alone", "contribution", "share"]
    return Listing("Segments", headers[: len(rows[0])], rows)


def nodes(result: Result) -> Listing | None:
    """The worst copulas inside each total of a tree that has candidates."""
    rows = [
        [name, node.measure, _worst_copulas(node)]
        for name, node in (result.nodes or {}).items()
        if node.regions
    ]
    return Listing("Inner totals", ["total", "worst for", "worst copula"], rows) if rows else None


def contributions(
    parts: Mapping[str, Contribution], depth: int = 0
) -> Iterator[tuple[int, str, Contribution]]:
    """Depth, name and contribution of each risk, the largest first. A total is followed by its own risks."""
    for name, part in sorted(parts.items(), key=lambda entry: -abs(entry[1].value)):
        yield depth, name, part
        yield from contributions(part.risks or {}, depth + 1)


def share(part: Estimate, result: Result) -> str:
    """A contribution as a percentage of the result, unless that cannot be told from 0."""
    return f"{part.value / result.value:z.1%}" if abs(result.value) > 4 * result.stderr else ""


def held(region: Region) -> list[str]:
    """The candidates whose weight shows in a table, the heaviest first."""
    ranked = sorted(region.weights, key=lambda name: -region.weights[name])
    return [name for name in ranked if region.weights[name] >= LEAST_WEIGHT]


def _signed(change: Estimate, write: Writer) -> str:
    return ("+" if change.value > 0 else "") + write(change)


def _worst_copulas(solved: Further | Node) -> str:
    """The worst candidates of each region that matters. A tie gets no winner."""
    live, clauses = [region for region in solved.regions if region.matters], []
    for region in live[:_MOST_NAMED]:
        names = list(region.tied or held(region))
        shown = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} candidates"
        remark = " (tied)" if region.tied else " (mixed)" if len(names) > 1 else ""
        clauses.append((f"{region.name}: " if len(live) > 1 else "") + shown + remark)
    text = "; ".join(clauses) + "; ..." * (len(live) > _MOST_NAMED) or "no effect"
    return text + ("" if solved.certified else " (not certified)")
