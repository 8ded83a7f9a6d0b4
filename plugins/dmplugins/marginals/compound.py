"""A random number of claims, added up."""

from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dmcore import Array, Default, InputError, Marginal, Recording
from dmplugins.marginals.count import Complex, Count
from dmplugins.marginals.lattice import WORST_ACCURACY, Curve, smooth_curve, whole_curve

_MOST_COUNTS = 20_000


class Compound(Marginal):
    """The sum of a random number of independent claims.

    Its law is computed by FFT. No claim at all is an atom at 0. A sum whose relative error would
    exceed 0.001 is refused when first used; with lognormal(0, 1) claims, that is from about 20 million.
    """

    default_for = (Default("events", order=10),)

    frequency: Marginal = Field(description="The number of claims: a law on 0, 1, 2, ...")
    severity: Marginal = Field(description="The size of one claim, never negative.")

    @model_validator(mode="after")
    def _suitable(self) -> Self:
        below = np.array([-1e-300])
        if self.frequency.span is None or self.frequency.span % 1 or self.frequency.cdf(below)[0] > 0:
            raise InputError(f"is {self.frequency}, but it must be a count, such as poisson(3).", "frequency")
        if (negative := self.severity.cdf(below)[0]) > 1e-12:
            way_out = "Use a law on positive numbers, such as lognormal."
            raise InputError(
                f"is {self.severity}, which is negative with probability {negative:.2g}. {way_out}",
                "severity",
            )
        if not isinstance(self.frequency, Count) and self.frequency.sf(np.array([_MOST_COUNTS]))[0] > 1e-15:
            way_out = "For counts so large use poisson or negative_binomial."
            raise InputError(
                f"is {self.frequency}, which can exceed {_MOST_COUNTS:,}. {way_out}", "frequency"
            )
        if self._positive == 0:
            raise InputError("The sum is always 0, as the count or the claims are. Remove this risk.")
        return self

    @classmethod
    def fit(
        cls,
        values: Array,
        frequency: Any = "aic(poisson, negative_binomial)",
        severity: Any = "lognormal",
        severity_from: Literal["incidents", "averages"] = "incidents",
        counts: Array | None = None,
        incidents: Array | None = None,
        truncated_below: float | None = None,
        censored_above: float | None = None,
    ) -> Self:
        """The frequency from each period's `counts`, and the severity from the single `incidents`.

        With "averages" the severity comes from each period's total over its count, as in Kim and Weber.

        Args:
            values: Each period's total loss.
            frequency: The SPEC of the number of claims.
            severity: The SPEC of one claim's size.
            severity_from: Whether the severity is fitted to "incidents" or to "averages".
            counts: Each period's number of incidents.
            incidents: The amount of each incident.
            truncated_below: The threshold under which incidents were not recorded. The frequency is grossed
                up for them. The severity's SPEC may give it too.
            censored_above: The limit at which each incident's amount was cut off.
        """
        if counts is None or incidents is None:
            raise InputError(
                "A compound law is fitted to single incidents. "
                "Give an event list: --events at the command line, or `read_events` in Python."
            )
        counts = np.asarray(counts, dtype=float)
        recording = Recording(truncated_below=truncated_below, censored_above=censored_above)
        recording = recording.joined(Recording.of(severity))
        if severity_from == "averages" and not recording.complete:
            raise InputError(f"{recording} holds for single incidents. Leave out severity_from=averages.")
        sizes = incidents if severity_from == "incidents" else values[counts > 0] / counts[counts > 0]
        # An incident without an amount is one of those that lie below the threshold.
        recorded = (sizes != 0) | (recording.low <= 0)
        claim = Marginal.fitted(severity, sizes[recorded], **recording.to_dict())
        number = Marginal.fitted(frequency, counts)
        if recording.truncated_below is not None and not _is_given(frequency):
            number = _grossed_up(number, recorded.mean() / recording.share(claim))
        return cls(frequency=number, severity=claim)

    def cdf(self, x: Array) -> Array:
        return 1 - self.sf(x)

    def sf(self, x: Array) -> Array:
        curve = self._curve
        if self.span:
            steps = np.clip(np.floor(x / self.span * (1 + 1e-14)), 0, len(curve.knots))
            inside = np.append(curve.survival, 0)[steps.astype(np.intp)]
        else:
            log_knots, hazards = self._logs
            inside = np.exp(-np.interp(np.log(np.maximum(x, curve.knots[0])), log_knots, hazards))
            start = np.interp(x, [0, curve.knots[0]], [self._positive, curve.survival[0]])
            inside = np.where(x < curve.knots[0], start, np.where(x > curve.knots[-1], 0, inside))
        return np.where(x < 0, 1, inside)

    def quantile(self, u: Array) -> Array:
        return self.isf(1 - u)

    def isf(self, s: Array) -> Array:
        curve = self._curve
        if self.span:
            return self.span * np.searchsorted(-curve.survival, -s - 1e-14).astype(float)
        log_knots, hazards = self._logs
        inside = np.exp(np.interp(-np.log(s), hazards, log_knots))
        start = np.interp(-s, [-self._positive, -curve.survival[0]], [0, curve.knots[0]])
        return np.where(s >= self._positive, 0, np.where(s > curve.survival[0], start, inside))

    def expectation(self) -> float:
        return self.frequency.expectation() * self.severity.expectation()

    def stop_loss(self, t: Array) -> Array:
        """E X - E min(X, t): the mean is exact, so no lattice has to reach the end of a heavy tail."""
        curve = self._curve
        before = np.clip(np.searchsorted(curve.knots, t, side="right") - 1, 0, None)
        slope = curve.survival[before] if self.span else (curve.survival[before] + self.sf(t)) / 2
        limited = curve.limited_mean[before] + (np.minimum(t, curve.knots[-1]) - curve.knots[before]) * slope
        limited = np.where(t < curve.knots[0], t * np.where(t < 0, 1, self._positive), limited)
        return np.maximum(self.expectation() - limited, 0)

    def tail_shape(self) -> float:
        return max(self.severity.tail_shape(), 0.0)

    def log_mgf(self, w: float) -> float:
        claim = self.severity.log_mgf(w)
        return claim if claim == np.inf else self.frequency.log_mgf(claim)

    def tilt(self, w: float) -> "Compound":
        severity = self.severity.tilt(w)
        return self.replace(frequency=self.frequency.tilt(self.severity.log_mgf(w)), severity=severity)

    def offers(self, method: str) -> bool:
        if method in ("log_mgf", "tilt"):
            return self.frequency.offers(method) and self.severity.offers(method)
        return super().offers(method)

    @property
    def continuous(self) -> bool:
        return self.severity.continuous and self._positive > 1 - 1e-12

    @property
    def span(self) -> float | None:
        return None if self._whole is None else float(self._whole.knots[1])

    @property
    def accuracy(self) -> float:
        return self._curve.accuracy

    def at_least_one(self, w: Complex) -> Complex:
        """1 - E (1 - w)^N for the count N."""
        if isinstance(self.frequency, Count):
            return self.frequency.at_least_one(w)
        # 1 - E z^N = (1 - z) sum_n P(N > n) z^n
        return w * np.polynomial.polynomial.polyval(1 - w, self._count_survival)

    @cached_property
    def _count_survival(self) -> Array:
        survival = self.frequency.sf(np.arange(_MOST_COUNTS + 1.0))
        return survival[: max(np.count_nonzero(survival > 1e-18), 1)]

    @cached_property
    def _positive(self) -> float:
        """P(X > 0)."""
        return min(float(self.at_least_one(self.severity.sf(np.zeros(1)).astype(complex))[0].real), 1.0)

    @cached_property
    def _whole(self) -> Curve | None:
        span = self.severity.span
        return None if span is None else whole_curve(self.severity, self.at_least_one, span)

    @cached_property
    def _curve(self) -> Curve:
        if self._whole is not None:
            return self._whole
        # The median of a very skewed claim can underflow, and lattices that start at 0 never grow.
        median, rare = self.severity.isf(self.severity.sf(np.zeros(1)) * [0.5, 1e-6])
        typical = max(median, 1e-12 * rare)
        start = 3 * typical * max(self.frequency.expectation(), 1)
        curve = smooth_curve(self.severity, self.at_least_one, self._positive, start)
        if curve.accuracy > WORST_ACCURACY:
            raise InputError(
                f"{self} can be computed only to a relative error of {curve.accuracy:.3g}, over the limit of "
                f"{WORST_ACCURACY:g}. A sum of very many light-tailed claims is nearly normal: use normal, "
                f"with the mean {self.expectation():.7g} and the variance E N Var X + Var N (E X)^2. "
                "Or split it into risks with fewer claims."
            )
        return curve

    @cached_property
    def _logs(self) -> tuple[Array, Array]:
        """A heavy tail is nearly straight in these coordinates."""
        return np.log(self._curve.knots), -np.log(self._curve.survival)


def _is_given(choice: Any) -> bool:
    """Whether a SPEC is a finished law, with nothing left to fit."""
    try:
        Marginal.create(choice)
    except InputError:
        return False
    return True


def _grossed_up(recorded: Marginal, factor: float) -> Marginal:
    """The number of all claims, from the number of recorded ones."""
    if factor == 1:
        return recorded
    if not isinstance(recorded, Count):
        raise InputError(
            f"The frequency, {recorded}, cannot be grossed up for the claims below the threshold. "
            "Choose poisson or negative_binomial, or give the law of the number of all claims."
        )
    return recorded.scaled(factor)
