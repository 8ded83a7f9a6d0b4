"""One layer's terms, as functions of the sum that the year's claims put into it."""

from dataclasses import dataclass, replace

import numpy as np

from dmplugins.marginals.treaties.ramp import Ramp, Rung


@dataclass(frozen=True)
class Terms:
    """`limit` and `reinstatements` may be infinite. `rates` has the price of each reinstatement, or none."""

    retention: float
    limit: float
    reinstatements: float
    deductible: float
    share: float
    rates: tuple[float, ...]
    premium: float

    @property
    def top(self) -> float:
        """The claim that uses up the limit."""
        return self.retention + self.limit

    def priced(self, premium: float) -> "Terms":
        """The same terms at another premium."""
        return replace(self, premium=premium)

    def ramp(self, view: str) -> Ramp:
        """What is ceded, paid for reinstatements, or kept with those payments, by the sum in the layer."""
        rungs = []
        for start, end, ceded, price in self._stretches():
            slopes = {"ceded": ceded, "premium": price, "net": 1 - ceded + price}
            rungs.append(Rung(start, end, slopes[view]))
        return Ramp.of(rungs)

    def _stretches(self) -> list[tuple[float, float, float, float]]:
        """The ends of each stretch of the sum, with the share ceded and the premium for each unit.

        Cover is reinstated as it is used, pro rata to the amount, and the last limit is not reinstated.
        """
        used_up = self.deductible + (self.reinstatements + 1) * self.limit
        stretches, start = [(0.0, self.deductible, 0.0, 0.0)], self.deductible
        for number, rate in enumerate(self.rates, start=1):
            # With no bound on their number, one rate holds for all reinstatements.
            end = np.inf if self.reinstatements == np.inf else self.deductible + number * self.limit
            stretches.append((start, end, self.share, rate * self.premium / self.limit))
            start = end
        return [*stretches, (start, used_up, self.share, 0.0), (used_up, np.inf, 0.0, 0.0)]


def on_one_loss(layers: list[Terms], view: str) -> Ramp:
    """A tower's view as a function of a single loss, without the premiums that are paid in advance."""
    rungs, below = [], -np.inf
    for layer in sorted(layers, key=lambda each: each.retention):
        rungs.append(Rung(below, layer.retention, float(view == "net")))
        inside = layer.ramp(view).within(0, layer.limit).rungs
        rungs += [Rung(layer.retention + start, layer.retention + end, slope) for start, end, slope in inside]
        below = layer.top
    return Ramp.of([*rungs, Rung(below, np.inf, float(view == "net"))])
