"""Families that give only a generator or a Pickands function, against closed forms and a peer."""

import math

import numpy as np
import pytest
from pydantic import Field
from scipy.special import stdtr

import dmcore
from dmcore import Copula, InputError, PluginError
from dmcore.calibration.ranks import pseudo_observations
from dmcore.numerics import expit, sobol_points
from dmcore.testing import check
from dmplugins.copulas.vine_edge import library


class Borrowed(dmcore.Archimedean):
    """Nothing but the generator of a bundled family."""

    of: Copula

    def generator(self, s):
        return self.of.generator(s)


class AliMikhailHaq(dmcore.Archimedean):
    theta: float = Field(ge=-1, lt=1)

    def generator(self, s):
        return (1 - self.theta) / (np.exp(s) - self.theta)


class Bb1(dmcore.Archimedean):
    theta: float = Field(gt=0)
    delta: float = Field(ge=1)

    def generator(self, s):
        return (1 + s ** (1 / self.delta)) ** (-1 / self.theta)

    def inverse(self, u):
        return np.expm1(-self.theta * np.log(u)) ** self.delta


class Galambos(dmcore.ExtremeValue):
    theta: float = Field(gt=0)

    def pickands(self, t):
        return 1 - (t**-self.theta + (1 - t) ** -self.theta) ** (-1 / self.theta)


class Tawn(dmcore.ExtremeValue):
    def pickands(self, t):
        return 0.6 * (1 - t) + 0.1 * t + ((0.4 * (1 - t)) ** 3 + (0.9 * t) ** 3) ** (1 / 3)


class KinkedShock(dmcore.ExtremeValue):
    share: float = Field(ge=0, le=1)

    def pickands(self, t):
        return 1 - np.minimum(self.share * (1 - t), 0.7 * t)


class StudentLimit(dmcore.ExtremeValue):
    def pickands(self, t):
        return sum(x * stdtr(5, ((x / (1 - x)) ** 0.25 - 0.5) * (5 / 0.75) ** 0.5) for x in (t, 1 - t))


def inner_points(dim):
    return np.random.default_rng(3).uniform(0.05, 0.98, (20, dim)) ** (2 / dim)


def assert_samples_match(copula, twin, dim):
    u = copula.from_uniforms(sobol_points(2**14, copula.uniforms(dim)), dim)
    at = np.vstack([inner_points(dim), np.where(np.eye(dim), 0.37, 1)])
    assert [(u <= row).all(axis=1).mean() for row in at] == pytest.approx(twin.cdf(at), abs=0.004)


@pytest.mark.parametrize(
    ("spec", "dim"),
    [
        *((spec, dim) for spec in ("gumbel(1.7)", "clayton(2.5)", "frank(6)", "joe(3.5)") for dim in (2, 12)),
        *((spec, 2) for spec in ("clayton(-0.3)", "frank(-4)", "gumbel(1)", "gumbel(15)", "clayton(15)")),
    ],
)
def test_all_follows_from_the_generator(spec, dim):
    twin = Copula.create(spec)
    copula, u = Borrowed(of=twin), twin.sample(20, dim, np.random.default_rng(0))
    assert copula.cdf(u) == pytest.approx(twin.cdf(u), rel=1e-9)
    assert copula.logpdf(u) == pytest.approx(twin.logpdf(u), abs=1e-7)
    assert copula.tau(dim) == pytest.approx(twin.tau(dim), abs=1e-7)
    assert np.array(copula.tail_dependence(dim)) == pytest.approx(
        np.array(twin.tail_dependence(dim)), abs=1e-6
    )
    assert_samples_match(copula, twin, dim)


@pytest.mark.parametrize(
    ("copula", "family", "parameters"),
    [(Bb1(theta=0.7, delta=1.8), "bb1", [0.7, 1.8]), (Tawn(), "tawn", [0.4, 0.9, 3])],
)
def test_against_pyvinecopulib(copula, family, parameters):
    peer = library().Bicop.from_family(library().BicopFamily[family], 0, np.array(parameters)[:, None])
    u = inner_points(2)
    assert copula.cdf(u) == pytest.approx(peer.cdf(u)) and np.exp(copula.logpdf(u)) == pytest.approx(
        peer.pdf(u)
    )
    assert copula.tau(2)[0, 1] == pytest.approx(peer.tau, abs=1e-5)
    assert_samples_match(copula, peer, 2)


def test_a_kink_gives_mass_on_a_curve_and_no_density():
    copula, twin = KinkedShock(share=0.3), Copula.create("marshall_olkin([0.3, 0.7])")
    assert_samples_match(copula, twin, 2)
    assert copula.tau(2) == pytest.approx(twin.tau(2), abs=1e-6) and not copula.offers("logpdf")
    assert not Borrowed(of="clayton(-1)").offers("logpdf")


@pytest.mark.parametrize(
    "copula", [Borrowed(of="gumbel(2)"), AliMikhailHaq(theta=0.6), Galambos(theta=1), Tawn()], ids=str
)
@pytest.mark.parametrize("side", [0, 1])
def test_the_far_tails_of_a_margin_are_uniform(copula, side):
    # The trapezoid rule over the logits of both uniforms, out to 1e-15.
    z = np.arange(-34.5, 34.5, 0.15)
    w = expit(np.dstack(np.meshgrid(z, z + 0.05)).reshape(-1, 2))
    u, weights = copula.from_uniforms(w, 2)[:, 0], (w * (1 - w)).prod(axis=1) * 0.15**2
    tail = 1 - u if side else u
    for level in (1e-6, 1e-11):
        assert weights @ np.exp(-tail / level) == pytest.approx(level, rel=0.01)


@pytest.mark.parametrize(
    ("copula", "dim"),
    [
        (AliMikhailHaq(theta=0.7), 3),
        (Bb1(theta=1, delta=2), 2),
        (Galambos(theta=1.2), 2),
        (KinkedShock(share=0.4), 2),
    ],
    ids=str,
)
@pytest.mark.parametrize("zeros", [0, 0.3])
def test_fit_recovers_the_parameters(copula, dim, zeros):
    u = copula.sample(1500, dim, np.random.default_rng(5))
    found = copula.fit(pseudo_observations(np.where(u < zeros, 0, u)))
    assert found.as_keywords() == pytest.approx(copula.as_keywords(), rel=0.2)


def test_a_parameter_may_be_held_fixed_or_stated_by_a_measure():
    u = Bb1(theta=1, delta=2).sample(300, 2, np.random.default_rng(5))
    assert Bb1.fit(u, delta=2).delta == 2
    assert Galambos(upper_tail=0.5).theta == pytest.approx(1)
    assert Bb1(delta=2, kendall=2 / 3).theta == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("family", [AliMikhailHaq, StudentLimit])
def test_the_kit_passes(family):
    check(family, examples=2, size=2**13)


@pytest.mark.parametrize(
    ("copula", "dim", "message"),
    [
        (AliMikhailHaq(theta=-0.5), 3, "is no copula for 3 risks"),
        (Borrowed(of="clayton(-1)"), 3, "is no copula for 3 risks"),
        (Borrowed(of="clayton(-0.3)"), 5, "is no copula for 5 risks"),
        (Borrowed(of="clayton(500)"), 2, "misses the level"),
        (Galambos(theta=2000), 2, "overflow"),
        (Galambos(theta=1), 3, "two risks only, and there are 3"),
    ],
    ids=str,
)
def test_what_is_no_copula_is_refused(copula, dim, message):
    with pytest.raises(InputError, match=message):
        copula.sample(3, dim, np.random.default_rng(0))


def test_negative_dependence_works_where_it_exists():
    copula = Borrowed(of="clayton(-0.3)")
    assert_samples_match(copula, copula, 4)


@pytest.mark.parametrize(
    ("formula", "error", "message"),
    [
        (lambda t: 1 - 2 * t * (1 - t), InputError, "outside the range"),
        (lambda t: 1 - 4 * (t * (1 - t)) ** 2, InputError, "is not convex"),
        (lambda t: math.exp(t), PluginError, "uses a conversion to one number in `pickands`"),
    ],
)
def test_a_faulty_pickands_function_is_named(formula, error, message):
    class Faulty(dmcore.ExtremeValue):
        def pickands(self, t):
            return formula(t)

    with pytest.raises(error, match=message):
        Faulty().check(2)
