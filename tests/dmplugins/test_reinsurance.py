"""Treaties, against published values, closed forms and simulated claims."""

import json

import numpy as np
import pytest
from scipy import stats

import dmcore
from dmcore import Aggregation, InputError, Marginal, Model, Result
from support import dmrisk

create = Marginal.create
# Poisson(10) claims with the survival function (10 / (10 + x))^3, as in Mata (2000).
CLAIM = f"gpd({1 / 3}, {10 / 3})"
GROSS = f"compound(poisson(10), {CLAIM})"


@pytest.mark.parametrize(
    ("terms", "ceded", "var", "avar"),
    [
        ("10, 10, share=0", 0, 179.11, 240.35),
        ("10, 10", 6.9444, 156.17, 218.47),
        ("10, 10, 1", 6.6150, 161.44, 223.13),
        ("10, 10, 1, 5", 3.8168, 164.15, 226.10),
        ("20, 10, 1", 2.4121, 164.40, 225.97),
    ],
)
def test_a_layer_on_each_claim(terms, ceded, var, avar):
    net = create(f"reinsured({GROSS}, {terms})")
    quantile = net.quantile(0.995)
    assert (quantile, quantile + net.stop_loss(quantile) / 0.005) == pytest.approx((var, avar), abs=0.02)
    assert net.replace(view="ceded").expectation() == pytest.approx(ceded, abs=1e-4)
    assert net.expectation() == pytest.approx(50 - ceded, abs=1e-4)
    assert 0 < net.accuracy < 1e-4


def test_a_layer_of_one_loss_has_its_closed_form():
    layer = create(f"layer({CLAIM}, 10, 10)")
    assert layer.expectation() == pytest.approx(5 * (1 / 4 - 1 / 9))
    assert layer.cdf([-1, 0, 5, 10]) == pytest.approx([0, 7 / 8, 1 - 0.4**3, 1])
    assert create("layer(gpd(2, 1), 0, 4)").expectation() == pytest.approx(2)


def test_a_tower_agrees_with_simulated_claims():
    rng, years = np.random.default_rng(16), 200_000
    year = np.repeat(np.arange(years), rng.negative_binomial(2, 0.4, years))
    claims = rng.lognormal(1, 1.2, len(year))

    def in_layer(retention, limit):
        return np.bincount(year, np.clip(claims - retention, 0, limit), years)

    first, second = np.clip(in_layer(4, 6) - 2, 0, 18), np.minimum(in_layer(12, 30), 30)
    ceded = 0.7 * first + second + 0.5 * in_layer(50, np.inf)
    premium = 3 * (1 + np.minimum(first, 6) / 6 + 0.5 * np.clip(first - 6, 0, 6) / 6)
    simulated = {
        "ceded": ceded,
        "premium": premium,
        "net": np.bincount(year, claims, years) - ceded + premium,
    }
    tower = "compound(negative_binomial(2, 0.4), lognormal(1, 1.2))"
    for terms in ("12, 30, 0", "4, 6, 2, 2, 0.7, premium=3, reinstatement_rates=[1, 0.5]", "50, share=0.5"):
        tower = f"reinsured({tower}, {terms})"
    views = create(tower).views()
    for name, losses in simulated.items():
        law, x = views[name], np.quantile(losses, [0.1, 0.5, 0.7, 0.9, 0.99, 0.999]) + 0.05
        seen = (losses[:, None] > x).mean(axis=0)
        assert (np.abs(law.sf(x) - seen) <= 4 * np.sqrt(seen * (1 - seen) / years) + 1e-9).all()
        assert abs(law.expectation() - losses.mean()) < 4 * losses.std() / np.sqrt(years)
    means = {name: law.expectation() for name, law in views.items()}
    assert means["gross"] - means["ceded"] + means["premium"] == pytest.approx(means["net"], rel=1e-7)


def test_atoms_lie_at_the_retention_and_at_the_limit():
    # Every claim exceeds the retention, and the layer is used up by each.
    net = create("reinsured(compound(poisson(0.5), gpd(0, 1, 20)), 7.3)")
    counts = stats.poisson.ppf([0.5, 0.8, 0.95, 0.995], 0.5)
    assert net.quantile([0.5, 0.8, 0.95, 0.995]) == pytest.approx(7.3 * counts, rel=1e-12)
    ceded = net.replace(limit=2.9, reinstatements=1, view="ceded")
    assert ceded.quantile([0.8, 0.95, 1 - 1e-14]) == pytest.approx([2.9, 5.8, 5.8], rel=1e-12)


def test_whole_amounts_give_the_exact_law():
    net = create("reinsured(event_loss_table([100, 500], [0.3, 0.1]), 150, 200, 1, 50)")
    small, large = np.meshgrid(np.arange(20), np.arange(20))
    losses = 100 * small + 500 * large - np.clip(200 * large - 50, 0, 400)
    masses, x = stats.poisson.pmf(small, 0.3) * stats.poisson.pmf(large, 0.1), np.arange(0, 2000, 50.0)
    assert net.cdf(x) == pytest.approx([masses[losses <= each].sum() for each in x], abs=1e-10)
    assert net.accuracy == 0


def test_a_loaded_stop_loss_is_best_where_theory_says():
    def avar(retention):
        risk = f"reinsured(gpd(0, 1000), {retention}, loading=0.2)"
        return dmcore.run(Model(risks=[risk], measure="avar(0.99)", center="independence"), samples=64).value

    assert avar(182.32) == pytest.approx(1182.32, abs=0.01)
    assert avar(175) > avar(182.32) < avar(190)


def test_a_loading_covers_the_reinstatement_premiums_too():
    net = create(f"reinsured({GROSS}, 10, 10, 1, loading=0.3, reinstatement_rates=1)")
    assert net.replace(view="premium").expectation() == pytest.approx(1.3 * 6.6150, abs=2e-4)
    assert net.expectation() == pytest.approx(50 + 0.3 * 6.6150, abs=1e-4)


def test_a_cover_of_the_year_acts_on_what_the_claims_layers_leave():
    inner = create(f"reinsured({GROSS}, 10, 10)")
    outer = create("reinsured", of=inner, share=0.25, per="year")
    assert outer.quantile(0.995) == pytest.approx(0.75 * 156.17, abs=0.02)
    assert list(outer.views()) == ["gross", "ceded on claims", "ceded", "net"]


def test_gains_pass_through_a_stop_loss():
    assert create("reinsured(normal(0, 1), 0)").expectation() == pytest.approx(-stats.norm.pdf(0))


def test_a_result_shows_gross_ceded_and_net(tmp_path):
    flags = (
        "--risk",
        f"fire=reinsured({GROSS}, 10, 10)",
        "--measure",
        "avar(0.995)",
        "--center",
        "independence",
    )
    outcome = dmrisk("run", *flags, "-o", tmp_path / "r.json", "--report", tmp_path / "r.html")
    views = json.loads((tmp_path / "r.json").read_text())["views"]["fire"]
    assert [view["mean"]["value"] for view in views.values()] == pytest.approx(
        [50, 6.9444, 43.0556], abs=1e-4
    )
    assert [views[name]["value"]["value"] for name in ("gross", "net")] == pytest.approx(
        [240.35, 218.47], abs=0.02
    )
    pages = outcome.out, (tmp_path / "r.html").read_text(), Result.load(tmp_path / "r.json")._repr_html_()
    assert all("Gross, ceded and net" in page and "240.3" in page for page in pages)


def test_an_infinite_gross_loss_is_shown_as_such():
    model = Model(risks=["reinsured(gpd(1.5, 1), 20)"], measure="avar(0.99)", center="independence")
    result = dmcore.run(model, samples=64)
    assert result.value == pytest.approx(20) and result.views["X1"]["gross"].value is None
    assert "infinite" in str(result)


def test_excess_of_loss_points_to_reinsured():
    with pytest.raises(InputError, match=r"reinstatements is not a key.*the marginal reinsured"):
        Aggregation.create("excess_of_loss(10, 10, reinstatements=1)")


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (f"reinsured({GROSS}, 10, reinstatements=1)", "limit is missing"),
        (f"reinsured({GROSS}, 10, 10, 1, reinstatement_rates=1)", "premium is missing"),
        (f"reinsured({GROSS}, 10, 10, 1, premium=1, reinstatement_rates=[1, 1])", "has 2 entries"),
        (f"reinsured({GROSS}, 10, premium=1, loading=0.1)", "Keep one of them"),
        (f"reinsured(reinsured({GROSS}, 10, 10), 15, 10)", "10 xs 10 and 10 xs 15 overlap"),
        (f"reinsured(zero_inflated(0.5, {GROSS}), 10)", "cannot reach the claims"),
        ("reinsured(lognormal(0, 1), 10, 10, 1)", "reinstatements need single claims"),
        ("reinsured(lognormal(0, 1), 10, per=claim)", "has no single claims"),
        ("reinsured(gpd(1.5, 1), 10, loading=0.1)", "has no mean to load"),
        ("reinsured(compound(poisson(1e5), gpd(0, 1)), 1, 1, 1)", "too many for reinstatements"),
    ],
)
def test_terms_that_make_no_sense_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        create(spec).quantile(0.5)
