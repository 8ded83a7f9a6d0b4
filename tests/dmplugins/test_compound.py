import numpy as np
import pytest
from scipy import integrate, stats

from dmcore import InputError, Marginal
from dmplugins.marginals import lattice
from dmplugins.marginals.rounded_claims import RoundedClaims
from support import example

CYBER = [
    (7.72530e6, 2.54779e7, 6.26882e7),
    (8.68454e7, 2.96842e8, 7.10280e8),
    (1.76657e8, 6.28626e7, 3.473583e9),
    (4.06450e6, 1.33155e7, 4.91607e7),
    (3.00108e9, 9.45657e8, 5.906986e10),
]


@pytest.mark.parametrize("risk", range(5))
def test_the_cyber_marginals(risk):
    law = example("cyber").marginals[risk]
    var = law.quantile(np.array([0.95]))
    found = law.expectation(), var[0], var[0] + law.stop_loss(var)[0] / 0.05
    assert found == pytest.approx(CYBER[risk], rel=5e-6)


@pytest.mark.parametrize(
    ("frequency", "peer"),
    [
        ("poisson(0.01)", stats.poisson(0.01)),
        ("poisson(20)", stats.poisson(20)),
        ("poisson(5000)", stats.poisson(5000)),
        ("negative_binomial(2, 0.1)", stats.nbinom(2, 0.1)),
        ("scipy(binom, {n: 12, p: 0.5})", stats.binom(12, 0.5)),
    ],
)
def test_exponential_claims_give_a_mixture_of_gammas(frequency, peer):
    law, n = Marginal.create(f"compound({frequency}, gpd(0, 3))"), np.arange(1, 7000)
    levels = peer.sf(0) * np.array([0.7, 0.3, 0.01, 1e-4])
    x = law.isf(levels)
    survival = peer.pmf(n) @ stats.gamma.sf(x, n[:, None], scale=3)
    stop_loss = (3 * n * peer.pmf(n)) @ stats.gamma.sf(x, n[:, None] + 1, scale=3) - x * survival
    assert survival == pytest.approx(levels, rel=1e-4)
    assert (np.abs(law.stop_loss(x) - stop_loss) / levels <= law.accuracy * x).all()
    assert law.accuracy < 1e-5


def test_no_mass_wraps_round_under_a_very_heavy_severity():
    law, rng = Marginal.create("compound(poisson(20), gpd(2, 1))"), np.random.default_rng(0)
    counts = rng.poisson(20, 100_000)
    sums = np.bincount(
        np.repeat(np.arange(100_000), counts), stats.genpareto(2).rvs(counts.sum(), random_state=rng)
    )
    assert stats.kstest(sums, law.cdf).pvalue > 1e-3
    assert law.cdf(np.array([1.0]))[0] < 1e-5
    assert law.sf(np.array([1e20]))[0] == pytest.approx(20 * stats.genpareto(2).sf(1e20), rel=1e-4)


def test_the_atom_at_zero_is_kept():
    law = Marginal.create(f"compound(poisson({-np.log(0.7)}), lognormal(0, 1))")
    assert law.cdf(np.array([-1e-9, 0.0])) == pytest.approx([0, 0.7])
    assert list(law.quantile(np.array([0.1, 0.699, 0.701])) > 0) == [False, False, True]
    assert not law.continuous


def test_whole_claims_give_whole_sums():
    law, k, n = Marginal.create("compound(poisson(3), poisson(2))"), np.arange(40.0), np.arange(80)[:, None]
    masses = (stats.poisson(3).pmf(n) * stats.poisson.pmf(np.arange(200), 2 * n)).sum(axis=0)
    assert law.cdf(k) == pytest.approx(masses.cumsum()[:40], abs=1e-10)
    assert law.quantile(np.array([0.95]))[0] == np.searchsorted(masses.cumsum(), 0.95)
    assert law.stop_loss(np.array([7.5]))[0] == pytest.approx(masses @ np.maximum(np.arange(200) - 7.5, 0))


def test_a_large_count_gets_a_finer_lattice_or_a_refusal(monkeypatch):
    # Both sizes are scaled down, and the counts with them, to keep this quick.
    monkeypatch.setattr(lattice, "_MOST_POINTS", 2**15)
    monkeypatch.setattr(lattice, "_LAST_POINTS", 2**17)
    n, z = 15_000, stats.norm.isf(0.01)
    law = Marginal.create(f"compound(poisson({n}), lognormal(0, 1))")
    cornish_fisher = n * np.e**0.5 + np.e * (n**0.5 * z + np.e**1.5 * (z * z - 1) / 6)
    assert law.isf(np.array([0.01]))[0] == pytest.approx(cornish_fisher, rel=1e-4)
    assert law.accuracy < 1e-3
    with pytest.raises(InputError, match="use normal"):
        Marginal.create("compound(poisson(2000000), lognormal(0, 1))").isf(np.array([0.01]))


def test_claims_whose_median_underflows():
    law = Marginal.create("compound(poisson(30000), scipy(gamma, {a: 0.0004, scale: 5e5}))")
    counts, levels = np.arange(28_000, 32_000), np.array([0.1, 0.5, 0.999])
    below = stats.gamma.cdf(law.quantile(levels)[:, None], 0.0004 * counts, scale=5e5)
    assert below @ stats.poisson.pmf(counts, 30_000) == pytest.approx(levels, abs=1e-5)


@pytest.mark.parametrize("severity", ["lognormal(-3, 1)", "gamma(0.3, 2)", "lognormal(1.7, 0.001)"])
@pytest.mark.parametrize("stride", [1, 4])
def test_small_claims_keep_their_mean_and_variance_on_a_lattice(severity, stride):
    law = Marginal.create(severity)
    survival = RoundedClaims(law, True, 1.0, 4096).keeping_variance(stride)
    square = integrate.quad(lambda u: law.quantile(np.array([u]))[0] ** 2, 0, 1)[0]
    assert stride * survival.sum() == pytest.approx(law.expectation(), rel=1e-8)
    assert stride**2 * (2 * np.arange(len(survival)) + 1) @ survival == pytest.approx(square, rel=1e-6)


def test_a_kink_far_out_is_integrated_with_care():
    survival = RoundedClaims(Marginal.create("gpd(-1, 700.3)"), True, 1.0, 4096).keeping_mean(1)
    assert survival[699:702] == pytest.approx(np.array([0.8, 0.045, 0]) / 700.3, abs=1e-11)
