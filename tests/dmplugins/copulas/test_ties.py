"""Fits to data with ties and zeros, and to wide data."""

import numpy as np
import pytest
from scipy import integrate, stats

from dmcore import Copula, FitWarning, InputError, Ranks
from dmcore.calibration.ranks import pseudo_observations
from dmcore.interfaces.declared_paths import declared_paths
from dmplugins.copulas.student_pairs import StudentPairs

pytestmark = pytest.mark.filterwarnings("ignore::dmcore.FitWarning")

RARE = [[5, 0, 0], [9, 0, 0], [0, 7, 0], [0, 3, 0], [0, 0, 8], [0, 0, 4], *[[0, 0, 0]] * 3]


def drawn(spec, rows=5000, dim=2):
    return Copula.create(spec).sample(rows, dim, np.random.default_rng(7))


def with_zeros(u, share=0.8):
    return pseudo_observations(np.where(u < share, 0, u))


def fit(name, u, **options):
    return Copula.find_family(name).fit(u, **options)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("gaussian", "linear"),
        ("gaussian", "tau"),
        ("student", "ml"),
        ("student", "tau"),
        ("grouped_student", "ml"),
    ],
)
@pytest.mark.parametrize("rho", [0, 0.7])
def test_zeros_leave_the_correlation_alone(name, method, rho):
    # The standard error is 0.03 at most.
    found = fit(name, with_zeros(drawn(f"gaussian({rho})")), method=method)
    assert found.matrix(2)[0, 1] == pytest.approx(rho, abs=0.07)
    assert np.min(getattr(found, "df", np.inf)) > 10


def test_mean_ranks_are_there_on_request():
    u = with_zeros(drawn("independence"))
    assert fit("student", u, ties="mean_rank").matrix(2)[0, 1] > 0.2
    with pytest.raises(InputError, match="Did you mean 'mean_rank'"):
        fit("gumbel", u, ties="mean")


@pytest.mark.parametrize(
    ("spec", "dim", "options"),
    [
        *((spec, 4, {}) for spec in ("gumbel(2)", "clayton(2)", "frank(5)", "joe(2)", "cuadras_auge(0.5)")),
        ("gumbel(2)", 3, {"method": "cvm"}),
        ("survival(gumbel(2))", 2, {"of": "gumbel"}),
        ("frank(-4)", 2, {}),
        ("student(0.6, 3)", 3, {}),
    ],
)
@pytest.mark.parametrize(
    "tied", [lambda u: with_zeros(u, 0.6), lambda u: pseudo_observations(stats.poisson.ppf(u, 1))]
)
def test_tau_is_recovered_from_zeros_and_from_counts(spec, dim, options, tied):
    truth = Copula.create(spec)
    found = fit(truth.name, tied(drawn(spec, 3000, dim)), **options)
    assert found.tau(dim) == pytest.approx(truth.tau(dim), abs=0.04)
    assert getattr(found, "df", 3) == pytest.approx(3, abs=1)


def test_a_vine_sees_no_dependence_in_shared_zeros():
    u = drawn("independence", 120)
    censored, plain = (
        fit("vine", with_zeros(u), ties=ties).tau(2)[0, 1] for ties in ("censored", "mean_rank")
    )
    assert abs(censored) < 0.25 < plain


def test_two_indicators_give_the_tetrachoric_correlation():
    # At the medians, Sheppard's formula turns a share of 1/3 in both upper halves into 1/2.
    rows = np.repeat([[0, 0], [1, 1], [0, 1], [1, 0]], [200, 200, 100, 100], axis=0)
    assert fit("gaussian", pseudo_observations(rows)).matrix(2)[0, 1] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(("rho", "df"), [(0.6, 2.5), (-0.7, 30.0)])
def test_the_censored_t_likelihood_against_scipy(rho, df):
    ranks = Ranks.of(with_zeros(drawn(f"student({rho}, {df})", 24), 0.5))
    (found,), likelihood = StudentPairs(ranks, np.array([[0, 1]])).best(df, np.array([rho]))
    joint, margin = stats.multivariate_t(shape=[[1, found], [found, 1]], df=df), stats.t(df)
    expected = 0
    for x, top, censored in zip(margin.ppf(ranks.u), ranks.high, ranks.censored, strict=True):
        if censored.all():
            expected += np.log(Copula.create("student", correlation=found, df=df).cdf(top[None])[0])
        elif censored.any():
            point, limit = x[~censored][0], margin.ppf(top[censored][0])
            strip, _ = integrate.quad(lambda y, point=point: joint.pdf([point, y]), -np.inf, limit)
            expected += np.log(strip / margin.pdf(point))
        else:
            expected += joint.logpdf(x) - margin.logpdf(x).sum()
    assert likelihood == pytest.approx(expected, abs=1e-4)


def test_risks_that_never_occur_together_are_not_dependent():
    with pytest.warns(FitWarning, match="lower bound, 1"):
        assert fit("gumbel", pseudo_observations(RARE)).theta == 1
    # Nine rows are no evidence that the losses exclude each other.
    assert -0.3 < fit("gaussian", pseudo_observations(RARE)).matrix(3)[0, 1] <= 0


def test_a_df_that_the_ties_hide_is_reported():
    with pytest.warns(FitWarning, match="too few to fix df"):
        fit("student", with_zeros(drawn("student(0.3, 6)", 300), 0.95))


@pytest.mark.parametrize("name", ["gaussian", "student", "clayton"])
def test_a_few_ties_change_nothing(name):
    u = pseudo_observations(drawn("gumbel(2)", 500, 3).round(3))
    assert fit(name, u) == fit(name, u, ties="mean_rank")


def test_widths_give_the_ties_of_a_larger_sample():
    u = with_zeros(drawn("gumbel(2)"))
    widths = np.where(u == u.min(axis=0), (u == u.min(axis=0)).sum(axis=0), 1) / (len(u) + 1)
    assert fit("gumbel", u, widths=widths).theta == pytest.approx(fit("gumbel", u).theta, rel=1e-3)


def test_paths_of_strength_see_through_zeros():
    for path in declared_paths(with_zeros(drawn("gaussian(0.7)"))):
        assert path.member(path.fitted).tau(2)[0, 1] == pytest.approx(0.494, abs=0.03)


def test_df_holds_for_wide_data():
    assert fit("student", pseudo_observations(drawn("student(0.3, 5)", 75, 60)), method="tau").df < 9
