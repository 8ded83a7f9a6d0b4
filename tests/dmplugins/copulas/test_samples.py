"""Samples against cdfs written down independently, hard parameters included."""

import numpy as np
import pytest
from scipy import stats

from dmcore import Copula

SIZE = 100_000


def draw(spec, dim):
    copula = Copula.create(spec)
    copula.check(dim)
    u = copula.sample(SIZE, dim, np.random.default_rng(7))
    assert u.shape == (SIZE, dim) and u.min() > 0 and u.max() < 1
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-4
    return copula, u


def agrees(u, point, probability):
    return abs((u <= point).all(axis=1).mean() - probability) <= 4.5 * np.sqrt(
        probability * (1 - probability) / SIZE
    )


def clayton(theta, u):
    return max((u**-theta).sum() - len(u) + 1, 0) ** (-1 / theta)


def gumbel(theta, u):
    return np.exp(-(((-np.log(u)) ** theta).sum() ** (1 / theta)))


def frank(theta, u):
    return -np.log1p(np.expm1(-theta * u).prod() / np.expm1(-theta) ** (len(u) - 1)) / theta


@pytest.mark.parametrize(
    ("formula", "theta", "dim"),
    [
        *(
            (f, theta, dim)
            for f, theta in [(clayton, 2.5), (gumbel, 1.7), (frank, 1.2), (frank, 14)]
            for dim in (2, 4)
        ),
        *(
            (f, theta, dim)
            for f, theta in [(clayton, 1e-6), (gumbel, 1.000061), (gumbel, 1)]
            for dim in (2, 3)
        ),
        (clayton, -0.5, 2),
        (frank, -4, 2),
    ],
)
def test_archimedean_families(formula, theta, dim):
    copula, u = draw(f"{formula.__name__}({theta})", dim)
    for point in np.random.default_rng(1).uniform(0.3, 0.99, (5, dim)):
        assert copula.cdf(point[None])[0] == pytest.approx(formula(theta, point), rel=1e-8)
        assert agrees(u, point, formula(theta, point))


@pytest.mark.parametrize(
    ("spec", "middle"),
    [
        ("frank(80)", 0.49134),
        ("clayton(10000)", 0.49997),
        ("gumbel(3000)", 0.49992),
        ("clayton(1e-9)", 0.25),
        ("frank(0)", 0.25),
    ],
)
@pytest.mark.parametrize("dim", [2, 3])
def test_extreme_parameters(spec, middle, dim):
    copula, u = draw(spec, dim)
    assert copula.cdf(np.array([[0.5, 0.5]]))[0] == pytest.approx(middle, abs=1e-5)
    assert agrees(u[:, :2], 0.5, middle)


@pytest.mark.parametrize(
    "family", ["gaussian({})", *(f"student({{}}, {df})" for df in (0.1, 0.73, 4, 1.3e7))]
)
@pytest.mark.parametrize("correlation", [-0.3, 0.7, [[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]]])
def test_elliptical_families(family, correlation):
    copula, u = draw(family.format(correlation), 3)
    for i, j in [(0, 1), (0, 2), (1, 2)]:
        assert agrees(u[:, [i, j]], 0.5, 0.25 + np.arcsin(copula.matrix(3)[i, j]) / (2 * np.pi))


def test_the_t_copula_has_its_degrees_of_freedom():
    copula, u = draw("student(0.3, 2)", 3)
    t = stats.t(2).ppf(u)
    radius = np.einsum("ni,ij,nj->n", t, np.linalg.inv(copula.matrix(3)), t) / 3
    assert stats.kstest(radius, stats.f(3, 2).cdf).pvalue > 1e-3


def test_a_singular_matrix_works():
    _, u = draw("gaussian([[1, 1, 0.2], [1, 1, 0.2], [0.2, 0.2, 1]])", 3)
    assert u[:, 0] == pytest.approx(u[:, 1], abs=1e-9)
