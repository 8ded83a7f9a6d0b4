"""The ladder of `assess` against closed forms, and its parts against their definitions."""

import json

import numpy as np
import pytest
from scipy import stats

import dmcore
from dmcore import Aggregation, Copula, InputError, Marginal, StrengthPath
from dmcore.calibration.assessment.inversion import Histories, Inversion
from dmcore.calibration.joint_tail import TailTest
from dmcore.calibration.ranks import pseudo_observations
from dmcore.data import Losses, read_prices
from dmcore.interfaces.declared_paths import declared_paths
from dmcore.plugins.registry import Origin, registry

STANDARD = "normal(0, 1)"
AVAR = stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05  # of a standard normal


def normals(rows, rho, seed=0):
    return np.random.default_rng(seed).multivariate_normal([0, 0], [[1, rho], [rho, 1]], rows)


@pytest.fixture(scope="module")
def hedge():
    return dmcore.assess(normals(1000, 0.8), marginals="normal", aggregation="sum([1, -1])")


def test_a_hedge_is_stressed_by_weakening_it(hedge):
    assert hedge.estimate == pytest.approx(np.sqrt(0.4) * AVAR, rel=0.08)
    assert hedge.estimate < hedge.upper_dependence < hedge.upper < 1.25 * hedge.estimate
    assert hedge.upper > np.sqrt(0.4) * AVAR
    assert hedge.independent == pytest.approx(np.sqrt(2) * AVAR, rel=0.05)
    assert hedge.comonotone == pytest.approx(2 * AVAR, rel=0.05)
    assert hedge.historical == pytest.approx(np.sort(normals(1000, 0.8) @ [1, -1])[-50:].mean())
    rejected = {family.name: family.reason for family in hedge.families if family.rejected}
    assert rejected == {"gumbel": "too strong", "survival_clayton": "too strong"}


def test_a_regime_that_history_lacks_has_a_chance_of_a_few_in_n(hedge):
    assert 1 / 1000 < hedge.unseen_probability < 6 / 1000
    assert hedge.unseen > hedge.estimate


def test_the_saved_model_has_the_strongest_dependence_as_its_worst_case(hedge, tmp_path):
    hedge.save(tmp_path / "model.toml")
    result = dmcore.run(tmp_path / "model.toml", samples=2**15, seed=5, benchmarks=False)
    assert result.value == pytest.approx(hedge.upper_dependence, rel=0.01)
    assert any(f"was {hedge.upper:.4g}" in note for note in result.notes)


def test_each_strength_is_where_fresh_histories_put_the_test_s_quantile():
    x = normals(200, 0.4)
    test = TailTest(x, [Marginal.create(STANDARD)] * 2, Aggregation.create("sum"), 0.9)
    for path in declared_paths(pseudo_observations(x)):
        inversion = Inversion(path, Histories(test, 400, 0.95, 1, lambda *_: None))
        for strength, share, error in ((inversion.matching, 0.5, 0.12), (inversion.strongest, 0.05, 0.05)):
            fresh = test.simulate(path.member(strength), 400, np.random.default_rng(2))
            assert np.mean(fresh < test.observed) == pytest.approx(share, abs=error), path.label


@pytest.mark.parametrize("horizon", [1, 9])
def test_one_normal_risk_gets_the_bound_of_the_delta_method(horizon):
    walk = np.random.default_rng(1).normal(size=3000 + horizon).cumsum()
    x = (walk[horizon:] - walk[:-horizon]) / np.sqrt(horizon)
    found = dmcore.assess(x[:, None], marginals="normal")
    correlations = 1 - np.abs(np.arange(-horizon, horizon)) / horizon
    error = np.sqrt((correlations.sum() + AVAR**2 / 2 * (correlations**2).sum()) / 3000)
    assert found.upper - found.estimate == pytest.approx(1.645 * error, rel=0.3)
    assert (found.block > 1, found.families) == (horizon > 1, [])


def test_zeros_that_are_independent_are_not_taken_for_dependence():
    rng = np.random.default_rng(2)
    x = rng.lognormal(0, 0.5, (1500, 2)) * (rng.random((1500, 2)) > 0.8)
    found = dmcore.assess(x, marginals="lognormal")
    assert found.estimate == pytest.approx(found.independent, rel=0.04)
    assert found.upper_dependence < 1.1 * found.independent < found.comonotone


def test_a_maximum_is_worst_under_the_weakest_dependence_that_passes():
    found = dmcore.assess(normals(200, 0.8), marginals=STANDARD, aggregation="max", level=0.8)
    assert found.comonotone < found.estimate < found.upper_dependence < found.independent
    assert found.upper == pytest.approx(found.upper_dependence)  # given marginals have no error


def test_too_few_rows_give_a_wide_answer_that_says_so():
    found = dmcore.assess(np.exp(normals(30, 0)), marginals="lognormal", measure="var(0.995)")
    assert found.upper > 1.5 * found.estimate
    assert "too few rows" in found.warnings[0]
    assert "2,000 rows" in found.warnings[0]


def test_the_seed_fixes_every_number_and_progress_is_reported():
    stages, x = [], normals(100, 0.3)
    first, second = (
        dmcore.assess(x, marginals="normal", seed=1, progress=lambda state: stages.append(state.stage))
        for _ in range(2)
    )
    assert first.to_json() == second.to_json()
    assert json.loads(first.to_json())["upper"] == first.upper
    assert {"testing gumbel", "refitting"} <= set(stages)


def test_a_third_party_s_family_takes_part_and_may_be_rejected_as_too_weak(monkeypatch):
    class Mild(Copula):
        weight: float

        def sample(self, size, dim, rng):
            u = rng.random((size, dim))
            return np.where(rng.random((size, 1)) < self.weight, u[:, :1], u)

        @classmethod
        def strength_paths(cls, u):
            return [StrengthPath("mild", lambda strength: cls(weight=strength / 10))]

    monkeypatch.setitem(registry()._origins, Mild, Origin("other", "1"))
    found = dmcore.assess(normals(200, 0.9), marginals=STANDARD)
    assert [(f.name, f.reason) for f in found.families if f.rejected] == [("mild", "too weak")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 95}, "did you mean 0.95"),
        ({"confidence": 0.05}, "from 0.5 to 0.999"),
        ({"block": 11}, "at most 10"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        dmcore.assess(normals(100, 0), marginals=STANDARD, **options)


def test_the_var_of_seven_indices_held_long_and_short_is_exceeded_as_often_as_it_should_be(shared):
    prices = read_prices(shared / "data/indices/common_close.csv")
    first = prices.values[: len(prices.values) // 2]
    weights = [1, -1, 1, -1, 1, -1, 1]
    found = dmcore.assess(Losses(prices.names, first), aggregation=f"sum({weights})", measure="var(0.975)")
    assert stats.binomtest(int((first @ weights > found.estimate).sum()), len(first), 0.025).pvalue > 0.05


def test_rare_risks_that_never_occur_together_are_not_taken_for_comonotone():
    x = np.zeros((30, 3))
    x[np.random.default_rng(0).permutation(30)[:9], np.arange(9) % 3] = np.arange(1.0, 10)
    found = dmcore.assess(x)
    assert found.estimate < 1.02 * found.independent
    assert found.upper_dependence < 0.9 * found.comonotone


def test_a_bound_below_history_says_so_in_its_first_line():
    found = dmcore.assess(np.append(normals(99, 0)[:, 0], 100)[:, None], marginals=STANDARD)
    assert "history lies above" in str(found).splitlines()[0]
    assert any("fitted tails are too light" in warning for warning in found.model.warnings)
