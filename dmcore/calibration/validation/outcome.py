"""What a validation returns, and how its verdict allows for the number of tests."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from math import isfinite
from typing import Any

from dmcore.base.arrays import Array
from dmcore.calibration.validation.account import account
from dmcore.calibration.validation.backtest import Backtest
from dmcore.calibration.validation.evidence import SIGNIFICANCE, Evidence, Part, Verdict
from dmcore.model.model import Model
from dmcore.results.result import Result


@dataclass(frozen=True)
class Outcome:
    """One test of one subject.

    Args:
        part: "marginals", "dependence" or "backtest".
        subject: The risk, the copula or the aggregate loss that was tested.
        kind: The name of the test.
        p_value: The chance, under the model, of a statistic at least as extreme.
        adjusted_p_value: The p-value times the number of tests that share the model's 5%.
        observed: The statistic of the data.
        expected: Its typical value under the model.
        usual: For a tail test, the range that holds the statistic of 95% of the histories.
        finding: What is wrong with the model; empty if the test passed.
        counts: False for a copula that is tested for comparison, and is not one of the model's.
    """

    part: Part
    subject: str
    kind: str
    p_value: float
    adjusted_p_value: float
    observed: float
    expected: float
    usual: tuple[float, float] | None
    finding: str
    counts: bool = True

    @classmethod
    def of(cls, part: Part, subject: str, found: Evidence, among: int, *, counts: bool = True) -> "Outcome":
        """The outcome of a test that is one of so many."""
        finding = found.fault if found.p_value <= SIGNIFICANCE else ""
        figures = found.p_value, min(1.0, among * found.p_value), found.observed, found.expected
        return cls(part, subject, found.kind, *figures, found.usual, finding, counts)

    @property
    def name(self) -> str:
        """The subject and the test."""
        return f"{self.subject}: {self.kind}"

    @property
    def verdict(self) -> Verdict:
        """A test is "doubtful" if it would reject alone, but not as one of many."""
        if self.adjusted_p_value <= SIGNIFICANCE:
            return "rejected"
        return "doubtful" if self.p_value <= SIGNIFICANCE else "passed"


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """Whether the data contradict a model. Printing it gives the verdict and every test.

    Args:
        model: The model that was tested.
        result: Its run, which gave the VaR of the backtest.
        tests: Each has a `name`, a `p_value`, an `adjusted_p_value`, a `verdict` and a `finding`.
        backtest: The exceedances of VaR, their traffic light, and the model's figures beside the data's.
        log_likelihoods: By part and subject, where there is a density; -inf if a row is impossible.
        weights: Of each mixture that was tested, by subject: a row for each region.
        totals: The aggregate loss of each row that was tested.
        data_notes: What was read, and how columns and rows were chosen.
        warnings: What deserves a look before the verdict is used.
        seed: The seed of the random numbers.
    """

    model: Model
    result: Result
    tests: list[Outcome]
    backtest: Backtest
    log_likelihoods: dict[str, dict[str, float]]
    weights: dict[str, list[list[float]]]
    totals: Array
    data_notes: list[str]
    warnings: list[str]
    seed: int

    @property
    def parts(self) -> dict[Part, float]:
        """The adjusted p-value of the marginals, of the dependence and of the backtest.

        A model claims only that some mixture of its candidates is right, so the one that fits best counts.
        """
        found: dict[Part, float] = {}
        for part in dict.fromkeys(test.part for test in self.tests):
            subjects = [_least(tests) for tests in self.by_subject(part).values() if tests[0].counts]
            found[part] = max(subjects) if part == "dependence" else min(subjects)
        return found

    @property
    def p_value(self) -> float:
        """Of the model as a whole, with the number of tests allowed for."""
        return min(self.parts.values())

    @property
    def rejected(self) -> bool:
        """Whether the data contradict the model at the 5% level."""
        return self.p_value <= SIGNIFICANCE

    def by_subject(self, part: Part) -> dict[str, list[Outcome]]:
        """The tests of one part, under the risk or copula that they are about.

        Args:
            part: "marginals", "dependence" or "backtest".
        """
        subjects = defaultdict(list)
        for test in self.tests:
            if test.part == part:
                subjects[test.subject].append(test)
        return dict(subjects)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. JSON has no infinity, so an impossible row gives a log-likelihood of None."""
        return {
            "rejected": self.rejected,
            "p_value": self.p_value,
            "parts": self.parts,
            "rows": len(self.totals),
            "tests": [{"name": test.name, **asdict(test), "verdict": test.verdict} for test in self.tests],
            "backtest": asdict(self.backtest),
            "log_likelihoods": {
                part: {subject: value if isfinite(value) else None for subject, value in values.items()}
                for part, values in self.log_likelihoods.items()
            },
            "weights": self.weights,
            "data_notes": self.data_notes,
            "warnings": self.warnings,
            "seed": self.seed,
        }

    def to_json(self) -> str:
        """`to_dict` as text."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def __repr__(self) -> str:
        return account(self)


def _least(tests: Iterable[Outcome]) -> float:
    return min(test.adjusted_p_value for test in tests)
