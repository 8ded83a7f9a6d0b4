"""Marginals in the forms in which an insurer has them."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import dmcore
from dmcore import InputError, Marginal, Model

create = Marginal.create
LEVELS = np.array([1e-6, 0.01, 0.5, 0.9, 0.995])


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
@pytest.mark.parametrize("spread", ["cv=0.4", "sd=20"])
def test_a_mean_and_a_spread_give_those_moments(family, spread):
    law = create(f"{family}(mean=50, {spread})")
    moments = [quad(lambda x, k=k: x**k * law.pdf(x), 0, 2000, points=[50])[0] for k in (1, 2)]
    assert moments == pytest.approx([50, 50**2 + 20**2])
    assert create(law.to_dict()) == law and law.free_parameters == 2


def test_gamma_is_scipys_and_so_is_its_fit():
    law = create("gamma(2.5, 3)")
    assert law.quantile(LEVELS) == pytest.approx(stats.gamma.ppf(LEVELS, 2.5, scale=3))
    values = np.random.default_rng(1).gamma(2.5, 3, 200)
    fitted, (shape, _, scale) = Marginal.fitted("gamma", values), stats.gamma.fit(values, floc=0)
    assert (fitted.shape, fitted.scale) == pytest.approx((shape, scale))


def test_a_sweep_finds_the_parameter_that_is_set():
    model = Model(risks=["normal(1, 1)", "lognormal(0, 1)"], measure="mean", center="independence")
    assert dmcore.sweep(model, "mean", [2], benchmarks=False).parameter == "risks.X1.marginal.mean"


@pytest.mark.parametrize(
    ("tail", "at_1000"), [("exponential", 700), ("pareto", 1600), ("capped", 400), (1, 3400)]
)
def test_quantiles_keep_their_points_and_follow_the_rule_beyond(tail, at_1000):
    law = create("quantiles", values=[400, 100], return_periods=[100, 10], tail=tail)
    assert law.quantile([0.9, 0.99]).tolist() == [100, 400]
    assert law.isf([10**-1.5, 1e-3]) == pytest.approx([250, at_1000])
    # The first line reaches 0 at the return period 10^(2/3).
    assert law.cdf(0) == pytest.approx(1 - 10 ** (-2 / 3))
    assert not any("Beyond it" in note for note in law.notes())


def test_the_default_rule_is_stated_and_level_1_needs_none():
    (note,) = create("quantiles([1, 2], [0.5, 0.995])").notes()
    assert "return period 200" in note and "exponential" in note
    uniform = create("quantiles([2, 6], [0, 1])")
    assert uniform.quantile(LEVELS) == pytest.approx(2 + 4 * LEVELS) and uniform.notes() == []


@pytest.mark.parametrize(
    "text",
    [
        "Return period (years),Loss\n100,400\n10,100\n",
        "percentile,loss\n90,100\n99,400\n",
        "Level;Loss\n90,0%;100\n99,0%;400\n",
        "loss,exceedance probability,RP\n100,0.1,10\n400,0.01,100\n",
    ],
)
def test_quantiles_from_a_file(tmp_path, text):
    (path := tmp_path / "ep.csv").write_text(text)
    assert create("quantiles", file=path).isf([0.1, 0.01, 0.001]) == pytest.approx([100, 400, 700])


def test_a_year_loss_table_is_added_up_by_year(tmp_path):
    (path := tmp_path / "ylt.csv").write_text(
        "Year,Peril,Loss\n1,Wind,12\n1,Quake,85\n2,Wind,7\n4,Quake,40\n"
    )
    assert create("empirical", file=path, years=5).scenarios().tolist() == [97, 7, 0, 40, 0]
    wind = create("empirical", file={"path": path, "where": {"Peril": "Wind"}}, years=3)
    assert wind.scenarios().tolist() == [12, 7, 0] and create(wind.to_dict()) == wind
    assert "`years`" in create("empirical", file=path).notes()[0]
    with pytest.raises(InputError, match=r"Line 5, Year: The value is 4, but `years` says that there are 3"):
        create("empirical", file=path, years=3)


def test_a_blank_year_needs_a_meaning(tmp_path):
    (path := tmp_path / "years.csv").write_text("a,b\n1,5\n2,\n3,7\n")
    with pytest.raises(InputError, match=r"Line 3, b: The value is missing"):
        create(f"empirical({str(path)!r}, b)")
    for blanks, mean in (("zero", 4), ("drop", 6)):
        assert create("empirical", file={"path": path, "blanks": blanks}, column="b").expectation() == mean


@pytest.mark.parametrize(
    "spec",
    [
        "empirical([0, 100], [9, 1])",
        "mixture([empirical([0]), empirical([100])], [0.9, 0.1])",
        "mixture([empirical([0]), gpd(0, 1, 100)], [0.9, 0.1])",
        "layer(empirical([5, 200], [9, 1]), 10, 100)",
        "quantiles([0, 0, 100], [0, 0.9, 0.900000000001])",
    ],
)
def test_a_round_level_stays_on_its_step(spec):
    law = create(spec)
    assert law.quantile(0.9) == law.isf(1 - 0.9) == 0 and law.quantile(0.9 + 1e-11) >= 100


def test_many_decimal_weights_keep_round_levels():
    law = create("empirical", values=np.arange(1.0, 100_001), weights=[1e-5] * 100_000)
    levels = np.array([0.1, 0.9, 0.995, 0.9999])
    assert law.quantile(levels).tolist() == law.isf(1 - levels).tolist() == [1e4, 9e4, 99_500, 99_990]


def test_a_mixture_inverts_the_mixed_cdf():
    law = create("mixture([normal(-3, 1), gamma(2, 5)], [0.7, 0.3])")
    x, far = law.quantile(LEVELS), law.isf(1e-14)
    assert 0.7 * stats.norm.cdf(x, -3) + 0.3 * stats.gamma.cdf(x, 2, scale=5) == pytest.approx(
        LEVELS, rel=1e-10
    )
    assert 0.3 * stats.gamma.sf(far, 2, scale=5) == pytest.approx(1e-14, rel=1e-6, abs=0)


@pytest.mark.parametrize(("unit", "most_error"), [(1, 0), (np.pi, 1e-3)])
def test_an_event_loss_table_is_a_sum_of_poisson_counts(tmp_path, unit, most_error):
    (path := tmp_path / "elt.csv").write_text(f"EventId,Rate,Loss\n1,0.3,{100 * unit}\n2,0.05,{730 * unit}\n")
    law, n = create("event_loss_table", file=path), np.arange(20)
    totals = unit * np.add.outer(100 * n, 730 * n).ravel()
    masses = np.outer(stats.poisson.pmf(n, 0.3), stats.poisson.pmf(n, 0.05)).ravel()
    exact = create("empirical", values=totals, weights=masses)
    assert law.accuracy <= most_error
    assert law.quantile(LEVELS) == pytest.approx(exact.quantile(LEVELS), rel=1e-12 + law.accuracy)
    assert law.stop_loss(900) == pytest.approx(exact.stop_loss(900), rel=1e-8 + law.accuracy)


@pytest.mark.parametrize(
    "spec",
    [
        "lognormal(mean=5, cv=3)",
        "gamma(mean=5, cv=20)",
        "quantiles([1, 5], [0.5, 0.9], tail=pareto)",
        "mixture([poisson(2), gpd(0.5, 1)])",
        "event_loss_table([1, 5], [0.1, 2])",
        "reinsured(compound(poisson(2), gpd(0.5, 1)), 3, 5)",
    ],
)
def test_the_farthest_quantiles_are_finite_and_rise(spec):
    ends = np.geomspace(2.0**-53, 0.5, 200)
    x = create(spec).quantile(np.concatenate([ends, 1 - ends[::-1]]))
    assert np.isfinite(x).all() and (np.diff(x) >= 0).all()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("lognormal(mean=5)", "cv is missing, but the lognormal marginal needs mu and sigma, or mean and cv"),
        ("lognormal(0, 1, cv=2)", "cv is given beside mu and sigma"),
        ("gamma(mean=5, cv=1, sd=2)", "sd is given beside mean and cv"),
        ("quantiles([1, 2], [90, 99.5])", "levels[1] is 90, but a level lies from 0 to 1"),
        ("quantiles([2, 1], [0.9, 0.99])", "A rarer loss cannot be smaller"),
        ("quantiles([1, 2], [0.9, 0.9])", "for the second time"),
        ("quantiles([0, 2], [0.5, 0.9], tail=pareto)", "no such tail goes through 0 and 2"),
        ("mixture([normal(0, 1), normal(1, 1)], [0.5, 0.6])", "weights add up to 1.1"),
        ("event_loss_table([1, 2], [0.1])", "rates has 1 entries, but needs 2"),
        ("empirical(column=a)", "values is missing"),
        ("empirical(file='nowhere.csv')", "nowhere.csv: Cannot read this file"),
    ],
)
def test_bad_input_is_named(spec, message):
    with pytest.raises(InputError) as caught:
        create(spec)
    assert message in str(caught.value)
