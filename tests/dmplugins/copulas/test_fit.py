"""Estimators: known parameters, other optimisers, and awkward data."""

import warnings

import numpy as np
import pytest
from scipy import optimize, stats

from dmcore import Copula, ExtremeValue, FitWarning, InputError
from dmcore.plugins.registry import registry
from dmplugins.copulas import student_density, student_fit

pytestmark = pytest.mark.filterwarnings("error::dmcore.FitWarning")

MATRIX = np.array([[1, 0.8, 0.3, -0.2], [0.8, 1, 0.4, 0], [0.3, 0.4, 1, 0.5], [-0.2, 0, 0.5, 1]])
FITTED = [family for family in registry().families("copula") if family.fit_methods]
T_METHODS = ["ml", "approximate_ml", "tau"]


def ranks(x):
    return stats.rankdata(x, axis=0) / (len(x) + 1)


def data(copula, rows, dim):
    return ranks(Copula.create(copula).sample(rows, dim, np.random.default_rng(11)))


def fit(name, u, **options):
    return registry().find("copula", name).fit(u, **options)


@pytest.mark.parametrize(
    ("name", "theta", "dim", "method"),
    [
        *((name, 3, dim, "ml") for name in ("clayton", "gumbel", "frank", "joe") for dim in (2, 5)),
        ("gumbel", 1.7, 3, "cvm"),
        ("gumbel", 40, 2, "ml"),
        ("frank", -4, 2, "ml"),
        ("clayton", -0.4, 2, "ml"),
        ("cuadras_auge", 0.8, 3, "tau"),
        ("cuadras_auge", 0.8, 2, "cvm"),
    ],
)
def test_theta_is_recovered(name, theta, dim, method):
    # Frank's theta has the largest standard error here, 3% of its value.
    assert fit(name, data(f"{name}({theta})", 5000, dim), method=method).theta == pytest.approx(
        theta, rel=0.1
    )


def test_a_survival_copula_is_recovered():
    found = fit("survival", data("survival(clayton(2))", 3000, 3), of="clayton")
    assert found.of.name == "clayton" and found.of.theta == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("method", ["linear", "tau"])
def test_a_gaussian_matrix_is_recovered(method):
    found = fit("gaussian", data({"type": "gaussian", "correlation": MATRIX}, 5000, 4), method=method)
    assert found.matrix(4) == pytest.approx(MATRIX, abs=0.05)


def test_the_linear_method_centres_the_scores_of_a_tail_region():
    u = 0.9 + 0.1 * data("gaussian(-0.5)", 200, 2)
    assert fit("gaussian", u).matrix(2) == pytest.approx(np.corrcoef(stats.norm.ppf(u).T))


@pytest.mark.parametrize("method", T_METHODS)
@pytest.mark.parametrize("df", [0.73, 4])
def test_a_t_copula_is_recovered(method, df):
    found = fit("student", data({"type": "student", "correlation": MATRIX, "df": df}, 5000, 4), method=method)
    assert found.df == pytest.approx(df, rel=0.15) and found.matrix(4) == pytest.approx(MATRIX, abs=0.06)


@pytest.mark.parametrize("method", T_METHODS)
def test_a_grouped_t_copula_is_recovered(method):
    truth = Copula.create("grouped_student", correlation=MATRIX, groups=[[3, 4], [1, 2]], df=[1, 3])
    found = fit("grouped_student", data(truth, 3000, 4), method=method, groups=[[3, 4], [1, 2]])
    assert found.df == pytest.approx(truth.df, rel=0.3) and found.matrix(4) == pytest.approx(MATRIX, abs=0.08)


@pytest.mark.parametrize("options", [{}, {"groups": [[1], [2]]}])
@pytest.mark.parametrize("tail_only", [False, True])
def test_no_other_optimiser_beats_ml(options, tail_only):
    u = data("student(0.5, 1.5)", 400, 2)
    u = u[u.sum(axis=1) > 1.2] if tail_only else u[:150]
    found = fit("grouped_student" if options else "student", u, **options)

    def loss(x):
        return -found.replace(correlation=x[0], df=x[1:].tolist() if options else x[1]).logpdf(u).sum()

    x = np.append(found.matrix(2)[0, 1], found.df)
    bounds = [(-0.99, 0.99)] + [(0.1, 1000)] * (len(x) - 1)
    rival = optimize.minimize(loss, 0.9 * x, method="Nelder-Mead", bounds=bounds, options={"xatol": 0.01})
    assert loss(x) <= rival.fun + 1e-5


@pytest.mark.parametrize("method", ["aic", "bic"])
def test_a_vine_is_recovered(method):
    edges = [
        {"pair": [1, 3], "family": "clayton", "rotation": 90, "parameters": [3]},
        {"pair": [3, 2], "family": "tawn1", "parameters": [5, 0.6]},
        {"pair": [1, 2], "given": [3], "family": "independence"},
    ]
    truth = Copula.create("vine", edges=edges)
    u = data(truth, 800, 3)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        found = fit("vine", u[:400], method=method)
    assert {frozenset(edge.pair) for edge in found.edges if not edge.given} == {
        frozenset({1, 3}),
        frozenset({2, 3}),
    }
    assert found.logpdf(u[400:]).mean() > 0.9 * truth.logpdf(u[400:]).mean()


def test_the_gumbel_copula_of_loss_and_alae(shared):
    rows = np.loadtxt(shared / "data/classic/loss_alae.csv", delimiter=",", skiprows=1, usecols=(0, 1, 3))
    u = ranks(rows[rows[:, 2] == 0, :2])
    assert len(u) == 1466 and fit("gumbel", u, ties="mean_rank").theta == pytest.approx(1.42483, abs=1e-5)


@pytest.mark.parametrize("name", ["gaussian", "student", "grouped_student"])
def test_a_tau_matrix_that_is_not_positive_definite_is_repaired(name):
    u = ranks(np.random.default_rng(0).random((12, 10)))
    raw = np.sin(np.pi / 2 * np.array([[stats.kendalltau(x, y).statistic for x in u.T] for y in u.T]))
    assert np.linalg.eigvalsh(raw)[0] < -0.01
    with pytest.warns(FitWarning) as caught:
        matrix = fit(name, u, method="tau").matrix(10)
    assert np.linalg.eigvalsh(matrix)[0] > 0
    assert f"largest change is {np.abs(matrix - raw).max():.3g}" in str(caught[0].message)


@pytest.mark.parametrize(
    ("name", "method", "truth", "message"),
    [
        *((name, "ml", "gaussian(-0.4)", "lower bound") for name in ("gumbel", "joe", "clayton", "frank")),
        *((name, "ml", "comonotone", "upper bound") for name in ("gumbel", "joe", "clayton", "frank")),
        ("gumbel", "cvm", "gaussian(-0.4)", "lower bound, 1"),
        ("cuadras_auge", "tau", "comonotone", "upper bound, 1"),
        *(("student", method, "comonotone", "move as one") for method in T_METHODS),
        ("vine", "bic", "comonotone", "at its bound"),
    ],
)
def test_a_parameter_at_its_bound_is_reported(name, method, truth, message):
    with pytest.warns(FitWarning, match=message):
        fit(name, data(truth, 60, 3), method=method)


@pytest.mark.parametrize("method", T_METHODS)
def test_tails_lighter_than_gaussian_put_df_at_its_bound(method):
    angle = np.linspace(0, 2 * np.pi, 99, endpoint=False) + 0.01
    with pytest.warns(FitWarning, match="df stopped at its upper bound, 1000"):
        fit("student", ranks(np.column_stack([np.cos(angle), np.sin(angle)])), method=method)


@pytest.mark.parametrize("method", T_METHODS)
def test_a_copied_or_mirrored_risk_leaves_the_fit_as_it_was(method):
    u = data("student(0.5, 2)", 300, 2)
    alone, found = (fit("student", v, method=method) for v in (u, np.column_stack([u, u[:, 0], 1 - u[:, 1]])))
    rho = alone.matrix(2)[0, 1]
    assert found.df == pytest.approx(alone.df) and found.matrix(4)[0] == pytest.approx([1, rho, 1, -rho])


@pytest.mark.parametrize("name", ["student", "grouped_student"])
def test_an_unbounded_likelihood_is_reported(name):
    u = data("gaussian(0.3)", 60, 2)
    u[3:, 1] = u[3:, 0]
    with pytest.warns(FitWarning) as caught:
        fit(name, u)
    assert "all but singular" in str(caught[0].message)


def test_a_search_that_heads_for_a_singular_matrix_stops_and_says_so(monkeypatch):
    # The rows of a tail block, ranked within the whole sample, crowd into one corner.
    rng = np.random.default_rng(0)
    x = (2 * rng.normal(size=(3000, 1)) + rng.normal(size=(3000, 7))) / np.sqrt(rng.chisquare(4, (3000, 1)))
    u, nodes, sizes = ranks(x)[np.argsort(-x.sum(axis=1))[150:300]], student_density._nodes, []

    def counted(step, first, last):
        sizes.append(last - first)
        assert sum(sizes) < 2e6, "the quadrature has run away"
        return nodes(step, first, last)

    monkeypatch.setattr(student_density, "_nodes", counted)
    with pytest.warns(FitWarning) as caught:
        found = fit("grouped_student", u, method="approximate_ml", groups=[[1, 2, 3], [4, 5], [6, 7]])
    assert "before it settled" in str(caught[0].message)
    assert np.isfinite(found.sample(9, 7, rng)).all()


def test_a_likelihood_search_cut_short_keeps_what_it_has_found(monkeypatch):
    u, groups = data("student(0.9999, 3)", 200, 4), [[1, 2], [3, 4]]
    monkeypatch.setattr(student_fit, "_FINE_VALUES", 0)
    monkeypatch.setattr(student_fit, "_FINE_VALUES_PER_ROW", 0)
    with pytest.warns(FitWarning, match="before it settled"):
        found = fit("grouped_student", u, method="ml", groups=groups)
    assert found.logpdf(u).sum() >= fit("student", u, method="ml").logpdf(u).sum() - 1e-3


@pytest.mark.parametrize("family", FITTED, ids=lambda family: family.name)
def test_unfit_data_and_options_are_refused(family):
    u = data("independence", 30, 3)
    for rows, options, message in [
        (u[:3], {}, "There are 3 rows"),
        (u[:, 0], {}, "two or more risks"),
        (np.where([0, 1, 0], 0.5, u), {}, "Risk 2 has the same value"),
        (np.where(u == u[4, 0], np.nan, u), {}, "is nan"),
        (31 * u, {}, "strictly between 0 and 1"),
        (u, {"method": "guess"}, "method is 'guess'"),
        (u, {"grups": 2}, "grups is not an option"),
    ]:
        with pytest.raises(InputError, match=message):
            family.fit(rows, **options)


@pytest.mark.parametrize("family", FITTED, ids=lambda family: family.name)
def test_a_few_rows_full_of_ties_give_a_copula_that_a_file_can_hold(family):
    u = ranks(np.random.default_rng(4).poisson(0.4, (16, 2 if issubclass(family, ExtremeValue) else 3)))
    needed = {"groups": [[1, 2]]} if family.name == "nested" else {}
    for method in family.fit_methods:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            found = family.fit(u.tolist(), method=method, **needed)
        assert np.isfinite(
            Copula.create(found.to_dict()).sample(9, u.shape[1], np.random.default_rng(0))
        ).all()


def test_a_group_of_one_risk_says_where_its_df_comes_from():
    u = data("student(0.4, 3)", 300, 3)
    with pytest.warns(FitWarning, match="group of one risk"):
        found = fit("grouped_student", u, method="tau", groups=[[1, 2], [3]])
    assert found.df[1] == fit("student", u, method="tau").df
