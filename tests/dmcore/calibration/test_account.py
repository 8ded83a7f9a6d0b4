"""What a fit says of its own error, and small inputs that it once got wrong."""

import numpy as np
import pytest
from scipy import optimize, stats

import dmcore
from dmcore import InputError, Marginal, Model
from dmcore.calibration import fit
from dmcore.data import Losses
from support import dmrisk


def draw(spec, size, seed=0):
    return Marginal.create(spec).quantile(np.random.default_rng(seed).random(size))


def fitted_file(tmp_path, values, *flags):
    data, model = tmp_path / "losses.csv", tmp_path / "model.toml"
    names = ",".join("ABC"[: values.reshape(len(values), -1).shape[1]])
    np.savetxt(data, values, "%.10g", ",", header=names, comments="")
    outcome = dmrisk("fit", data, "-o", model, "--force", *flags)
    assert outcome.code == 0, outcome.err
    return Model.load(model), outcome


def test_the_danish_fire_losses_have_their_published_intervals(shared):
    x = np.loadtxt(shared / "data/classic/danish_fire_multi.csv", delimiter=",", skiprows=1, usecols=4)
    outcome = fit(x, marginals="spliced(upper=10)", compare=False)
    (profile,) = outcome.profiles(1)
    near, far = profile.var(0.99), profile.var(0.999)
    assert (near.low, near.high, far.estimate) == pytest.approx((23.3, 33.2, 94.3), abs=0.05)
    assert (far.low, far.high) == pytest.approx((63, 189), abs=0.5)
    assert "0.4970 ± 0.14  6.975 ± 1.2" in outcome.account()
    assert "27.3 (23.3 to 33.2)  94.3 (63.2 to 189)" in outcome.account()


@pytest.mark.parametrize("shape", [-0.3, 0, 0.6])
def test_the_likelihood_falls_by_half_a_chi_square_at_each_end(shape):
    x = draw(f"gpd({shape}, 2)", 150)
    (profile,) = fit(x, marginals="gpd", compare=False).profiles(1, confidence=0.9)
    best = stats.genpareto.nnlf((profile.tail.shape, 0, profile.tail.scale), x)

    def fall(quantity, end):
        def held(xi):
            return min(stats.genpareto.nnlf((xi, 0, end / quantity(xi)), x), 1e9)

        grid = np.linspace(-0.7, 0.99, 60)
        near = grid[np.argmin([held(xi) for xi in grid])]
        return optimize.minimize_scalar(held, bounds=(near - 0.03, near + 0.03)).fun - best

    def var(xi):
        return stats.genpareto.ppf(0.99, xi)

    for quantity, interval in (
        (lambda xi: 1, profile.scale()),
        (var, profile.var(0.99)),
        (lambda xi: (var(xi) + 1) / (1 - xi), profile.avar(0.99)),
    ):
        for end in (interval.low, interval.high):
            assert fall(quantity, end) == pytest.approx(stats.chi2.ppf(0.9, 1) / 2, abs=5e-3)


def test_the_standard_errors_are_the_spread_of_the_estimates():
    tails = [Marginal.fitted("gpd", x).tail_fits(x)[0] for x in draw("gpd(0.3, 2)", (300, 400))]
    found = np.array([[t.shape, t.scale, t.shape_error, t.scale_error] for t in tails])
    assert found[:, 2:].mean(axis=0) == pytest.approx(found[:, :2].std(axis=0), rel=0.12)


def test_a_lower_tail_mirrors_the_upper_and_a_doubtful_mean_has_no_bound():
    x = stats.t(1.4).ppf((np.arange(400) + 0.5) / 400)
    outcome = fit(x, compare=False)
    lower, upper = outcome.profiles(1)
    assert (lower.var(0.99).low, lower.var(0.99).high) == pytest.approx(
        (-upper.var(0.99).high, -upper.var(0.99).low)
    )
    assert (upper.shape().high > 1, upper.avar(0.99).high) == (True, np.inf)
    assert "to infinite)" in outcome.account()
    with pytest.raises(InputError, match="covers only the levels"):
        upper.var(0.5)


def test_the_warnings_travel_to_the_run_and_name_assess(tmp_path):
    flags = "--level", 0.99, "--candidate", "comonotone", "--tails", 0.02
    model, outcome = fitted_file(tmp_path, draw("lognormal(0, 0.8)", (1500, 3)), *flags)
    (warning,) = (text for text in model.warnings if "far above the historical" in text)
    assert "`dmrisk assess`" in warning
    assert "dmrisk assess" in outcome.err
    assert warning in dmcore.run(model, samples=1024, benchmarks=False).notes


def test_doubts_about_the_data_come_first():
    losses = Losses(("A",), draw("normal(0, 1)", (50, 1)), notes=("Read it.",), warnings=("A is odd.",))
    outcome = fit(losses, marginals="normal", compare=False)
    assert outcome.account().splitlines()[1] == "  Check: A is odd."
    assert (str(outcome).count("A is odd."), outcome.model.warnings) == (1, ("From the fit: A is odd.",))


def test_one_column_with_the_flags_for_marginals_alone(tmp_path):
    x = draw("lognormal(0, 1)", 40)
    model, _ = fitted_file(
        tmp_path, x, "--tails", "none", "--center", "independence", "--marginal", "lognormal"
    )
    assert model.marginals[0].mu == pytest.approx(np.log(x).mean(), rel=1e-5)


def test_atoms_keep_their_digits(tmp_path):
    x = np.append(np.round(draw("lognormal(4, 1)", 30), 4), 222.7746)
    model, _ = fitted_file(tmp_path, x, "--marginal", "empirical", "--no-compare")
    assert list(model.marginals[0].values) == sorted(x)
    capped = np.minimum(draw("lognormal(4, 1)", 300), 222.7746)
    assert fit(capped, compare=False).model.marginals[0].quantile(0.999) == 222.7746


@pytest.mark.parametrize("family", ["genextreme", "t", "gumbel_r", "logistic"])
@pytest.mark.parametrize(("origin", "unit"), [(1000, 1), (-1e7, 1e-2), (0, 1e9)])
def test_a_fit_does_not_depend_on_origin_or_unit(family, origin, unit):
    x, levels = stats.genextreme(0.1).ppf(np.random.default_rng(0).random(100)), np.array([0.01, 0.5, 0.999])
    moved = Marginal.fitted(f"scipy({family})", origin + unit * x)
    peer = getattr(stats, family)
    assert (moved.quantile(levels) - origin) / unit == pytest.approx(peer.ppf(levels, *peer.fit(x)), abs=3e-3)


def test_a_refit_keeps_the_thresholds_and_atoms():
    x = draw("zero_inflated(0.3, lognormal(0, 1))", 1000)
    law, again = Marginal.fitted("spliced", x), np.random.default_rng(0).choice(x, 1000)
    assert law.refit(x) == law
    refitted, threshold = law.refit(again), law.body[-1]
    assert (refitted.cdf(0), refitted.sf(threshold)) == pytest.approx(
        ((again == 0).mean(), (again > threshold).mean())
    )
    peer = stats.genpareto.fit(again[again > threshold], floc=threshold)
    assert refitted.upper.shape == pytest.approx(peer[0], abs=1e-3)
