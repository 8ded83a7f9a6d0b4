"""The nested, Hüsler-Reiss, Marshall-Olkin and skew t copulas, against closed forms and peers."""

import numpy as np
import pytest
from scipy import integrate, stats

from dmcore import Copula, FitWarning, InputError
from dmcore.calibration.ranks import pseudo_observations
from dmcore.numerics import sobol_points

FAMILIES = {"gumbel": (1.5, 3, 2), "clayton": (0.5, 4, 1), "frank": (2, 9, 2), "joe": (1.3, 4, 2)}
DEEP = "nested(gumbel(1.2), [[1, 3, 4, 5]], [nested(gumbel(2), [[2, 4]], [gumbel(5)])])"


def nested(family):
    outer, first, second = (f"{family}({theta})" for theta in FAMILIES[family])
    return Copula.create(f"nested({outer}, [[1, 3, 5], [4, 6]], [{first}, {second}])")


def points(copula, dim, size=2**14):
    return copula.from_uniforms(sobol_points(size, copula.uniforms(dim)), dim)


def shares(u, at):
    return [(u <= row).all(axis=1).mean() for row in at]


def test_the_nested_cdf_has_the_closed_form():
    u = np.array([0.3, 0.8, 0.6])
    inner = (u[0] ** -4 + u[2] ** -4 - 1) ** (-1 / 4)
    copula = Copula.create("nested(clayton(0.5), [[1, 3]], [clayton(4)])")
    assert copula.cdf(u[None]) == pytest.approx((inner**-0.5 + u[1] ** -0.5 - 1) ** -2)
    assert copula.tau(3)[0] == pytest.approx([1, 0.2, 2 / 3])


@pytest.mark.parametrize(
    ("copula", "dim"),
    [
        *((nested(family), 6) for family in FAMILIES),
        (Copula.create(DEEP), 5),
        (Copula.create("nested(clayton(0), [[1, 2]], [clayton(18)])"), 3),
        (Copula.create("nested(joe(17), [[1, 2]], [joe(18)])"), 3),
        (Copula.create("nested(frank(300), [[1, 2]], [frank(500)])"), 3),
        (Copula.create("marshall_olkin([0.2, 0.9, 0.5, 0])"), 4),
        *((Copula.create(f"husler_reiss({theta})"), 2) for theta in (0, 0.5, 2, 1e4)),
    ],
    ids=str,
)
def test_samples_match_the_cdf(copula, dim):
    rng = np.random.default_rng(0)
    at = np.where(rng.random((40, dim)) < 0.3, 1, rng.uniform(0.1, 1, (40, dim)))
    assert shares(points(copula, dim), at) == pytest.approx(copula.cdf(at), abs=0.005)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("nested(gumbel(3), [[1, 2]], [gumbel(2)])", r"within\[1\] .* gives no copula. Give it a theta of 3"),
        ("nested(gumbel(2), [[1, 2]], [clayton(3)])", "two families"),
        ("nested(gaussian(0.2), [[1, 2]], [gaussian(0.5)])", "cannot be nested"),
        ("nested(frank(-1), [[1, 2]], [frank(2)])", "without negative dependence"),
        ("nested(joe(2), [[1, 2]], [joe(40)])", "a theta above 18"),
        ("nested(joe(2), [[1, 2], [2, 3]], [joe(3), joe(3)])", "list risk 2 in 2 places"),
        ("nested(joe(2), [[1, 4]], [joe(3)])", "list risk 4, but there are 3"),
        ("nested(joe(2), [[1, 2]], [])", "has 0 entries, but there are 1"),
        ("husler_reiss(1)", "two risks only"),
        ("marshall_olkin([0.2, 0.3])", "has 2 entries, but there are 3"),
        ("marshall_olkin(1.2)", "alpha <= 1"),
        ("skew_student(0.3, 4, [0.1])", "has 1 entries, but there are 3"),
    ],
)
def test_refusals_for_three_risks(spec, message):
    with pytest.raises(InputError, match=message):
        Copula.create(spec).check(3)


@pytest.mark.parametrize("zeros", [0, 0.6])
def test_fits_recover_the_parameters(zeros):
    def data(copula, dim):
        u = copula.sample(3000, dim, np.random.default_rng(1))
        return pseudo_observations(np.where(u < zeros, 0, u))

    found = Copula.find_family("nested").fit(data(nested("gumbel"), 6), groups=[[1, 3, 5], [4, 6]])
    assert [c.theta for c in (found.of, *found.within)] == pytest.approx(FAMILIES["gumbel"], rel=0.08)
    shock = Copula.create("marshall_olkin([0.3, 0.8, 0.6])")
    assert shock.fit(data(shock, 3)).alpha == pytest.approx(shock.alpha, abs=0.08)
    pair = Copula.create("husler_reiss(2)")
    assert pair.fit(data(pair, 2)).theta == pytest.approx(2, rel=0.08)


def test_a_fitted_group_is_never_weaker_than_the_whole():
    u = nested("gumbel").sample(500, 6, np.random.default_rng(1))
    with pytest.warns(FitWarning, match=r"group \[1, 2\] was moved"):
        found = Copula.find_family("nested").fit(u[:, [0, 1, 2, 4]], groups=[[1, 2]])
    assert found.within[0] == found.of


def test_husler_reiss_has_the_closed_forms():
    copula, (u, v) = Copula.create("husler_reiss(1.7)"), (0.3, 0.8)
    x, y = -np.log([u, v])
    a, b = 1 / 1.7 + 1.7 / 2 * np.log(x / y), 1 / 1.7 + 1.7 / 2 * np.log(y / x)
    cdf = np.exp(-x * stats.norm.cdf(a) - y * stats.norm.cdf(b))
    density = cdf / (u * v) * (stats.norm.cdf(a) * stats.norm.cdf(b) + 1.7 / (2 * y) * stats.norm.pdf(a))
    assert copula.cdf([[u, v]]) == pytest.approx(cdf) and np.exp(copula.logpdf([[u, v]])) == pytest.approx(
        density
    )
    assert copula.tail_dependence(2)[1][0, 1] == pytest.approx(2 * stats.norm.sf(1 / 1.7))


def test_marshall_olkin_has_the_closed_forms():
    copula = Copula.create("marshall_olkin([0.3, 0.7])")
    assert copula.cdf([[0.4, 0.8]]) == pytest.approx(min(0.4**0.7 * 0.8, 0.4 * 0.8**0.3))
    assert copula.tau(2)[0, 1] == pytest.approx(0.21 / 0.79)
    assert Copula.create("marshall_olkin(upper_tail=0.25)").alpha == 0.25


def test_skew_student_without_skew_is_student():
    skewed, plain = Copula.create("skew_student(0.4, 3, 0)"), Copula.create("student(0.4, 3)")
    u = np.vstack([points(plain, 3, 8), [1e-12, 0.5, 1 - 1e-12]])
    assert skewed.logpdf(u) == pytest.approx(plain.logpdf(u), abs=1e-6)
    assert np.array(skewed.tail_dependence(3)) == pytest.approx(np.array(plain.tail_dependence(3)), abs=1e-6)


def test_skew_student_against_its_definition():
    rng, skews = np.random.default_rng(2), np.array([0.9, -0.5])
    z = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 200_000)
    y = skews * np.abs(rng.normal(size=(len(z), 1))) + np.sqrt(1 - skews**2) * z
    direct = pseudo_observations(y / np.sqrt(rng.chisquare(3, (len(z), 1))))
    copula = Copula.create("skew_student(0.6, 3, [0.9, -0.5])")
    at = np.array([[0.1, 0.1], [0.2, 0.7], [0.7, 0.2], [0.9, 0.9], [0.03, 1], [1, 0.97]])
    assert shares(points(copula, 2), at) == pytest.approx(shares(direct, at), abs=0.003)
    for side, coefficients in zip((-1, 1), copula.tail_dependence(2), strict=True):
        powers = np.maximum(side * y, 0) ** 3
        assert coefficients[0, 1] == pytest.approx(
            (powers / powers.mean(axis=0)).min(axis=1).mean(), abs=0.01
        )
    grid = np.linspace(0.2, 0.6, 17)
    density = np.exp(copula.logpdf(np.dstack(np.meshgrid(grid, grid)).reshape(-1, 2))).reshape(17, 17)
    inside = ((direct > 0.2) & (direct < 0.6)).all(axis=1).mean()
    assert integrate.simpson(integrate.simpson(density, x=grid), x=grid) == pytest.approx(inside, abs=0.003)


@pytest.mark.parametrize(
    ("copula", "dim"),
    [
        *((nested(family), 6) for family in FAMILIES),
        *((Copula.create(spec), 2) for spec in ("husler_reiss(2)", "skew_student(0.3, 2, [0.99, -0.6])")),
        (Copula.create("marshall_olkin([0, 1, 0.5])"), 3),
    ],
    ids=str,
)
def test_uniforms_next_to_the_faces_give_points(copula, dim):
    w = np.random.default_rng(0).choice([1e-15, 0.3, 1 - 1e-15], (400, copula.uniforms(dim)))
    u = copula.from_uniforms(w, dim)
    assert ((u > 0) & (u < 1)).all()
