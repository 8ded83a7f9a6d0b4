"""A result in plain words, for the report and the notebook view."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor, hypot, log10
from typing import TYPE_CHECKING, Self

from dmcore.base.digits import plus_minus, with_error
from dmcore.results.listings import held
from dmcore.results.parts import Bracket, Estimate, Region
from dmcore.results.summary import BENCHMARKS

if TYPE_CHECKING:
    from dmcore.results.result import Result

_UNITS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_MOST_NAMED = 3


@dataclass(frozen=True)
class Amounts:
    """Writes all amounts of a page in one unit, so that they can be compared at a glance."""

    like: float
    size: float = 1.0
    unit: str = ""

    @classmethod
    def near(cls, value: float) -> Self:
        """The unit that suits amounts of this size."""
        size, unit = next((u for u in _UNITS if u[0] <= abs(value) < 1e15), (1.0, ""))
        return cls(value / size, size, unit)

    @property
    def remark(self) -> str:
        """A sentence that names the unit, if there is one."""
        return f"Amounts are in {self.unit}s." if self.unit else ""

    def estimate(self, estimate: Estimate) -> str:
        """A value with its standard error."""
        if estimate.value == estimate.stderr == 0:
            return "0"
        return plus_minus(estimate.value / self.size, estimate.stderr / self.size, self.like or None)

    def in_unit(self, estimate: Estimate) -> str:
        """A value with its standard error and its unit, for a sentence."""
        return f"{self.estimate(estimate)} {self.unit}".strip()

    def number(self, value: float, stderr: float) -> str:
        """A value alone, to the digits that this error supports."""
        return with_error(value / self.size, stderr / self.size, self.like or None)[0]

    def bracket(self, bracket: Bracket) -> str:
        """Both ends, rounded outward so that they still hold; one number if they agree to six digits."""
        low, high = bracket.low, bracket.high
        if high - low <= abs(high) / 1e6:
            return self.number(high, abs(high) / 1e4)
        width = max(high - low, abs(high) / 1e4)
        digit = 10.0 ** (floor(log10(width)) - 1)
        ends = floor(low / digit + 1e-9) * digit, ceil(high / digit - 1e-9) * digit
        return " to ".join(self.number(end, width) for end in ends)

    def rounded(self, value: float, stderr: float = 0.0) -> str:
        """A value to three or four digits: with the decimals of the page's main amount, where it can."""
        size = min(max(abs(self.like) * self.size, abs(value)), 10 * abs(value))
        return self.number(value, max(stderr, size / 100)) if value else "0"

    def words(self, value: float, stderr: float = 0.0) -> str:
        """A rounded value with its unit, for a sentence. A small one gets a unit of its own."""
        if self.unit and abs(value) < self.size / 10:
            return self.near(value).words(value, stderr)
        return f"{self.rounded(value, stderr)} {self.unit}".strip()


def missed(result: Result) -> bool:
    """Whether the run aimed at a tolerance and fell short of it."""
    return not result.converged and "samples" not in result.options


def percent(share: float) -> str:
    """A share to about two digits, and never rounded to 0%."""
    size = abs(share) * 100
    if size < 1e-4:
        return "under 0.0001%" if size else "0%"
    return f"{size:,.0f}%" if size >= 9.95 else f"{size:#.2g}%"


def headline(result: Result) -> str:
    """The answer in one sentence."""
    amount = Amounts.near(result.value).words(result.value, result.stderr)
    if not result.has_candidates:
        return f"{result.measure} is {amount}."
    found = "" if result.solver.certified else " found"
    return f"In the worst case{found}, {result.measure} is {amount}."


def finding(result: Result) -> list[str]:
    """What the answer means: how it compares, where it comes from, and how sure it is."""
    amounts = Amounts.near(result.value)
    parts = (_comparison, _diversification, _distance, _model_risk, _regions, _largest_risk, _accuracy)
    return [text for part in parts if (text := part(result, amounts))]


def quantile(result: Result) -> str:
    """The result's VaR with its error. One from a file that has no such error is rounded to two digits."""
    amounts = Amounts.near(result.value)
    if result.quantile_stderr is None:
        return f"about {amounts.words(result.quantile, abs(result.quantile) / 10)}"
    return amounts.in_unit(Estimate(value=result.quantile, stderr=result.quantile_stderr))


def mean(result: Result) -> str:
    """The mean loss in a sentence, if the result has one."""
    if result.mean is None:
        return ""
    amounts, error = Amounts.near(result.value), result.mean_stderr or 0
    # An error that the rounded figure does not show would only clutter it.
    exact = error <= 1e-4 * abs(result.mean)
    amount = (
        amounts.words(result.mean) if exact else amounts.in_unit(Estimate(value=result.mean, stderr=error))
    )
    return f"The mean loss is {amount}."


def scale(result: Result) -> list[tuple[str, str, Estimate]]:
    """Key, label and value of the result ("own") and of all that it is read against, in rising order."""
    entries = [
        (key, BENCHMARKS.get(key, key), estimate)
        for key, estimate in result.benchmarks.items()
        if result.regions or key not in ("center", "uniform")
    ]
    if result.best is not None:
        entries.append(("best", "best case" + ("" if result.best.certified else " found"), result.best))
    entries.append(("own", result.subject, result.estimate))
    return sorted(entries, key=lambda entry: entry[2].value)


def change(estimate: Estimate, result: Result) -> str:
    """How far a value lies from the result, as a signed percentage."""
    if not result.value:
        return ""
    share = (estimate.value - result.value) / abs(result.value)
    return "0%" if abs(share) < 1e-6 else ("+" if share > 0 else "\N{MINUS SIGN}") + percent(share)


def weight(region: Region, name: str) -> str:
    """A candidate's weight, unless the sample cannot tell it from its rivals."""
    return "tied" if name in region.tied else f"{region.weights.get(name, 0):.1%}".replace(".0%", "%")


def verdict(region: Region) -> str:
    """What a region's weights amount to, as a clause of bounded length. A tie gets no winner."""
    if not region.matters:
        return "the choice of copula has no effect" + (f", as {region.reason}" if region.reason else "")
    if region.tied:
        return f"the copulas {_listing(region.tied)} are tied for worst"
    names = held(region)
    return f"the worst copula is {'a mixture of ' if len(names) > 1 else ''}{_listing(names)}"


def _listing(names: Sequence[str]) -> str:
    """Quoted names joined by commas and "and"; a long list ends in a count."""
    items = [f"“{name}”" for name in names]
    if len(items) > _MOST_NAMED + 1:
        items[_MOST_NAMED:] = [f"{len(items) - _MOST_NAMED:,} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _distinct(first: Estimate, second: Estimate) -> bool:
    noise = 2 * hypot(first.stderr, second.stderr) + 1e-9 * abs(first.value)
    return abs(first.value - second.value) > noise


def _relation(result: Result, base: Estimate, amounts: Amounts) -> str:
    if not _distinct(result.estimate, base):
        return "the same, within its error, as"
    gap = result.value - base.value
    size = percent(gap / base.value) if min(base.value, result.value) > 0 else amounts.words(abs(gap))
    return f"{size} {'more' if gap > 0 else 'less'} than"


def _comparison(result: Result, amounts: Amounts) -> str:
    risks = result.model.get("risks")
    if isinstance(risks, list) and len(risks) == 1 and not result.nodes:
        return "There is only one risk, so dependence plays no part."
    cases = {"independent": "if the risks were independent", "comonotone": "if they rose and fell as one"}
    clauses = [
        f"{_relation(result, base, amounts)} {case} ({amounts.words(base.value, base.stderr)})"
        for key, case in cases.items()
        if (base := result.benchmarks.get(key))
    ]
    return f"That is {', and '.join(clauses)}." if clauses else ""


def _diversification(result: Result, amounts: Amounts) -> str:
    if (found := result.diversification) is None:
        return ""
    whole, benefit = found.standalone_sum, found.benefit
    text = f"On their own the risks add up to {amounts.words(whole.value, whole.stderr)}"
    if _distinct(whole, result.estimate):
        verb = "diversification saves" if benefit.value > 0 else "holding them together adds"
        text += f", so {verb} {amounts.words(abs(benefit.value), benefit.stderr)}"
    rule = found.square_root
    return f"{text}." + (
        f" The square-root rule gives {amounts.words(rule.value, rule.stderr)}." if rule else ""
    )


def _distance(result: Result, amounts: Amounts) -> str:
    split, center = result.attribution, result.benchmarks.get("center")
    if split is None or center is None:
        return ""

    def effect(step: Estimate) -> str:
        if abs(step.value) <= 2 * step.stderr + 1e-9 * abs(result.value):
            return "add nothing measurable"
        return f"{'add' if step.value > 0 else 'take off'} {amounts.words(abs(step.value), step.stderr)}"

    return (
        f"The centre copula alone gives {amounts.words(center.value, center.stderr)}. The regions themselves "
        f"{effect(split.regions)}, and the worst candidates in them {effect(split.candidates)}."
    )


def _model_risk(result: Result, amounts: Amounts) -> str:
    if not result.has_candidates:
        return "The model has one fixed copula, so the figure makes no allowance for doubt about dependence."
    best = result.best
    if best is None or not any(region.matters for region in result.regions):
        return ""
    least = "" if best.certified and result.solver.certified else "at least "
    gap = amounts.words(result.value - best.value, hypot(result.stderr, best.stderr))
    return (
        f"The best case {'' if best.certified else 'found '}among the same candidates is "
        f"{amounts.words(best.value, best.stderr)}"
        + (f", so the choice among them is worth {least}{gap}." if _distinct(result.estimate, best) else ".")
    )


def _regions(result: Result, _: Amounts) -> str:
    live = [region for region in result.regions if region.matters]
    idle = [region.name for region in result.regions if not region.matters]
    if not live:
        return "No choice among the candidate copulas has a measurable effect." if idle else ""
    if len(result.regions) == 1 and live[0].probability == 1:
        return f"Among the candidates, {verdict(live[0])}."
    sentences = [f"In the region “{region.name}”, {verdict(region)}." for region in live[:_MOST_NAMED]]
    if rest := [region.name for region in live[_MOST_NAMED:]]:
        sentences.append(f"The choice of copula also matters in {_listing(rest)}.")
    if idle:
        regions = "regions" if len(idle) > 1 else "region"
        sentences.append(f"The choice has no measurable effect in the {regions} {_listing(idle)}.")
    return " ".join(sentences)


def _largest_risk(result: Result, amounts: Amounts) -> str:
    ranked = sorted((result.allocation or {}).items(), key=lambda entry: -entry[1].value)
    if len(ranked) < 2:
        return ""
    name, top = ranked[0]
    amount = amounts.words(top.value, top.stderr)
    if rivals := [other for other, part in ranked[1:] if not _distinct(top, part)]:
        return f"The risks {_listing([name, *rivals])} contribute most, about {amount} each."
    share = f", or {percent(top.value / result.value)} of the total" if 0 < top.value <= result.value else ""
    return f"The risk “{name}” contributes most: {amount}{share}."


def _accuracy(result: Result, amounts: Amounts) -> str:
    low, high = (amounts.number(end, result.stderr) for end in result.interval)
    text = f"The calculation's 95% interval is {low} to {f'{high} {amounts.unit}'.strip()}"
    if low == high:
        text = "The calculation is exact to the digits shown"
    if missed(result):
        return f"{text}, which is less accurate than was asked for."
    return f"{text}; it takes the model as given."
