"""An interpolated body with generalised Pareto tails."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator
from scipy.special import exprel, logsumexp

from dmcore import Array, Default, FitWarning, InputError, Marginal, Record, Recording, TailFit
from dmplugins.marginals.empirical import MOST_VALUES, check_weights
from dmplugins.marginals.excesses import fit_excesses
from dmplugins.marginals.gpd import Gpd
from dmplugins.marginals.histogram import bin_edges
from dmplugins.marginals.observations import observed
from dmplugins.marginals.scipy_stats import unfrozen
from dmplugins.marginals.splicing import Threshold, body_table, fit_tail


class Tail(Record):
    """The chance of passing one end of the body, and the generalised Pareto law of the excess."""

    probability: float = Field(gt=0, lt=1, description="The chance of a value beyond the body.")
    shape: float = Field(ge=-10, le=10, description="The shape of the excess, xi.")
    scale: float = Field(gt=0, description="The scale of the excess.")

    @cached_property
    def excess(self) -> Gpd:
        """The law of the distance from the body."""
        return Gpd(shape=self.shape, scale=self.scale)


class Spliced(Marginal):
    """An interpolated body with generalised Pareto tails.

    The cdf is linear between the values of `body`, whose ends are the thresholds, as in section 4.1 of
    Kim and Weber. A value given twice is an atom.
    """

    default_for = (Default("many_values", order=10),)

    body: tuple[float, ...] = Field(
        min_length=2, max_length=MOST_VALUES, description="Rising values, from threshold to threshold."
    )
    weights: tuple[NonNegativeFloat, ...] | None = Field(
        None, description="The mass of each gap between them, on any scale; equal by default."
    )
    lower: Tail | None = Field(None, description="The tail below the first value: probability, shape, scale.")
    upper: Tail | None = Field(None, description="The tail above the last value: probability, shape, scale.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if falling := np.flatnonzero(np.diff(self.body) < 0).tolist():
            gap = falling[0]
            found = f"is {self.body[gap + 1]:g}, but the value before it is {self.body[gap]:g}."
            raise InputError(f"{found} Put the values in rising order.", "body", gap + 1)
        check_weights(self.weights, len(self.body) - 1, "gap between two values of the body")
        if (total := sum(tail.probability for tail in (self.lower, self.upper) if tail)) >= 1:
            raise InputError(f"The tails take probability {total:g}, but must leave some for the body.")
        return self

    @classmethod
    def adopt(cls, foreign: Any) -> Self | None:
        """A histogram's cdf is linear between the edges of its bins, so it is a body without tails.

        Args:
            foreign: The object to adopt, if it is a SciPy histogram.
        """
        if (found := unfrozen(foreign, "rv_histogram")) is None:
            return None
        law, loc, scale = found
        edges = bin_edges(law)
        return cls(body=loc + scale * edges, weights=np.maximum(np.diff(law.cdf(edges)), 0))

    @classmethod
    def fit(
        cls,
        values: Array,
        lower: Threshold = "auto",
        upper: Threshold = "auto",
        truncated_below: float | None = None,
        censored_above: float | None = None,
    ) -> Self:
        """Tails by maximum likelihood beyond each threshold: a number, auto, or none for no tail.

        Args:
            values: The observed losses.
            lower: The threshold of the lower tail, "auto" or "none".
            upper: The threshold of the upper tail, "auto" or "none".
            truncated_below: The threshold of recording. The body is the data, so the law starts there too.
            censored_above: The limit at which losses were cut off. The upper tail reaches beyond it.
        """
        x = np.sort(observed(cls, values))
        above = fit_tail(x, upper, "upper", censored_above)
        if censored_above is not None and x[-1] >= censored_above and not above:
            raise InputError(
                f"Only an upper tail can reach beyond censored_above={censored_above:.10g}, and there is "
                "none. Give its threshold as `upper`, or choose another family."
            )
        if truncated_below is not None:
            lower = "none" if lower == "auto" else lower
            message = (
                f"the body of a spliced law is the data, so it is the law of the losses from "
                f"{truncated_below:.10g} up. To include the smaller ones, choose a family with a formula."
            )
            warnings.warn(message, FitWarning, stacklevel=2)
        below = fit_tail(-x[::-1], lower if isinstance(lower, str) else -lower, "lower")
        low, high = -below.location if below else x[0], above.location if above else x[-1]
        body, weights = body_table(x, low, high)
        tails = {
            side: Tail(probability=beyond.mean(), shape=law.shape, scale=law.scale)
            for side, law, beyond in (("lower", below, x < low), ("upper", above, x > high))
            if law
        }
        return cls(body=body, weights=None if (weights == weights[0]).all() else weights, **tails)

    def refit(self, values: Array) -> Self:
        """The knots and thresholds stay; the masses between them and the tails are estimated again."""
        x, knots = np.sort(values), self._knots
        before, through = np.searchsorted(x, knots), np.searchsorted(x, knots, side="right")
        # As in the first fit, an atom takes its ties, and any other knot lies in the middle of them.
        twice = np.diff(knots) == 0
        ranks = np.select(
            [np.append(twice, False), np.append(False, twice)],
            [before, through],
            through - (through - before) // 2,
        )
        ranks[0], ranks[-1] = before[0] if self.lower else 0, through[-1] if self.upper else len(x)
        tails = {}
        for side, excesses in (("lower", knots[0] - x[: ranks[0]]), ("upper", x[ranks[-1] :] - knots[-1])):
            if getattr(self, side):
                shape, scale = fit_excesses(excesses)
                tails[side] = Tail(probability=len(excesses) / len(x), shape=shape, scale=scale)
        return self.replace(weights=np.diff(np.maximum.accumulate(ranks)), **tails)

    def tail_fits(self, values: Array) -> list[TailFit]:
        return self.recorded_tail_fits(values, Recording())

    def recorded_tail_fits(self, values: Array, recording: Recording) -> list[TailFit]:
        low, high = self.body[0], self.body[-1]
        limit = None if recording.censored_above is None else recording.high - high
        below = self.lower.excess.tail_fits(low - values) if self.lower else []
        above = (
            self.upper.excess.recorded_tail_fits(values - high, Recording(censored_above=limit))
            if self.upper
            else []
        )
        return [
            *(replace(fit, side="lower", threshold=low) for fit in below),
            *(replace(fit, threshold=high) for fit in above),
        ]

    def cdf(self, x: Array) -> Array:
        inside = self._inside(x)
        if self.lower:
            inside = np.where(x < self.body[0], self._beyond(self.lower, self.body[0] - x), inside)
        if self.upper:
            inside = np.where(x > self.body[-1], 1 - self._beyond(self.upper, x - self.body[-1]), inside)
        return inside

    def sf(self, x: Array) -> Array:
        if self.upper:
            return np.where(x >= self.body[-1], self._beyond(self.upper, x - self.body[-1]), 1 - self.cdf(x))
        return 1 - self.cdf(x)

    def quantile(self, u: Array) -> Array:
        # At the body's last level, 1 - u can round to just inside the upper tail.
        floor = np.where(u <= self._levels[-1], self.upper.probability if self.upper else 0, 0)
        return self._invert(u, np.maximum(1 - u, floor))

    def isf(self, s: Array) -> Array:
        return self._invert(1 - s, s)

    def pdf(self, x: Array) -> Array:
        if not self.continuous:
            return super().pdf(x)
        widths = np.diff(self._knots)
        heights = np.pad(np.diff(self._levels) / np.where(widths > 0, widths, 1), 1)
        density = heights[np.searchsorted(self._knots, x, side="right")]
        if self.lower:
            below = self.lower.probability * self.lower.excess.pdf(self.body[0] - x)
            density = np.where(x < self.body[0], below, density)
        return density + (
            self.upper.probability * self.upper.excess.pdf(x - self.body[-1]) if self.upper else 0
        )

    def expectation(self) -> float:
        above = self.body[0] + self._stop_losses[0]
        below = self.lower.probability * self.lower.excess.expectation() if self.lower else 0.0
        return float(above if np.isinf(above) else above - below)

    def stop_loss(self, t: Array) -> Array:
        knots, inside = self._knots, np.clip(t, self.body[0], self.body[-1])
        following = np.minimum(np.searchsorted(knots, inside, side="right"), len(knots) - 1)
        survival = 1 - (self._inside(inside) + self._levels[following]) / 2
        short = np.maximum(knots[0] - t, 0)
        total = self._stop_losses[following] + (knots[following] - inside) * survival + short
        if self.lower:
            total = total - self.lower.probability * self.lower.excess.limited_mean(short)
        if self.upper:
            total = np.where(
                t > knots[-1], self.upper.probability * self.upper.excess.stop_loss(t - inside), total
            )
        return total

    def tail_shape(self) -> float:
        return self.upper.shape if self.upper else 0.0

    def log_mgf(self, w: float) -> float:
        exponents = w * self._knots
        gaps = np.maximum(exponents[1:], exponents[:-1]) + np.log(exprel(-np.abs(np.diff(exponents))))
        masses = np.diff(self._levels)
        parts = list(gaps[masses > 0] + np.log(masses[masses > 0]))
        for tail, end, sign in ((self.lower, exponents[0], -1), (self.upper, exponents[-1], 1)):
            if tail:
                parts.append(np.log(tail.probability) + end + tail.excess.log_mgf(sign * w))
        return np.inf if np.inf in parts else float(logsumexp(parts))

    def offers(self, method: str) -> bool:
        return self.continuous if method == "pdf" else super().offers(method)

    @property
    def free_parameters(self) -> int:
        return len(self.body) + 3 * (bool(self.lower) + bool(self.upper))

    @cached_property
    def continuous(self) -> bool:
        return not np.diff(self._levels)[np.diff(self._knots) == 0].any()

    @property
    def span(self) -> None:
        return None

    @staticmethod
    def _beyond(tail: Tail, excess: Array) -> Array:
        return tail.probability * tail.excess.sf(excess)

    def _inside(self, x: Array) -> Array:
        """The body's cdf, which takes the top of a jump."""
        knots, levels = self._knots, self._levels
        gap = np.clip(np.searchsorted(knots, x, side="right") - 1, 0, len(knots) - 2)
        start, width = knots[gap], knots[gap + 1] - knots[gap]
        share = np.clip(x - start, 0, width) / np.where(width > 0, width, 1)
        return np.where(x >= knots[-1], levels[-1], levels[gap] + share * (levels[gap + 1] - levels[gap]))

    def _invert(self, u: Array, s: Array) -> Array:
        """The quantile at u = 1 - s; each tail uses the one that is accurate there."""
        # Read from the top, so that a level shared by both ends of an empty gap gives the lower end.
        x = np.asarray(np.interp(-u, -self._levels[::-1], self._knots[::-1]))
        for tail, level, end, sign in ((self.lower, u, self.body[0], -1), (self.upper, s, self.body[-1], 1)):
            if tail:
                beyond = level < tail.probability
                x[beyond] = end + sign * tail.excess.isf(level[beyond] / tail.probability)
        return x

    @cached_property
    def _knots(self) -> Array:
        return np.array(self.body)

    @cached_property
    def _levels(self) -> Array:
        """The cdf at the knots."""
        running = np.append(0, np.cumsum(self.weights or np.ones(len(self.body) - 1)))
        first = self.lower.probability if self.lower else 0.0
        last = 1 - self.upper.probability if self.upper else 1.0
        return np.interp(running, [0, running[-1]], [first, last])

    @cached_property
    def _stop_losses(self) -> Array:
        """E (X - knot)^+."""
        layers = np.diff(self._knots) * (1 - (self._levels[1:] + self._levels[:-1]) / 2)
        tail = self.upper.probability * self.upper.excess.expectation() if self.upper else 0.0
        return np.append(np.cumsum(layers[::-1])[::-1], 0) + tail
