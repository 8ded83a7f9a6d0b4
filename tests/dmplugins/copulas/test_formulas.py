"""Cdfs, densities, tau and tail coefficients, against each other and against other libraries."""

from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from dmcore import Copula
from dmplugins.copulas.vine_edge import library

MATRIX = [[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]]
GROUPED = f"grouped_student({MATRIX}, [[1, 3], [2]], [0.8, 6])"
SMOOTH = [
    *("clayton(2.5)", "gumbel(1.7)", "frank(0.05)", "frank(6)", "joe(2)", "joe(3.5)", "survival(joe(1.5))"),
    "mixture([clayton(3), survival(gumbel(2))], [0.3, 0.7])",
    "distorted_mix(rational(0.2), frank(2), [gumbel(2), clayton(1)], [[0.2, 0.8], [1, 0]])",
]
PAIRS = ["clayton(-0.3)", "frank(-4)", "gaussian(-0.6)", "student(0.7, 0.73)"]
PAIRS += ["grouped_student(0.6, [[2], [1]], [0.7, 5])", "grouped_student(-0.4, [[1], [2]], [2, 3])"]
EXTREME = [
    *(f"clayton({theta})" for theta in (0, 1e-9, 1e4, 1e6)),
    *(f"frank({theta})" for theta in (0, 1e-9, 80, 1e6)),
    *(f"{family}({theta})" for family in ("gumbel", "joe") for theta in (1, 1.000061, 3000, 1e6)),
    *(f"student(0.9, {df})" for df in (0.1, 0.73, 1.3e7, 1e15)),
    *("gaussian(0.999999)", "survival(gumbel(63))", "survival(clayton(10000))"),
    "grouped_student(0.9, [[1], [2, 3]], [0.1, 1e15])",
    "grouped_student(0.99, [[1], [2, 3]], [1.2569, 13040952.7])",
]


def points(count, dim):
    return np.random.default_rng(3).uniform(0.25, 0.9, (count, dim))


@pytest.mark.parametrize(
    ("spec", "dim"),
    [
        *((spec, dim) for spec in SMOOTH[2::2] for dim in (2, 4)),
        *((spec, 2) for spec in [*PAIRS, "countermonotone", "joe(1.2)", "survival(clayton(-0.7))"]),
        *((spec, 3) for spec in [GROUPED, "cuadras_auge(0.8)", "survival(mixture([joe(3), comonotone]))"]),
        ("empirical([[1, 5, 2], [1, 3, 2], [3, 9, 2], [4, 4, 2], [2, 9, 2]])", 3),
    ],
)
def test_samples_match_the_cdf_and_tau(spec, dim):
    copula = Copula.create(spec)
    u = copula.from_uniforms(stats.qmc.Sobol(copula.uniforms(dim), seed=5).random(2**14) + 2.0**-31, dim)
    at = np.vstack([points(6, dim), np.where(np.eye(dim), 0.37, 1)])
    # Even independent points would err by only 0.004 in one standard deviation, and 0.005 for tau.
    assert copula.cdf(at) == pytest.approx([(u <= row).all(axis=1).mean() for row in at], abs=0.004)
    expected = [stats.kendalltau(u[:, 0], column).statistic for column in u.T]
    assert copula.tau(dim)[0] == pytest.approx(expected, abs=0.007)


@pytest.mark.parametrize(("spec", "dim"), [*product(SMOOTH, (2, 4)), *product(PAIRS, [2])])
def test_the_density_is_the_derivative_of_the_cdf(spec, dim):
    copula, u = Copula.create(spec), points(4, dim)

    def box(half):
        corners = product((-1, 1), repeat=dim)
        return sum(np.prod(c) * copula.cdf(u + half * np.array(c)) for c in corners) / (2 * half) ** dim

    extrapolated = (4 * box(0.004) - box(0.008)) / 3
    assert np.exp(copula.logpdf(u)) == pytest.approx(extrapolated, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("spec", [*SMOOTH, *PAIRS, "cuadras_auge(0.4)", "countermonotone"])
def test_tail_coefficients_are_the_limits_of_the_cdf(spec):
    copula, q = Copula.create(spec), 1e-7
    low, high = copula.cdf(np.array([[q, q], [1 - q, 1 - q]]))
    lower, upper = copula.tail_dependence(2)
    assert lower[0, 1] == lower[1, 0] == pytest.approx(low / q, abs=2e-3)
    assert upper[0, 1] == upper[1, 0] == pytest.approx((high - 1 + 2 * q) / q, abs=2e-3)


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("clayton", [9]),
        ("gumbel", [12]),
        ("frank", [-20]),
        ("joe", [7]),
        ("joe", [2.5]),
        ("student", [0.8, 3]),
    ],
)
def test_pairs_agree_with_pyvinecopulib(family, parameters):
    peer = library().Bicop.from_family(library().BicopFamily[family], 0, np.array(parameters, float)[:, None])
    copula, u = Copula.create(f"{family}({str(parameters)[1:-1]})"), points(20, 2)
    assert copula.logpdf(u) == pytest.approx(np.log(peer.pdf(u)), abs=1e-6)
    assert copula.cdf(u) == pytest.approx(peer.cdf(u), abs=1e-7)
    assert copula.tau(2)[0, 1] == pytest.approx(peer.tau, abs=1e-7)


@pytest.mark.parametrize("df", [None, 0.73, 4])
def test_elliptical_densities_agree_with_scipy(df):
    margin = stats.t(df) if df else stats.norm()
    joint = stats.multivariate_t(shape=MATRIX, df=df) if df else stats.multivariate_normal(cov=MATRIX)
    copula = Copula.create(f"student({MATRIX}, {df})" if df else f"gaussian({MATRIX})")
    u = np.vstack([points(5, 3), [0.5, 0.5, 0.5], [1e-9, 0.5, 1 - 1e-9]])
    x = margin.ppf(u)
    assert copula.logpdf(u) == pytest.approx(joint.logpdf(x) - margin.logpdf(x).sum(axis=1), abs=1e-6)


@pytest.mark.parametrize("rho", [0.3, 0.9])
def test_the_gaussian_cdf_against_quadrature(rho):
    def exact(row):
        def integrand(z):
            return stats.norm.pdf(z) * stats.norm.cdf((row - np.sqrt(rho) * z) / np.sqrt(1 - rho)).prod(
                axis=1
            )

        return integrate.quad_vec(integrand, -9, 9)[0]

    u = np.vstack([points(5, 7), [0.5, 1, 0.5, 1, 1, 1, 1], np.full(7, 0.99)])
    assert Copula.create(f"gaussian({rho})").cdf(u) == pytest.approx(exact(stats.norm.ppf(u)), abs=1e-4)


@pytest.mark.parametrize("spec", [f"gaussian({MATRIX})", f"student({MATRIX}, 0.1)", GROUPED])
def test_the_orthant_probability(spec):
    expected = 1 / 8 + np.arcsin([0.5, -0.2, 0.1]).sum() / (4 * np.pi)
    assert Copula.create(spec).cdf(np.full((1, 3), 0.5)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("df", [0.1, 2, 300])
def test_nearly_equal_groups_give_the_t_copula(df):
    plain = Copula.create("student", correlation=MATRIX, df=df)
    grouped = Copula.create(
        "grouped_student", correlation=MATRIX, groups=[[1], [2, 3]], df=[df, df * (1 + 1e-11)]
    )
    u = np.vstack([points(9, 3), list(product((1e-9, 0.5, 1 - 1e-9), repeat=3))])
    assert grouped.logpdf(u) == pytest.approx(plain.logpdf(u), abs=1e-5)
    assert grouped.tau(3) == pytest.approx(plain.tau(3), abs=1e-6)
    assert grouped.tail_dependence(3)[1] == pytest.approx(plain.tail_dependence(3)[1], abs=1e-6)


@pytest.mark.parametrize("spec", EXTREME)
def test_extreme_parameters_at_the_corners(spec):
    copula = Copula.create(spec)
    u = np.array(list(product((0, 1e-12, 0.0021, 0.5, 1 - 1e-12, 1), repeat=3)))[::5]
    assert np.isfinite(copula.logpdf(u)).all()
    cdf = copula.cdf(u)
    assert (cdf <= u.min(axis=1)).all() and (cdf >= np.maximum(u.sum(axis=1) - 2 - 1e-12, 0)).all()
    assert copula.cdf(np.where(np.eye(3), 0.3, 1)) == pytest.approx(0.3, abs=1e-12)
    sample = copula.sample(5000, 3, np.random.default_rng(2))
    assert sample.min() > 0 and sample.max() < 1
    assert min(stats.kstest(column, "uniform").pvalue for column in sample.T) > 1e-4


@pytest.mark.parametrize(
    ("near", "limit"),
    [
        *(
            (spec, "independence")
            for spec in ("clayton(1e-9)", "clayton(-1e-9)", "frank(1e-9)", "frank(-1e-9)")
        ),
        *((f"{family}(1.000061)", "independence") for family in ("gumbel", "joe")),
        *((f"student(0.7, {df})", "gaussian(0.7)") for df in (1.3e7, 1e15)),
    ],
)
def test_limits_are_approached_smoothly(near, limit):
    near, limit, u = Copula.create(near), Copula.create(limit), points(20, 2)
    tolerance = 5e-4 if getattr(near, "theta", 0) > 1 else 1e-6
    assert near.logpdf(u) == pytest.approx(limit.logpdf(u), abs=tolerance)
    assert near.cdf(u) == pytest.approx(limit.cdf(u), abs=tolerance)
    assert near.tau(2) == pytest.approx(limit.tau(2), abs=tolerance)


def test_survival_gumbel_63_in_the_corner():
    theta, x = 63, -np.log1p(-0.0021)
    a = 2 ** (1 / theta) * x
    on_the_diagonal = 2 * x - a + (1 / theta - 2) * np.log(2) + np.log((a + theta - 1) / x)
    found = Copula.create("survival(gumbel(63))").logpdf(np.full((1, 2), 0.0021))
    assert found == pytest.approx(on_the_diagonal)


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank", "joe"])
def test_an_archimedean_density_in_many_dimensions_has_the_right_margin(family):
    copula, row = Copula.create(f"{family}(1.5)"), points(1, 59)
    v, weights = np.polynomial.legendre.leggauss(200)
    joint = copula.logpdf(np.column_stack([np.tile(row, (200, 1)), (v + 1) / 2]))
    assert np.exp(joint - copula.logpdf(row)) @ weights / 2 == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("spec", [*SMOOTH, *PAIRS[:4], "cuadras_auge(0.5)", "countermonotone", "comonotone"])
def test_no_rows_and_one_risk(spec):
    copula, rng = Copula.create(spec), np.random.default_rng(0)
    assert copula.sample(0, 2, rng).shape == (0, 2) and copula.cdf(np.empty((0, 2))).shape == (0,)
    u = copula.sample(2000, 1, rng)
    assert stats.kstest(u[:, 0], "uniform").pvalue > 1e-4
    assert copula.cdf(u[:9]) == pytest.approx(u[:9, 0])
    if copula.offers("logpdf"):
        assert copula.logpdf(u[:9]) == pytest.approx(0, abs=1e-9)
        assert copula.logpdf(np.empty((0, 2))).shape == (0,)


@pytest.mark.parametrize("theta", [-0.5, -0.9, -0.9999999])
def test_a_negative_clayton_has_a_density_on_its_support_only(theta):
    copula = Copula.create(f"clayton({theta})")
    assert np.isfinite(copula.logpdf(copula.sample(2000, 2, np.random.default_rng(0)))).all()
    assert copula.logpdf(np.full((1, 2), 0.2)) == -np.inf
