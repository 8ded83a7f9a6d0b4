"""dmrisk's outputs for one model, each beside its true value."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import dmcore

from .reference import Truth, truths

MOST_ERRORS = 6
# Two resolutions can share an error of a few millionths at a kink, so a smaller miss does not count.
PRECISION = 1e-5
ROUGH = 1e-4  # a reference with a larger relative error judges only results that are far rougher still


class OnlyValue(dmcore.RiskMeasure):
    """AV@R, as a plugin that declares nothing would give it."""

    name: ClassVar[str] = "only_value"
    level: float

    def value(self, losses, probabilities):
        order = np.argsort(losses)[::-1]
        beyond = np.minimum(np.cumsum(probabilities[order]), 1 - self.level)
        return float(np.diff(beyond, prepend=0) @ losses[order] / (1 - self.level))


def model_of(case):
    own = {"measure": OnlyValue(level=case.measure.level)} if case.measure.name == "only_value" else {}
    return dmcore.Model(**case.keywords | own)


@dataclass
class Check:
    output: str
    value: float
    stderr: float
    interval: tuple
    truth: Truth
    size: float  # what the reference's precision is a share of

    @property
    def doubt(self):
        """How far the reference may be off."""
        return 2 * self.truth.error + PRECISION * self.size

    @property
    def settled(self):
        return self.truth.error <= max(ROUGH * self.size, self.stderr / 10)

    @property
    def held(self):
        return self.interval[0] - self.doubt <= self.truth.value <= self.interval[1] + self.doubt

    @property
    def miss(self):
        """In reported errors, beyond the reference's doubt."""
        beyond = max(abs(self.value - self.truth.value) - self.doubt, 0)
        return beyond / self.stderr if self.stderr else np.inf if beyond else 0.0

    @property
    def caution(self):
        """The reported error over the actual one; None if both are too small for the reference to tell."""
        actual = abs(self.value - self.truth.value)
        return (
            self.stderr / max(actual, self.doubt / 10, 1e-300)
            if max(self.stderr, actual) > self.doubt
            else None
        )

    def __str__(self):
        low, high = self.interval
        return (
            f"{self.output}: {self.value:.8g} ± {self.stderr:.2g} [{low:.8g}, {high:.8g}], "
            f"truth {self.truth.value:.8g} ± {self.truth.error:.1g}, {self.miss:.1f} errors off"
        )


def checks(case, result):
    """Every output that has both an error and a reference."""
    known = truths(case, result.weights, case.measure.level or model_of(case).measure.focus)
    estimates = {"value": result, "best": result.best, **result.benchmarks}
    estimates |= {f"allocation {k + 1}": part for k, part in enumerate((result.allocation or {}).values())}
    found = {name: (e.value, e.stderr, e.interval) for name, e in estimates.items() if e}
    if result.quantile_stderr is not None:
        found["quantile"] = result.quantile, result.quantile_stderr, result.quantile_interval
    return [
        Check(
            name,
            value,
            stderr,
            interval or (value - 1.96 * stderr, value + 1.96 * stderr),
            known[name],
            case.size(known[name].value),
        )
        for name, (value, stderr, interval) in found.items()
        if name in known
    ]
