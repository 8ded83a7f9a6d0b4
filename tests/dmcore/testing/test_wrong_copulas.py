"""The kit, at its default settings, against copulas with one fault each."""

import numpy as np
import pytest
from pydantic import Field

from dmcore import Copula
from dmcore.testing import BrokenLaw, check


class PlainClayton(Copula):
    theta: float = Field(ge=0.5, le=4)

    def sample(self, size, dim, rng):
        return self._draw(size, dim, rng, self.theta)

    def _draw(self, size, dim, rng, theta):
        return (1 + rng.exponential(size=(size, dim)) / rng.gamma(1 / theta, size=(size, 1))) ** (-1 / theta)

    def cdf(self, u):
        return ((u**-self.theta - 1).sum(axis=1) + 1) ** (-1 / self.theta)

    def logpdf(self, u):
        theta, dim = self.theta, u.shape[1]
        own = np.log1p(theta * np.arange(dim)).sum() - (1 + theta) * np.log(u).sum(axis=1)
        return own + (1 + dim * theta) * np.log(self.cdf(u))

    def tau(self, dim):
        return np.where(np.eye(dim), 1, self.theta / (self.theta + 2))


class PairShock(Copula):
    first: float = Field(ge=0.1, le=0.9)
    second: float = Field(ge=0.1, le=0.9)

    def sample(self, size, dim, rng):
        shares = np.array([self.first, self.second])
        return np.maximum(rng.random((size, 2)) ** (1 / (1 - shares)), rng.random((size, 1)) ** (1 / shares))

    def cdf(self, u):
        return np.minimum(u[:, 0] ** (1 - self.first) * u[:, 1], u[:, 0] * u[:, 1] ** (1 - self.second))


class Swapped(PairShock):
    def sample(self, size, dim, rng):
        return super().sample(size, dim, rng)[:, ::-1]


class MarginOff(PlainClayton):
    def sample(self, size, dim, rng):
        u = super().sample(size, dim, rng)
        u[:, -1] **= 1.02
        return u


class ThetaOff(PlainClayton):
    def sample(self, size, dim, rng):
        return self._draw(size, dim, rng, 1.1 * self.theta)


class GlobalState(PlainClayton):
    def sample(self, size, dim, rng):
        return super().sample(size, dim, np.random)


class Reseeding(PlainClayton):
    def sample(self, size, dim, rng):
        np.random.seed(rng.integers(2**32))  # noqa: NPY002
        return super().sample(size, dim, np.random)


class FixedSeed(PlainClayton):
    def sample(self, size, dim, rng):
        return super().sample(size, dim, np.random.default_rng(1))


class Transposed(PlainClayton):
    def sample(self, size, dim, rng):
        return super().sample(size, dim, rng).T


class Rounded(PlainClayton):
    def sample(self, size, dim, rng):
        return super().sample(size, dim, rng).round(5)


class Sorted(PlainClayton):
    def sample(self, size, dim, rng):
        u = super().sample(size, dim, rng)
        return u[u[:, 0].argsort()]


class DensityOff(PlainClayton):
    def logpdf(self, u):
        return super().logpdf(u) + 0.02


class DensityAlone(Copula):
    def from_uniforms(self, w, dim):
        return w

    def logpdf(self, u):
        return np.log1p(0.5 * (1 - 2 * u[:, 0]) * (1 - 2 * u[:, -1]))


class TauOff(PlainClayton):
    def tau(self, dim):
        return PlainClayton(theta=1.1 * self.theta).tau(dim)


class Quasi(Copula):
    def from_uniforms(self, w, dim):
        return w

    def cdf(self, u):
        # A quasi-copula: within the Fréchet bounds, but with negative mass in the middle.
        low = np.maximum(u.sum(axis=1) - u.shape[1] + 1, 0)
        return np.clip(
            np.maximum(u.min(axis=1) - 1 / 3, np.minimum(1 / 3, u.max(axis=1) - 1 / 3)), low, u.min(axis=1)
        )


class AboveTheBound(Quasi):
    def cdf(self, u):
        return u.prod(axis=1) ** 0.9


class InPlace(Copula):
    def from_uniforms(self, w, dim):
        return np.subtract(1, w, out=w)


class TwoMinds(Copula):
    def from_uniforms(self, w, dim):
        return w

    def sample(self, size, dim, rng):
        return PlainClayton(theta=0.5).sample(size, dim, rng)


@pytest.mark.parametrize("family", [PlainClayton, PairShock])
def test_the_originals_pass(family):
    report = check(family, dims=[2], examples=4)
    assert report.laws["samples against cdf"] == report.examples > 1


@pytest.mark.parametrize(
    ("family", "law"),
    [
        (MarginOff, "uniform margins"),
        (ThetaOff, "samples against cdf"),
        (Swapped, "samples against cdf"),
        (GlobalState, "no global random state"),
        (Reseeding, "no global random state"),
        (FixedSeed, "same seed, same sample"),
        (Transposed, "shape"),
        (Rounded, "open unit interval"),
        (Sorted, "independent rows"),
        (DensityOff, "density against cdf"),
        (DensityAlone, "samples against density"),
        (TauOff, "tau"),
        (Quasi, "non-negative rectangles"),
        (AboveTheBound, "Fréchet bounds"),
        (InPlace, "map from uniforms"),
        (TwoMinds, "sample against map"),
    ],
)
def test_the_broken_law_is_named(family, law):
    with pytest.raises(BrokenLaw, match=law) as caught:
        check(family, **({"dims": [2]} if family is Swapped else {}))
    assert caught.value.law == law
