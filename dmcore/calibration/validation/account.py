"""A validation in words, for the terminal and the report."""

from collections.abc import Sequence
from math import isfinite
from textwrap import wrap
from typing import TYPE_CHECKING

from dmcore.base.text import columns, printable
from dmcore.calibration.validation.dependence import HISTORIES
from dmcore.calibration.validation.evidence import SIGNIFICANCE, Part
from dmcore.data.account import listed

if TYPE_CHECKING:
    from dmcore.calibration.validation.outcome import Outcome, Validation

_WIDTH = 108
_SMALLEST_SHOWN = 1e-4
# The least p-value of a two-sided test of the dependence, as one of two in one of three parts; and rounding.
_DEPENDENCE_FLOOR = 2 / (HISTORIES + 1) * 2 * 3 + 1e-12


def account(found: "Validation") -> str:
    """The verdict and its reasons, and then the data and each part's tests."""
    sections = {
        headline(found): _wrapped(reasons(found)),
        f"Data: {len(found.totals):,} rows": _wrapped(found.data_notes),
        "Marginals, with the p-value of each test": columns(table(found, "marginals")),
        f"Dependence, with p-values from {HISTORIES} simulated histories": columns(
            table(found, "dependence")
        ),
        f"Backtest at {found.backtest.level * 100:.10g}%": [
            *columns(backtest_table(found)),
            *_wrapped([traffic_light(found)]),
        ],
    }
    return "\n\n".join("\n".join([title, *lines]) for title, lines in sections.items() if lines)


def headline(found: "Validation") -> str:
    """The verdict in a sentence."""
    return f"The data {'contradict' if found.rejected else 'do not contradict'} the model"


def reasons(found: "Validation") -> list[str]:
    """What the verdict rests on, a sentence for each part that has something to say."""
    said = [
        f"The p-value of the model as a whole is {p_text(found.p_value)}, with the number of tests allowed "
        f"for. At {SIGNIFICANCE:g} or less it is rejected."
    ]
    if found.rejected and found.p_value == found.parts.get("dependence", 1.0) <= _DEPENDENCE_FLOOR:
        said[0] += f" With {HISTORIES} simulated histories it cannot be much smaller."
    if faults := _rejections(found, "marginals"):
        said.append(f"Marginals are rejected: {listed(faults)}.")
    said += _on_dependence(found)
    if backtest := [t.finding for t in found.tests if t.part == "backtest" and t.verdict == "rejected"]:
        said.append(f"The backtest fails: {', '.join(backtest)}.")
    if not found.rejected:
        said.append("That is no proof: other models, with other figures, would pass too.")
    return said


def _on_dependence(found: "Validation") -> list[str]:
    own = {subject: tests for subject, tests in found.by_subject("dependence").items() if tests[0].counts}
    rejected = list(_rejections(found, "dependence"))
    if not rejected:
        return []
    if len(rejected) < len(own):
        return [f"The model allows a dependence that fits, but each of these fails: {listed(rejected)}."]
    faults = _findings([test for test in list(own.values())[-1] if test.verdict == "rejected"])
    if len(own) == 1:
        said = [f"The dependence is rejected: {faults}."]
    else:
        said = [f"Every candidate is rejected within its regions, and so is their closest mixture: {faults}."]
    if (centre := [test for test in found.tests if not test.counts]) and verdict(centre) == "passed":
        said.append("The centre alone passes, so the regions add a dependence that the data do not show.")
    return said


def _rejections(found: "Validation", part: Part) -> list[str]:
    """The model's own subjects that a test rejects."""
    subjects = found.by_subject(part).items()
    return [subject for subject, tests in subjects if tests[0].counts and verdict(tests) == "rejected"]


def verdict(tests: Sequence["Outcome"]) -> str:
    """That of the test with the least p-value."""
    return min(tests, key=lambda test: test.p_value).verdict


def part_verdicts(found: "Validation") -> dict[Part, str]:
    """Whether the marginals, the dependence and the backtest are each rejected."""
    return {part: "rejected" if p <= SIGNIFICANCE else "passed" for part, p in found.parts.items()}


def table(found: "Validation", part: Part) -> list[list[str]]:
    """A header, and a row for each risk or copula; nothing if the part has no tests."""
    subjects, likelihoods = found.by_subject(part), found.log_likelihoods[part]
    rows = [
        [
            subject if tests[0].counts else f"{subject}, for comparison",
            *(p_text(test.p_value) for test in tests),
            _likelihood_text(likelihoods.get(subject)),
            ": ".join(filter(None, [verdict(tests), _findings(tests)])),
        ]
        for subject, tests in subjects.items()
    ]
    kinds = (
        ("risk", "Cramér-von Mises", "tail")
        if part == "marginals"
        else ("", "Cramér-von Mises", "joint tail")
    )
    return [[*kinds, "log-likelihood", "verdict"], *rows] if rows else []


def backtest_table(found: "Validation") -> list[list[str]]:
    """A header, and a row for each test of the backtest."""
    labels = {"exceedances": "exceedances of VaR", "clustering": "exceedances right after another"}
    rows = [
        [
            labels.get(test.kind, "realised AV@R"),
            f"{test.observed:,.0f}" if test.kind in labels else amount(test.observed),
            f"{test.expected:,.1f}" if test.kind in labels else amount(test.expected),
            p_text(test.p_value),
            ": ".join(filter(None, [test.verdict, test.finding])),
        ]
        for test in found.tests
        if test.part == "backtest"
    ]
    return [["", "data", "model", "p-value", "verdict"], *rows]


def traffic_light(found: "Validation") -> str:
    """The VaR that was backtested, and its zone."""
    figures, whose = found.backtest, "worst-case" if found.weights else "model's"
    return (
        f"The {whose} VaR is {amount(figures.var)}, and the data's own is {amount(figures.historical_var)}. "
        f"The traffic light is {figures.traffic_light}, at a cumulative probability of "
        f"{figures.cumulative_probability:.5f}."
    )


def p_text(p_value: float) -> str:
    """A p-value to two significant digits, which is about what a simulation supports."""
    if p_value < _SMALLEST_SHOWN:
        return f"below {_SMALLEST_SHOWN:g}"
    return f"{p_value:.2f}" if p_value >= 0.1 else f"{p_value:#.2g}"


def amount(value: float) -> str:
    """A loss to four significant digits."""
    short = f"{value:.4g}"
    return f"{float(short):,.0f}" if 1e3 <= abs(value) < 1e12 else short


def _findings(tests: Sequence["Outcome"]) -> str:
    """A tail's fault needs the name of its test; the others speak for themselves."""
    return ", ".join(
        f"{t.kind} {t.finding}" if t.kind.endswith("tail") else t.finding for t in tests if t.finding
    )


def _likelihood_text(value: float | None) -> str:
    return "" if value is None else f"{value:,.1f}" if isfinite(value) else "impossible"


def _wrapped(sentences: Sequence[str]) -> list[str]:
    paragraphs = (wrap(printable(text), _WIDTH, subsequent_indent="  ") for text in sentences)
    return [f"  {line}" for lines in paragraphs for line in lines]
