"""The charts that have a row for each name. Names stand in table cells, where they can wrap."""

from dataclasses import dataclass

from dmcli.report.axes import Axis
from dmcore.results import listings, narrative
from dmcore.results.narrative import Amounts
from dmcore.results.parts import Bracket, Estimate, Region
from dmcore.results.result import Result
from dmcore.simulation.options import DEFAULT_RTOL

MOST_ROWS = 40


@dataclass(frozen=True)
class Row:
    """A label, a mark at `value` with a whisker over `span`, a ring at `other`, and figures as text."""

    label: str
    value: float | None
    span: tuple[float, float]
    figures: tuple[str, ...]
    style: str = ""
    other: float | None = None


@dataclass(frozen=True)
class ChartTable:
    """Rows on one axis, before a shaded `band`. A `stem`, "bar" or "stem", joins each value to zero."""

    headers: tuple[str, ...]
    rows: list[Row]
    axis: Axis
    band: tuple[float, float] | None
    stem: str
    remark: str


def scale(result: Result, amounts: Amounts) -> ChartTable:
    """The result among its benchmarks, and between its bounds."""
    rows = []
    for key, label, estimate in narrative.scale(result):
        figures = amounts.estimate(estimate), "" if key == "own" else narrative.change(estimate, result)
        span = _interval(estimate)
        rows.append(Row(label.capitalize(), estimate.value, span, figures, "own" if key == "own" else ""))
    if result.bounds is not None:
        rows.insert(0, _bound("Least for any copula", result.bounds.best, amounts))
        rows.append(_bound("Most for any copula", result.bounds.worst, amounts))
    ends = [result.benchmarks[key].value for key in ("independent", "comonotone") if key in result.benchmarks]
    band = (min(ends), max(ends)) if ends else None
    return chart_table(("Dependence", result.measure, "Difference"), rows, amounts, band=band)


def bounds(result: Result, amounts: Amounts) -> list[tuple[str, str, str]]:
    """The label, least and largest value of each measure that has bounds."""
    if result.bounds is None:
        return []
    level = f"{result.bounds.level * 100:.10g}%"
    known = {f"VaR {level}": result.bounds.var, f"AV@R {level}": result.bounds.avar}
    return [(name, amounts.bracket(e.best), amounts.bracket(e.worst)) for name, e in known.items() if e]


def candidates(region: Region, amounts: Amounts) -> ChartTable:
    """How far below the worst case each candidate of a region leaves the risk."""
    ranked = sorted(region.shortfalls.items(), key=lambda entry: entry[1].value)
    rows = []
    for name, shortfall in ranked[:MOST_ROWS]:
        weight = narrative.weight(region, name)
        figures = amounts.estimate(shortfall), weight
        rows.append(
            Row(name, shortfall.value, _interval(shortfall), figures, "" if weight == "0%" else "own")
        )
    rest = len(ranked) - len(rows)
    remark = f"The result file lists {rest:,} more candidates, all milder." if rest else ""
    return chart_table(("Candidate", "Risk falls by", "Weight"), rows, amounts, stem="stem", remark=remark)


def allocation(result: Result, amounts: Amounts) -> ChartTable | None:
    """Each risk's contribution beside its stand-alone value, the largest first."""
    if not result.allocation:
        return None
    ranked, rows = list(listings.contributions(result.allocation)), []
    for depth, name, part in ranked[:MOST_ROWS]:
        alone = part.standalone
        figures = (
            amounts.estimate(part),
            listings.share(part, result),
            amounts.rounded(alone.value, alone.stderr),
        )
        label, style = "\N{EM SPACE}" * depth + name, "inner" if depth else ""
        rows.append(Row(label, part.value, _interval(part), figures, style, other=alone.value))
    rest = [part.value for depth, _, part in ranked[MOST_ROWS:] if not depth]
    remark = f"The other {len(rest):,} risks contribute {amounts.words(sum(rest))} together." if rest else ""
    headers = ("Risk", "Contribution", "Share", "Alone")
    return chart_table(headers, rows, amounts, stem="bar", remark=remark)


def rounds(result: Result, amounts: Amounts) -> ChartTable:
    """The estimate as the sample grew, before the band that the tolerance allows."""
    found = [(r.samples, Estimate(value=r.value, stderr=r.stderr)) for r in result.history]
    found = [
        *(e for e in found if e[0] < result.samples),
        (result.samples, result.estimate.replace(interval=None)),
    ]
    rows = []
    for samples, estimate in found[-MOST_ROWS:]:
        error = narrative.percent(estimate.stderr / estimate.value) if estimate.value else ""
        figures, last = (amounts.estimate(estimate), error), samples == result.samples
        rows.append(Row(f"{samples:,}", estimate.value, _interval(estimate), figures, "own" if last else ""))
    wanted = Estimate(value=result.value, stderr=abs(result.options.get("rtol", DEFAULT_RTOL) * result.value))
    band = None if "samples" in result.options else _interval(wanted)
    return chart_table(("Samples", result.measure, "Relative error"), rows, amounts, band=band)


def _interval(estimate: Estimate) -> tuple[float, float]:
    return estimate.interval or (estimate.value - 2 * estimate.stderr, estimate.value + 2 * estimate.stderr)


def _bound(label: str, bracket: Bracket, amounts: Amounts) -> Row:
    return Row(label, None, (bracket.low, bracket.high), (amounts.bracket(bracket), ""), "bound")


def chart_table(
    headers: tuple[str, ...],
    rows: list[Row],
    amounts: Amounts,
    *,
    band: tuple[float, float] | None = None,
    stem: str = "",
    remark: str = "",
) -> ChartTable:
    """The rows on an axis that holds them all."""
    values = [x for row in rows for x in (*row.span, row.value, row.other) if x is not None]
    axis = Axis.linear([*values, *(band or ()), *([0.0] if stem else [])], amounts.size)
    return ChartTable(headers, rows, axis, band, stem, remark)
