"""How far along a family's path the tail test lets a copula go."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmcore.base.arrays import Array
from dmcore.calibration.joint_tail import TailTest
from dmcore.interfaces.strength import StrengthPath

Sampler = Callable[[float], Array]

_FIRST_STEP = 0.12
# A search interpolates once it is this near, in standard deviations of the statistic. What is left is well
# under the error of the 5% point of 200 histories, which is 0.15 of them.
_NEAR = 0.4
_MOST_STEPS = 16
# The random numbers of all histories are kept up to this count (256 MB), and else drawn anew each time.
_MOST_KEPT = 2**25
# A path may end just short of comonotone. This share of the totals' spread is no reason to reject it.
_SLACK = 1e-3
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Histories:
    """The simulated histories that every path is tested on. `report` hears how many each step took."""

    test: TailTest
    number: int
    confidence: float
    seed: int
    report: Callable[[str, int], None]


class Inversion:
    """The tail test along one path, with the same random numbers at every strength."""

    def __init__(self, path: StrengthPath, histories: Histories) -> None:
        self.path, self._histories, self._test = path, histories, histories.test
        self._tried: dict[float, Array] = {}

    @cached_property
    def matching(self) -> float:
        """The strength at which the data's statistic is the median one, or else the nearer end.

        With ties that may hold over a range of strengths, and then the nearest to the fitted one is taken.
        """
        excess = self._excess(self.path.fitted, 0.5)
        return self.strength_at(0.5, last=excess > 0) if excess else self.path.fitted

    @cached_property
    def strongest(self) -> float:
        """The greatest strength that is not rejected as too strong."""
        return max(self.strength_at(1 - self._histories.confidence), self.matching)

    @cached_property
    def weakest(self) -> float:
        """The least strength that is not rejected as too weak."""
        return min(self.strength_at(self._histories.confidence, last=False), self.matching)

    @property
    def rejection(self) -> str | None:
        """Why no member passes, if none does."""
        confidence, slack = self._histories.confidence, _SLACK * self._test.scale
        if self.matching == 0 and self._excess(0.0, 1 - confidence) > slack:
            return "too strong"
        if self.matching == 1 and self._excess(1.0, confidence) < -slack:
            return "too weak"
        return None

    @property
    def misfit(self) -> float:
        """Minus twice the synthetic log-likelihood (Wood 2010) of the data's profile at `matching`.

        Matched members agree on the far tail. This tells how well each also gives the totals below it.
        """
        matching, strengths = self.matching, sorted(self._tried)
        medians = np.transpose([np.median(self._tried[strength], axis=0) for strength in strengths])
        miss = self._test.profile - [np.interp(matching, strengths, depth) for depth in medians]
        nearest = self._tried[min(strengths, key=lambda strength: abs(strength - matching))]
        covariance = np.cov(nearest.T) + (_SLACK * (self._test.scale or 1)) ** 2 * np.eye(len(miss))
        return float(miss @ np.linalg.solve(covariance, miss) + np.linalg.slogdet(covariance)[1])

    def strength_at(self, share: float, *, last: bool = True) -> float:
        """The last strength, or the first, at which the data's statistic is the histories' `share` point."""
        nudge = (-1 if last else 1) * _ROUNDING * (self._test.scale or 1)
        self._profiles(self.path.fitted)
        for step in range(_MOST_STEPS):
            excess = {strength: self._excess(strength, share) + nudge for strength in self._tried}
            low = max((strength for strength in excess if excess[strength] <= 0), default=None)
            high = min((strength for strength in excess if low is None or strength > low), default=None)
            if low is None or high is None:
                found = self._beyond(min(excess) if low is None else low, -1 if low is None else 1, step)
                if found in excess:
                    break
            else:
                part = excess[low] / (excess[low] - excess[high])
                found = low + part * (high - low)
                if abs(nudge) < min(-excess[low], excess[high]) <= _NEAR * self._tried[low][:, 0].std():
                    break
                # Plain false position would creep along a bent curve.
                found = low + float(np.clip(part, 0.1, 0.9)) * (high - low)
            self._profiles(found)
        return found

    @staticmethod
    def _beyond(strength: float, direction: int, step: int) -> float:
        return float(np.clip(strength + direction * _FIRST_STEP * 2**step, 0, 1))

    def _excess(self, strength: float, share: float) -> float:
        """How far a quantile of the simulated statistics lies above the observed one, beyond rounding."""
        quantile = np.quantile(self._profiles(strength)[:, 0], share, method="weibull")
        excess = float(quantile - self._test.observed)
        return excess if abs(excess) > _ROUNDING * self._test.scale else 0.0

    def _profiles(self, strength: float) -> Array:
        if strength not in self._tried:
            samplers = self._kept or map(self._sampler, range(len(self._sizes)))
            profiles = [self._test.profiles(sampler(strength)) for sampler in samplers]
            self._tried[strength] = self._test.widened(np.concatenate(profiles))
            self._histories.report(self.path.label, len(self._tried) * self._histories.number)
        return self._tried[strength]

    @cached_property
    def _sizes(self) -> list[int]:
        return self._test.batches(self._histories.number)

    @cached_property
    def _kept(self) -> list[Sampler]:
        affordable = sum(self._sizes) * self._test.dim <= _MOST_KEPT
        return [self._sampler(batch) for batch in range(len(self._sizes))] if affordable else []

    def _sampler(self, batch: int) -> Sampler:
        rng = np.random.default_rng([self._histories.seed, batch])
        return self.path.sampler(self._sizes[batch], self._test.dim, rng)
