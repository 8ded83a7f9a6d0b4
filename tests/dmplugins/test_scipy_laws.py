"""SciPy's laws whose own quantiles are slow, fragile or missing, and its newer kinds of object."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import dmcore
from dmcore import InputError, Marginal, Model
from dmplugins.marginals.stable_density import stable_logpdf

FAR = np.clip(special.expit(np.linspace(-37, 37, 3001)), 2.0**-53, 1 - 2.0**-53)
LEVELS = np.array([0.001, 0.2, 0.5, 0.9, 0.999])
newer = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")


def alone(marginal, measure="avar(0.99)"):
    return Model(risks=[marginal], center="independence", measure=measure)


@pytest.mark.parametrize(
    ("spec", "measure", "truth"),
    [
        ("scipy(norminvgauss, {a: 1, b: 0.5})", "avar(0.99)", 6.287225),
        ("scipy(levy_stable, {alpha: 1.7, beta: 0})", "var(0.99)", 5.15194),
        ("scipy(truncnorm, {a: 0, b: inf})", "avar(0.99)", 200 * stats.norm.pdf(stats.norm.isf(0.005))),
        (
            "scipy(zipf, {a: 6.6})",
            "avar(0.99)",
            2 + 100 * (special.zeta(5.6, 3) - 2 * special.zeta(6.6, 3)) / special.zeta(6.6),
        ),
        ("scipy(poisson_binom, {p: [0.1, 0.2, 0.3]})", "avar(0.99)", 2.6),
    ],
)
def test_a_run_gives_the_known_value(spec, measure, truth):
    result = dmcore.run(alone(spec, measure))
    assert abs(result.value - truth) <= 4 * result.stderr + 1e-6 * truth
    assert result.stderr < 1e-3 * truth


@pytest.mark.parametrize(
    "law",
    [
        stats.norminvgauss(1, 0.5),
        stats.levy_stable(1.3, 1),
        stats.skewnorm(4),
        stats.halfnorm(),
        stats.vonmises(4),
        stats.zipf(2.5),
        stats.geom(1e-6),
        stats.skellam(15, 8),
    ],
    ids=lambda law: law.dist.name,
)
def test_quantiles_are_finite_and_rise_to_the_last_float(law):
    x = Marginal.create(law).quantile(FAR)
    assert np.isfinite(x).all()
    assert (np.diff(x) >= 0).all()


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (stats.levy_stable(0.5, 1), stats.levy()),
        (stats.levy_stable(2, 0), stats.norm(0, np.sqrt(2))),
        (stats.levy_stable(1, 0), stats.cauchy()),
        (stats.foldcauchy(0), stats.halfcauchy()),
        (stats.gausshyper(2, 3, 0, 1), stats.beta(2, 3)),
    ],
)
def test_a_table_is_as_accurate_as_it_says(law, exact):
    ours, tails = Marginal.create(law), np.geomspace(1e-9, 0.5, 200)
    spread = exact.ppf(0.9) - exact.ppf(0.1)
    assert 0 < ours.accuracy < 2e-6
    for found, truth in ((ours.quantile(tails), exact.ppf(tails)), (ours.isf(tails), exact.isf(tails))):
        assert (np.abs(found - truth) <= ours.accuracy * (np.abs(truth) + spread)).all()


@pytest.mark.parametrize(("alpha", "beta"), [(1.5, 0.9), (0.6, 0.3), (1, 0.5), (1.2, -1), (0.7, 1)])
def test_the_stable_density_is_scipys_in_the_body_and_a_power_far_out(alpha, beta):
    x, density = np.array([-7, -1.3, 0, 0.4, 11]), stable_logpdf(alpha, beta)
    assert np.exp(density(x)) == pytest.approx(stats.levy_stable.pdf(x, alpha, beta), abs=1e-7)
    factor = (1 + abs(beta)) * np.sin(np.pi * alpha / 2) * special.gamma(alpha + 1) / np.pi
    assert np.exp(density(np.sign(beta) * 1e14)) * 1e14 ** (1 + alpha) == pytest.approx(factor, rel=1e-5)


@pytest.mark.parametrize("parameterization", ["S0", "S1"])
@pytest.mark.parametrize("parameters", [(1.5, 0.9), (1.5, 0.9, 2, 3), (1, 0.5, 2, 3)])
def test_a_frozen_stable_law_keeps_its_parameterisation(parameters, parameterization):
    frozen = stats.levy_stable(*parameters)
    frozen.parameterization = parameterization
    x = np.array([-3.0, 1.0, 6.0])
    assert Marginal.create(frozen).pdf(x) == pytest.approx(frozen.pdf(x), rel=1e-5)
    if (parameters, parameterization) == ((1.5, 0.9), "S0"):
        assert Marginal.create(frozen).quantile(0.5) == pytest.approx(0.252, abs=5e-4)


@pytest.mark.parametrize(
    "law", [stats.alpha(3.5), stats.skewcauchy(0.5), stats.zipf(2), stats.levy_stable(1, 0.5)]
)
def test_a_tail_of_shape_one_has_no_finite_avar(law):
    with pytest.raises(InputError, match="infinite"):
        dmcore.run(alone(law))


def test_a_long_discrete_tail_against_the_zeta_function():
    law, k = Marginal.create(stats.zipf(2.5)), np.array([1.0, 40, 1e5, 1e7, 1e10])
    survival = special.zeta(2.5, k + 1) / special.zeta(2.5)
    assert law.sf(k) == pytest.approx(survival, rel=1e-7, abs=0)
    assert law.isf(survival * (1 + 1e-9)) == pytest.approx(k, rel=1e-7)
    assert law.stop_loss(k) == pytest.approx(
        special.zeta(1.5, k + 1) / special.zeta(2.5) - k * survival, rel=1e-6
    )


def test_a_level_on_a_step_gives_the_lower_value():
    assert Marginal.create(stats.bernoulli(0.1)).quantile(np.array([0.9, 0.9 + 1e-12])).tolist() == [0, 1]
    shifted = Marginal.create(stats.binom(3, 0.5, loc=0.1))
    assert shifted.cdf(shifted.quantile(np.array([1, 4, 7]) / 8)) == pytest.approx(np.array([1, 4, 7]) / 8)


@newer
def test_random_variables_are_adopted():
    gamma = stats.make_distribution(stats.gamma)(a=2.5)
    variables = [
        stats.Normal(),
        2 * stats.Normal(mu=1, sigma=3) - 4,
        stats.Uniform(a=1, b=3),
        stats.Binomial(n=9, p=0.2),
        gamma,
        3 * gamma + 1,
        stats.make_distribution(stats.weibull_min)(c=0.7),
        stats.make_distribution(stats.poisson)(mu=3.0),
    ]
    for variable in variables:
        assert Marginal.create(variable).quantile(LEVELS) == pytest.approx(variable.icdf(LEVELS), abs=1e-12)


@newer
def test_a_transformed_variable_is_not_taken_for_its_base():
    gamma = stats.make_distribution(stats.gamma)(a=2.5)
    for variable in (-gamma, stats.truncate(gamma, ub=30), stats.exp(gamma)):
        with pytest.raises(InputError, match="Expected a marginal"):
            Marginal.create(variable)
    with pytest.raises(InputError, match="array of laws"):
        Marginal.create(stats.Normal(mu=[0, 1], sigma=1))


@pytest.mark.parametrize("name", ["m.toml", "m.json"])
def test_infinite_and_listed_shapes_are_saved(tmp_path, name):
    risks = [stats.truncnorm(-np.inf, 2), "scipy(poisson_binom, {p: [0.1, 0.2]})", stats.norminvgauss(1, 0.5)]
    model = Model(risks=risks, center="independence", measure="avar(0.9)")
    model.save(tmp_path / name)
    assert Model.load(tmp_path / name) == model
    assert "Infinity" not in (tmp_path / name).read_text()
    for law in model.marginals:
        assert (law.quantile(LEVELS) == pickle.loads(pickle.dumps(law)).quantile(LEVELS)).all()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("scipy(gamma, {a: [1, 2]})", "out of range"),
        ("scipy(gamma, {a: inf})", "cannot be computed"),
        ("scipy(norm, {scale: inf})", "out of range"),
        ("scipy(norm, {loc: [1, 2]})", "out of range"),
        ("scipy(truncnorm, {a: 2, b: 1})", "out of range"),
        ("scipy(poisson_binom, {p: [0.5, 2]})", "out of range"),
        ("scipy(levy_stable, {alpha: 0.05, beta: 0.5})", "cannot be computed.*another family"),
    ],
)
def test_refusals(spec, message):
    with pytest.raises(InputError, match=message):
        Marginal.create(spec).quantile(LEVELS)
