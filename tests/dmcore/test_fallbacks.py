"""What the interfaces work out for a component that gives only the minimum."""

import numpy as np
import pytest
from scipy import stats

from dmcore import Copula, Distortion, Marginal
from dmcore.base.digits import plus_minus


def bare(spec):
    full = Marginal.create(spec)

    class Bare(Marginal):
        def cdf(self, x):
            return full.cdf(x)

        def quantile(self, u):
            return full.quantile(u)

    return full, Bare()


@pytest.mark.parametrize(
    "spec", ["normal(-1, 2)", "gpd(0.9, 2)", "gpd(-0.5, 1)", "lognormal(0, 2)", "poisson(4)"]
)
def test_stop_loss_and_mean(spec):
    full, minimal = bare(spec)
    t = full.quantile(np.array([0.01, 0.5, 0.99, 0.9999])) + 0.001
    assert minimal.stop_loss(t) == pytest.approx(full.stop_loss(t), rel=1e-5)
    assert minimal.expectation() == pytest.approx(full.expectation(), rel=1e-5)
    assert (minimal.continuous, minimal.span) == (("poisson" not in spec), 1.0 if "poisson" in spec else None)


def test_an_infinite_mean_is_found():
    assert bare("gpd(1, 1)")[1].expectation() == np.inf


def test_distortion_inverse():
    rational, v = Distortion.create("rational(0.2)"), np.linspace(0.001, 0.999, 50)
    for region in range(3):
        assert Distortion.inverse(rational, v, region, 0) == pytest.approx(
            rational.inverse(v, region, 0), rel=1e-10
        )


def test_copula_cdf_and_tau():
    copula, u = Copula.create("gaussian(0.6)"), np.array([[0.3, 0.8]])
    exact = stats.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]]).cdf(stats.norm.ppf(u))
    assert Copula.cdf(copula, u) == pytest.approx(exact, abs=0.008)
    assert Copula.tau(copula, 2)[0, 1] == pytest.approx(2 / np.pi * np.arcsin(0.6), abs=0.01)


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (14.762812, 0.00113, "14.7628 ± 0.0011"),
        (6.3360994e10, 5.3e4, "6.3360994e10 ± 0.0000053e10"),
        (123456.7, 321, "123,460 ± 320"),
        (15.4979532, 0, "15.49795"),
        (0, 0, "0"),
    ],
)
def test_digits_follow_the_error(value, stderr, text):
    assert plus_minus(value, stderr) == text
