"""What the tail test leaves of each copula family, and of a crisis regime on top of the best one."""

from dataclasses import dataclass

import numpy as np

from dmcore.base.arrays import Array
from dmcore.calibration.assessment.inversion import Histories, Inversion, Sampler
from dmcore.calibration.rounding import rounded_copula
from dmcore.interfaces import Copula, Distortion
from dmcore.interfaces.core_copulas import Comonotone, DistortedMix
from dmcore.interfaces.defaults import default_spec
from dmcore.interfaces.reflected import Reflected
from dmcore.interfaces.strength import StrengthPath

# A regime's probability is sought between these two, on a logarithmic scale.
_RAREST, _COMMONEST = 1e-6, 0.5
# The rule of three: n rows miss an event of probability 3 / n one time in twenty.
_UNSEEN_EVENTS = 3


@dataclass(frozen=True)
class Members:
    """The strengths on a path that match the data best and that are the last to pass the test."""

    path: StrengthPath
    matching: float
    strongest: float
    rejection: str | None
    misfit: float

    @classmethod
    def of(cls, path: StrengthPath, histories: Histories) -> "Members":
        """Invert the test along the path."""
        inversion = Inversion(path, histories)
        return cls(path, inversion.matching, inversion.strongest, inversion.rejection, inversion.misfit)


def for_positions(turned: Copula, directions: Array) -> Copula:
    """The copula of the risks as they stand, from that of the risks turned the way they lose."""
    short = (np.flatnonzero(directions < 0) + 1).tolist()
    return Reflected(of=turned, risks=short) if short else turned


def member(path: StrengthPath, strength: float, directions: Array) -> Copula:
    """A member of a path, as it goes into a model."""
    return for_positions(rounded_copula(path.member(strength), len(directions)), directions)


def unseen_regime(best: Members, histories: Histories) -> tuple[float, Copula]:
    """The likeliest comonotone top block over the best member that passes the test, and that mix, turned."""
    center = best.path.member(best.matching)

    def mix(strength: float) -> Copula:
        block = Distortion.create(default_spec(Distortion.kind, "regions"), tails=[_probability(strength)])
        return DistortedMix(distortion=block, center=center, candidates=[Comonotone()])

    start = np.log(_UNSEEN_EVENTS / histories.test.rows / _RAREST) / np.log(_COMMONEST / _RAREST)
    path = _RegimePath("an unseen regime", mix, float(np.clip(start, 0, 1)), center=best)
    strength = Inversion(path, histories).strength_at(1 - histories.confidence)
    return _probability(strength), mix(strength)


def _probability(strength: float) -> float:
    return float(f"{_RAREST * (_COMMONEST / _RAREST) ** strength:.3g}")


@dataclass(frozen=True, kw_only=True)
class _RegimePath(StrengthPath):
    """Ever likelier comonotone top blocks over one centre."""

    center: Members

    def sampler(self, size: int, dim: int, rng: np.random.Generator) -> Sampler:
        """The centre's scores, with the rows of the block lifted above all others."""
        ordinary = self.center.path.sampler(size, dim, rng)(self.center.matching).T
        choice = rng.random(size)
        lifted = (1 + np.abs(ordinary).max()) * (2 - choice)
        return lambda strength: np.where(choice < _probability(strength), lifted, ordinary).T
