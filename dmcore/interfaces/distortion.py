"""The regions of a distorted mix."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.interfaces.defaults import Default
from dmcore.interfaces.probes import LEVELS, probed
from dmcore.numerics import expit, invert
from dmcore.plugins.blame import blaming
from dmcore.plugins.component import Component

_TOLERANCE = 1e-9


class Distortion(Component):
    """Probabilities a_i and functions D_ik with sum_i a_i D_ik(u) = u, the paper's equation 1.

    Region 0 is the centre, and has probability 0 where there is none. Risks are counted from 0 here.
    """

    kind: ClassVar[str] = "distortion"
    _later_members: ClassVar[tuple[str, ...]] = ("_probe", "default_for")
    default_for: ClassVar[tuple[Default, ...]] = ()
    """Declares whether `fit` builds its tail regions with the family. It is not inherited."""

    @abstractmethod
    def probabilities(self) -> tuple[float, ...]:
        """a_0, ..., a_m."""

    @abstractmethod
    def distort(self, u: Array, region: int, risk: int) -> Array:
        """D_ik(u): continuous and increasing from 0 to 1.

        Args:
            u: Probability levels of the risk, from 0 to 1.
            region: The region i, where 0 is the centre.
            risk: The risk k, counted from 0.
        """

    def inverse(self, v: Array, region: int, risk: int) -> Array:
        """The least u with D_ik(u) >= v, for v in (0, 1).

        Args:
            v: Probability levels within the region.
            region: The region i, where 0 is the centre.
            risk: The risk k, counted from 0.
        """
        return expit(invert(lambda z: self.distort(expit(z), region, risk), v, -64.0, 37.0))

    def derivative(self, u: Array, region: int, risk: int) -> Array:
        """D_ik'(u), from the right except at 1. Optional; it gives a distorted mix its density.

        Args:
            u: Probability levels of the risk, from 0 to 1.
            region: The region i, where 0 is the centre.
            risk: The risk k, counted from 0.
        """
        raise NotImplementedError(f"{self.title()} gives no derivative")

    def names(self) -> tuple[str, ...]:
        """The names of regions 1 to m."""
        return tuple(f"region_{i}" for i in range(1, len(self.probabilities())))

    @property
    def alike(self) -> bool:
        """True if all risks share their functions, which then are tabulated once."""
        return False

    def check(self, dim: int) -> None:
        """Raise `InputError` unless equation 1 holds for `dim` risks.

        Args:
            dim: The number of risks.
        """
        shares = np.array(self.probabilities())
        if (
            len(shares) < 2
            or shares[0] < 0
            or not (shares[1:] > 0).all()
            or abs(shares.sum() - 1) > _TOLERANCE
        ):
            raise InputError(
                f"The probabilities of the centre and the regions are {shares.round(9).tolist()}, "
                "but they must be positive and add up to 1 (equation 1 of Kim and Weber)."
            )
        for risk in range(1 if self.alike else dim):
            self._check_risk(shares, risk)

    @blaming()
    def _probe(self) -> None:
        for region in np.flatnonzero(self.probabilities()).tolist():
            for method in filter(self.offers, ("distort", "inverse")):
                probed(self, method, LEVELS, region, 0)

    def _check_risk(self, shares: Array, risk: int) -> None:
        u = np.unique(np.concatenate([np.linspace(0, 1, 2001), expit(np.linspace(-16, 16, 257))]))
        total = np.zeros_like(u)
        for region in np.flatnonzero(shares):
            v = self.distort(u, int(region), risk)
            if np.shape(v) != u.shape or np.isnan(v).any():
                raise self.fault("returned NaN or a wrong shape")
            if max(abs(v[0]), abs(v[-1] - 1), -np.diff(v).min()) > _TOLERANCE:
                name = ("the centre", *self.names())[region]
                raise InputError(
                    f"The function of {name} for risk {risk + 1} must rise from 0 to 1, but does not."
                )
            total += shares[region] * v
            self._check_inverse(int(region), risk)
        worst = np.abs(total - u).argmax()
        if abs(total[worst] - u[worst]) > _TOLERANCE:
            raise InputError(
                f"For risk {risk + 1} the weighted distortions add up to {total[worst]:.9g} "
                f"at {u[worst]:.9g}, but equation 1 of Kim and Weber needs the two to be equal. "
                "Adjust the functions."
            )

    def _check_inverse(self, region: int, risk: int) -> None:
        v = np.linspace(0.01, 0.99, 9)
        if self.offers("inverse") and not np.allclose(
            self.distort(self.inverse(v, region, risk), region, risk), v, rtol=0, atol=1e-7
        ):
            raise self.fault("has an `inverse` that does not undo `distort`")
