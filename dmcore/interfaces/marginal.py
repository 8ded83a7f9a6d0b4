"""The distribution of one risk."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from dmcore.base import limits
from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.interfaces.defaults import Default
from dmcore.interfaces.probes import LEVELS, probed
from dmcore.interfaces.recording import Recording
from dmcore.numerics import expit, tail_integral
from dmcore.numerics.quadrature import tail_shape
from dmcore.plugins.component import Component

# A relative step at which a central difference loses little to either rounding or curvature.
_DIFFERENCE = 1e-4


@dataclass(frozen=True)
class TailFit:
    """A generalised Pareto tail beside the data. Each test is its statistic and its p-value.

    Args:
        side: Which tail it is: "lower" or "upper".
        threshold: The value at which the tail starts.
        excesses: The number of observations beyond the threshold.
        shape: The shape of the excesses' law, xi.
        scale: The scale of the excesses' law.
        anderson_darling: The Anderson-Darling statistic and its p-value.
        cramer_von_mises: The Cramér-von Mises statistic and its p-value.
        censored: How many of the excesses were cut off at a limit.
    """

    side: str
    threshold: float
    excesses: int
    shape: float
    scale: float
    anderson_darling: tuple[float, float]
    cramer_von_mises: tuple[float, float]
    censored: int = 0

    @property
    def shape_error(self) -> float:
        """The large-sample standard error of the shape."""
        return float(np.sqrt(self._variances[0] / self.excesses))

    @property
    def scale_error(self) -> float:
        """The large-sample standard error of the scale."""
        return float(self.scale * np.sqrt(self._variances[1] / self.excesses))

    @property
    def _variances(self) -> Array:
        """Of the shape and the log scale, from the expected information in one excess."""
        if not self.censored:
            return np.array([(1 + self.shape) ** 2, 2 * (1 + self.shape)])
        from scipy.special import exprel

        # The information is the mean square of the log hazard rate's slopes, over the exact excesses.
        nodes, weights = np.polynomial.legendre.leggauss(32)
        reach = np.log(self.excesses / self.censored)
        h = reach * (nodes + 1) / 2
        slopes = np.array([h * exprel(-self.shape * h), np.exp(-self.shape * h)])
        return np.diag(np.linalg.inv(slopes * (np.exp(-h) * weights * reach / 2) @ slopes.T))


class Marginal(Component):
    """The law of one loss. Give `cdf` and `quantile`; the rest has fallbacks or is optional.

    Methods take float arrays and return arrays of the same shape.
    """

    kind: ClassVar[str] = "marginal"
    _later_members: ClassVar[tuple[str, ...]] = (
        "_probe",
        "default_for",
        "recorded_tail_fits",
        "refit",
        "scenarios",
        "views",
    )
    default_for: ClassVar[tuple[Default, ...]] = ()
    """Declares where `fit` uses the family unasked, such as in plain `aic`. It is not inherited."""
    _array_methods: ClassVar[tuple[str, ...]] = ("cdf", "sf", "quantile", "isf", "pdf", "stop_loss")

    @abstractmethod
    def cdf(self, x: Array) -> Array:
        """P(X <= x).

        Args:
            x: The losses at which to evaluate it.
        """

    @abstractmethod
    def quantile(self, u: Array) -> Array:
        """The least x with P(X <= x) >= u, for u in (0, 1).

        Args:
            u: Probability levels in (0, 1).
        """

    def sf(self, x: Array) -> Array:
        """P(X > x).

        Args:
            x: The losses at which to evaluate it.
        """
        return 1 - self.cdf(x)

    def isf(self, s: Array) -> Array:
        """The quantile at 1 - s.

        Args:
            s: Probabilities of a larger loss, in (0, 1).
        """
        return self.quantile(1 - s)

    def pdf(self, x: Array) -> Array:
        """The density. Optional.

        Args:
            x: The losses at which to evaluate it.
        """
        raise NotImplementedError(f"{self.title()} has no density")

    def expectation(self) -> float:
        """E X, which may be infinite."""
        median = self.quantile(np.array([0.5]))
        below = tail_integral(lambda s: median - self.quantile(s), np.array([0.5]))
        above = self.stop_loss(median)
        return float(np.inf if np.isinf(above[0]) else (median + above - below)[0])

    def stop_loss(self, t: Array) -> Array:
        """E (X - t)^+, which may be infinite.

        Args:
            t: The retentions.
        """
        median = self.quantile(np.array([0.5]))[0]
        levels = self.sf(t)
        above = tail_integral(lambda s: self.isf(s) - median, levels, self._floor)
        return np.maximum(above - levels * (t - median), 0)

    def tail_shape(self) -> float:
        """The shape of the upper tail as a generalised Pareto law: moments below 1 / shape are finite."""
        return tail_shape(self.isf, self._floor)[0]

    def log_mgf(self, w: float) -> float:
        """log E exp(w X), which may be infinite. Optional.

        Args:
            w: The coefficient of X in the exponent.
        """
        raise NotImplementedError(f"{self.title()} has no moment generating function")

    def tilt(self, w: float) -> "Marginal":
        """The Esscher transform, whose density is exp(w x - log_mgf(w)) times this one. Optional.

        Args:
            w: The coefficient of X in the exponent.
        """
        raise NotImplementedError(f"{self.title()} cannot be tilted")

    @classmethod
    def fit(cls, values: Array) -> Self:
        """The member of this family that fits the observations. Optional.

        Further keywords are options that a SPEC may set. For an event list, those named `counts` and
        `incidents` get each period's number of incidents, and the single amounts. Truncated and censored
        values are served by maximum likelihood over the numbers that this method estimates, unless it names
        `truncated_below` and `censored_above` itself.

        Args:
            values: The observed losses, one for each period.
        """
        raise NotImplementedError(f"{cls.title()} cannot be fitted")

    def refit(self, values: Array) -> "Marginal":
        """This law fitted again to a resample of complete data, holding choices such as thresholds.

        Optional, and marked `@override`.

        Args:
            values: The resampled losses.
        """
        raise NotImplementedError(f"{self.title()} has no quick refit")

    @staticmethod
    def fitted(
        choice: Any,
        values: Array,
        *,
        truncated_below: float | None = None,
        censored_above: float | None = None,
    ) -> "Marginal":
        """Fit the family that a SPEC names, or the best of `aic(SPEC, ...)`. Zeros stay an atom.

        Args:
            choice: A SPEC, a family's class, or a finished marginal.
            values: The observed losses, one for each period.
            truncated_below: The threshold under which losses were not recorded. The SPEC may give it too.
            censored_above: The limit at which larger losses were cut off. The SPEC may give it too.
        """
        from dmcore.interfaces.selection import Selection

        recording = Recording(truncated_below=truncated_below, censored_above=censored_above)
        return Selection.read(choice).recorded(recording).fit(np.asarray(values, dtype=float)).law

    def log_likelihood(self, values: Array) -> float:
        """Of the observations, from the density, or else from the slope or the jumps of the cdf.

        Args:
            values: The observed losses, one for each period.
        """
        if self.offers("pdf"):
            heights = self.pdf(values)
        elif self.continuous:
            heights = _slope(self, values)
        else:
            before = values - self.span / 2 if self.span else np.nextafter(values, -np.inf)
            heights = _mass(self, before, values)
        with np.errstate(divide="ignore"):
            return float(np.log(heights).sum())

    def tail_fits(self, values: Array) -> list[TailFit]:
        """Tests of this law's generalised Pareto tails on the observations it was fitted to. Optional.

        Args:
            values: The observed losses, one for each period.
        """
        return []

    def recorded_tail_fits(self, values: Array, recording: Recording) -> list[TailFit]:
        """The same for observations that may be truncated or censored. Optional, and marked `@override`.

        Args:
            values: The observed losses, one for each period.
            recording: What the observations leave out.
        """
        return self.tail_fits(values) if recording.complete else []

    def scenarios(self) -> Array | None:
        """The law's equally likely values, in the order of their source. Optional, and marked `@override`."""
        return None

    def views(self) -> dict[str, "Marginal"]:
        """Laws that a result shows side by side for this risk. Optional, and marked `@override`."""
        return {}

    @property
    def free_parameters(self) -> int:
        """How many parameters `fit` estimates, for AIC. By default, one for each field."""
        return len(type(self).model_fields)

    @property
    def continuous(self) -> bool:
        """Whether the law has no atoms. The fallback looks for those of probability 0.001 and more."""
        u = expit(np.linspace(-12, 12, 8001))
        return bool(np.abs(self.cdf(self.quantile(u)) - u).max() < 1e-5)

    @property
    def span(self) -> float | None:
        """The h for which every value is a multiple of h, if there is one."""
        values = self.quantile(expit(np.linspace(-12, 12, 97)))
        return 1.0 if (values == np.round(values)).all() and not self.continuous else None

    @property
    def accuracy(self) -> float:
        """The relative error of quantiles and tail means, where they come from an approximation."""
        return 0.0

    def _probe(self) -> None:
        x = probed(self, "quantile", LEVELS)
        for method in filter(self.offers, ("cdf", "sf", "isf", "stop_loss")):
            probed(self, method, LEVELS if method == "isf" else x)

    @cached_property
    def _floor(self) -> float:
        """The smallest survival level at which `isf` can be trusted."""
        deep = np.array([2.0**-100])
        if self.offers("isf"):
            with np.errstate(all="ignore"):
                if np.allclose(self.sf(self.isf(deep)), deep, rtol=1e-3, atol=0):
                    return float(deep[0])
        return 2.0**-36


def _mass(law: Marginal, low: Array, high: Array) -> Array:
    """P(low < X <= high), from whichever tail keeps its digits."""
    return np.maximum(law.cdf(high) - law.cdf(low), law.sf(low) - law.sf(high))


def _slope(law: Marginal, x: Array) -> Array:
    """A central difference of the cdf. Its step never crosses 0, where many laws start."""
    low, middle, high = law.quantile(np.array([0.25, 0.5, 0.75]))
    length = np.minimum(high - low + np.abs(x - middle), np.where(x == 0, np.inf, np.abs(x)))
    before, after = x - _DIFFERENCE * length, x + _DIFFERENCE * length
    return _mass(law, before, after) / (after - before)


def checked_quantile(marginal: Marginal, u: Array) -> Array:
    """A marginal's quantiles; an error if they are not finite numbers.

    Args:
        marginal: The law to evaluate.
        u: Probability levels in (0, 1).
    """
    with np.errstate(over="ignore"):
        x = marginal.quantile(u)
    if np.shape(x) != u.shape:
        raise marginal.fault(f"returned shape {np.shape(x)} in place of {u.shape}")
    if (huge := np.isfinite(x) & (np.abs(x) > limits.LOSS)).any():
        raise InputError(
            f"{marginal} reaches {x[huge][0]:.3g}, but the limit is {limits.LOSS:g}. Use a larger unit."
        )
    if not (finite := np.isfinite(x)).all():
        raise marginal.fault(f"returned {x[~finite][0]} as its quantile at {u[~finite][0]:.17g}")
    return np.asarray(x, dtype=float)
