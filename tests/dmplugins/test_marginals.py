"""Closed forms against SciPy and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from dmcore import Marginal

LEVELS = np.array([1e-9, 0.003, 0.4, 0.5, 0.95, 1 - 1e-6])
PEERS = {
    "normal(-1, 2)": stats.norm(-1, 2),
    "lognormal(1, 0.7)": stats.lognorm(0.7, scale=np.e),
    "gpd(0.3, 2, 1)": stats.genpareto(0.3, 1, 2),
    "gpd(0, 2)": stats.expon(scale=2),
    "gpd(-0.4, 1)": stats.genpareto(-0.4),
    "inverse_gaussian(1, 0.5)": stats.invgauss(2, scale=0.5),
    "inverse_gaussian(3, 900)": stats.invgauss(1 / 300, scale=900),
    "poisson(3.5)": stats.poisson(3.5),
    "negative_binomial(0.9, 0.07)": stats.nbinom(0.9, 0.07),
    "scipy(gamma, {a: 0.6, scale: 3})": stats.gamma(0.6, scale=3),
    "scipy(t, {df: 3})": stats.t(3),
    "scipy(binom, {n: 30, p: 0.2})": stats.binom(30, 0.2),
}


@pytest.mark.parametrize("spec", PEERS)
def test_against_scipy(spec):
    ours, peer = Marginal.create(spec), PEERS[spec]
    x = peer.ppf(LEVELS)
    assert ours.quantile(LEVELS) == pytest.approx(x, rel=1e-8)
    assert ours.cdf(x) == pytest.approx(peer.cdf(x), rel=1e-6)
    assert ours.sf(x) == pytest.approx(peer.sf(x), rel=1e-8)
    assert ours.expectation() == pytest.approx(peer.mean(), rel=1e-7, abs=1e-7)
    assert ours.continuous == hasattr(peer.dist, "pdf")
    if ours.continuous:
        assert ours.pdf(x) == pytest.approx(peer.pdf(x), rel=1e-8)


@pytest.mark.parametrize("spec", PEERS)
def test_stop_loss_against_quadrature(spec):
    ours, peer = Marginal.create(spec), PEERS[spec]
    for t in [peer.ppf(0.003) - 1.5, peer.ppf(0.5) + 0.25, peer.ppf(0.99)]:
        if ours.continuous:
            start = max(t, peer.support()[0])
            expected = start - t + integrate.quad(peer.sf, start, peer.support()[1], epsabs=1e-12)[0]
        else:
            expected = peer.pmf(np.arange(2000)) @ np.maximum(np.arange(2000) - t, 0)
        assert ours.stop_loss(np.array([t]))[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("shape", [1e-6, 1e-3, 1, 1e4, 1e12])
def test_inverse_gaussian_quantiles_for_any_shape(shape):
    law, tails = Marginal.create(f"inverse_gaussian(1, {shape})"), np.geomspace(1e-15, 0.5, 60)
    assert law.cdf(law.quantile(tails)) == pytest.approx(tails, rel=1e-5)
    assert law.sf(law.isf(tails)) == pytest.approx(tails, rel=1e-5)


def test_a_huge_count():
    assert Marginal.create("poisson(1e8)").quantile(LEVELS[1:5]) == pytest.approx(
        stats.poisson(1e8).ppf(LEVELS[1:5]), abs=0
    )


@pytest.mark.parametrize(
    "spec", ["normal(-1, 2)", "inverse_gaussian(1, 0.5)", "poisson(3.5)", "negative_binomial(0.9, 0.07)"]
)
def test_tilting_against_scipy(spec):
    ours, peer, w = Marginal.create(spec), PEERS[spec], 0.02
    reach = {"lb": max(peer.support()[0], -30), "ub": 800 if "normal" not in spec else 30}
    reach |= {} if ours.continuous else {"maxcount": 1000}
    mgf = peer.expect(lambda x: np.exp(w * x), **reach)
    assert ours.log_mgf(w) == pytest.approx(np.log(mgf), rel=1e-6)
    assert ours.tilt(w).expectation() == pytest.approx(
        peer.expect(lambda x: x * np.exp(w * x), **reach) / mgf, rel=1e-6
    )


@pytest.mark.parametrize("freeze", [lambda law: law, lambda law: law(), lambda law: law(2)])
def test_scipy_tables_and_histograms_are_adopted_exactly(freeze):
    histogram = stats.rv_histogram(([1, 0, 3, 2], [0, 1, 3, 4, 9]), density=False)
    table = stats.rv_discrete(values=([7, 0, 2.5], [0.1, 0.55, 0.35]))
    for peer in (freeze(table), freeze(histogram), histogram(-1, scale=3)):
        law = Marginal.create(peer)
        assert law.quantile(LEVELS) == pytest.approx(peer.ppf(LEVELS))
        assert law.expectation() == pytest.approx(peer.mean())
