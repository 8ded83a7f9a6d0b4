"""`optimize` against published optima, closed forms and the scenario LP."""

import json

import numpy as np
import pytest
from scipy import optimize as solvers
from scipy import stats

import dmcore
from benchmarks.decisions import market, scenario_lp
from dmcore import InputError, Model
from dmcore.simulation.options import Options
from dmcore.workflows.decisions.allowed import allowed_weights
from dmcore.workflows.decisions.portfolio import Portfolio
from dmcore.workflows.decisions.valuation import Valuation
from support import close_to

QUICK = {"samples": 4096, "frontier": 0}
REGIONS = {"distortion": "rational(0.1)", "candidates": ["gumbel(2)", "clayton(2)"]}


def normal_avar(level):
    return stats.norm.pdf(stats.norm.ppf(level)) / (1 - level)


def model(*risks, **changes):
    return Model(**{"risks": list(risks), "center": "independence", "measure": "avar(0.95)"} | changes)


def weights(found):
    return list(found.decision.values())


def gaussian(*entries):
    correlation = np.zeros((3, 3))
    correlation[np.triu_indices(3, 1)] = entries
    return {"type": "gaussian", "correlation": correlation + correlation.T + np.eye(3)}


def rockafellar_uryasev(level):
    returns = [(0.0101110, 0.0569759), (0.0043532, 0.0223466), (0.0137058, 0.0874126)]
    risks = [f"normal({-mean}, {sd})" for mean, sd in returns]
    return model(*risks, center=gaussian(0.180511, 0.844097, 0.098532), measure=f"avar({level})")


def three_pairs(**changes):
    candidates = [gaussian(*row) for row in 0.8 * np.eye(3)]
    fields = {"distortion": "none", "candidates": candidates, "measure": "avar(0.975)"} | changes
    return model("normal(0, 1)", "normal(0, 1.2)", "normal(0, 1.5)", **fields)


def stop_loss(mean, loading):
    return f"reinsured(gamma(shape=1, scale={mean}), retention=500, loading={loading})"


@pytest.mark.parametrize(("level", "truth"), [(0.9, 0.096975), (0.95, 0.115908), (0.99, 0.152977)])
def test_the_portfolio_of_rockafellar_and_uryasev(level, truth):
    found = dmcore.optimize(rockafellar_uryasev(level), max_mean=-0.011, frontier=0)
    assert weights(found) == pytest.approx([0.45201, 0.11557, 0.43242], abs=0.005)
    assert close_to(found, truth, 1e-6, cap=1e-3 * truth)
    assert found.mean == pytest.approx(-0.011, abs=1e-10)
    assert 0 < found.gap < 1e-5 * truth


def test_robust_weights_and_what_they_cost_and_buy():
    found = dmcore.optimize(three_pairs())
    assert weights(found) == pytest.approx([0.43243, 0.31532, 0.25225], abs=0.003)
    assert close_to(found, 2.004433, cap=0.003)
    assert (found.certified, found.flat, found.frontier) == (True, (), ())
    # Under independence the weights go as one over the variance, and the first pair is then the worst.
    sd, factor, robust = np.array([1, 1.2, 1.5]), normal_avar(0.975), found.robustness
    assert list(robust.decision.values()) == pytest.approx(sd**-2 / (sd**-2).sum(), abs=0.005)
    own, rival = sd * weights(found), sd * list(robust.decision.values())
    assert close_to(robust.cost, factor * (np.linalg.norm(own) - np.linalg.norm(rival)), cap=0.003)
    worst = factor * np.sqrt(rival @ rival + 1.6 * rival[0] * rival[1])
    assert close_to(robust.benefit, worst - 2.004433, cap=0.003)
    assert dmcore.run(found.model, benchmarks=False).value == found.value


@pytest.mark.parametrize(
    ("risks", "short"),
    [
        (("lognormal(0, 0.5)", "normal(1, 1)", "gamma(shape=2, scale=0.5)"), False),
        (("normal(0, 1)", "normal(-0.2, 3)", "normal(0.1, 1.2)"), True),
        (("poisson(1)", "poisson(1.2)", "poisson(0.9)"), False),
    ],
)
def test_the_gap_holds_against_the_scenario_lp(risks, short):
    chosen = model(*risks, center="gaussian(0.5)", measure="avar(0.9)", **REGIONS)
    allowed = allowed_weights(chosen, total=1, short=short, bounds=None, groups=None)
    best = Portfolio(chosen, allowed, Valuation(Options(), None)).on_sample(512)
    least = scenario_lp(best.objective.scenarios, lowest=None if short else 0)
    assert best.value - best.gap - 1e-9 <= least <= best.value + 1e-9
    assert best.gap < 1e-5


def test_the_program_leaves_a_kink_where_smooth_steps_stop():
    chosen = model("normal(0, 1)", "normal(-3, 1)", center="gaussian(0.9)")
    allowed = allowed_weights(chosen, total=0, short=True, bounds=(-1, 1), groups=None)
    best = Portfolio(chosen, allowed, Valuation(Options(), None)).on_sample(4096, np.zeros(2))
    assert best.weights == pytest.approx([-1, 1]) and best.gap < 1e-5


def test_the_sampling_gap_is_of_the_size_of_the_true_loss():
    chosen, estimated, true = model(*["normal(0, 1)"] * 10), [], []
    allowed = allowed_weights(chosen, total=1, short=False, bounds=None, groups=None)
    for seed in range(4):
        best = Portfolio(chosen, allowed, Valuation(Options(samples=2048, seed=seed), None)).best(
            np.zeros(10)
        )
        estimated.append(best.sampling_gap)
        true.append(normal_avar(0.95) * (np.linalg.norm(best.weights) - 0.1**0.5))
    assert 1 < np.mean(estimated) / np.mean(true) < 5


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_no_tolerance_depends_on_the_currency(unit):
    def solved(unit):
        risks = f"normal(0, {unit})", f"normal({-unit}, {2 * unit})", f"normal(0, {1e4 * unit})"
        return dmcore.optimize(model(*risks), max_mean=-0.5 * unit * 100, total=100, **QUICK)

    plain, scaled = solved(1.0), solved(unit)
    assert weights(scaled) == pytest.approx(weights(plain), abs=1e-3)
    assert weights(scaled) == pytest.approx([50, 50, 0], abs=0.01)
    assert scaled.gap < 1e-5 * scaled.value


def test_bounds_groups_and_segments_bind():
    chosen = model(*(f"normal(0, {sd})" for sd in (1, 1, 2, 2)), segments={"safe": ["X1", "X2"]})
    found = dmcore.optimize(
        chosen, bounds={"*": (None, 0.35), "X1": (None, 0.1)}, groups={"safe": (0, 0.4)}, **QUICK
    )
    assert weights(found) == pytest.approx([0.1, 0.3, 0.3, 0.3], abs=0.02)
    assert found.decision["X1"] == 0.1 and sum(weights(found)[:2]) == pytest.approx(0.4)


def test_short_positions_hedge():
    found = dmcore.optimize(model("normal(0, 1)", "normal(0, 2)", center="gaussian(0.9)"), short=True)
    assert weights(found) == pytest.approx([11 / 7, -4 / 7], abs=0.02)


def test_a_region_that_is_inert_for_long_weights_counts_for_short_ones():
    chosen = model(
        "normal(0, 1)",
        "normal(0, 1)",
        center="comonotone",
        distortion="blocks([0.04])",
        candidates=["comonotone", "countermonotone"],
    )
    allowed = allowed_weights(chosen, total=0, short=True, bounds={"X1": (1, 1)}, groups=None)
    best = Portfolio(chosen, allowed, Valuation(Options(), None)).on_sample(4096)
    truth = dmcore.run(chosen.replace(aggregation="sum(weights=[1, -1])"), benchmarks=False).value
    assert truth > 0.1 and best.value == pytest.approx(truth, rel=0.02)


def test_regions_that_follow_the_losses_are_certified_only_with_fixed_signs():
    fields = {"distortion": "blocks([0.005])", "candidates": ["gaussian(0.2)"], "follow_losses": True}
    chosen = model("normal(0, 1)", "normal(0, 2)", center="gaussian(0.95)", measure="avar(0.8)", **fields)
    free = dmcore.optimize(chosen, short=True, **QUICK)
    fixed = dmcore.optimize(chosen, short=True, bounds={"X1": (0, None), "X2": (None, 0)}, **QUICK)
    assert free.gap is None and "follow the signs" in str(free) and fixed.certified
    assert weights(free) == pytest.approx(weights(fixed), abs=0.01) and free.decision["X2"] < -0.3


@pytest.mark.parametrize("measure", ["var(0.95)", "expectile(0.95)", "entropic(1)"])
def test_other_measures_find_the_same_robust_weights_without_a_certificate(measure):
    found = dmcore.optimize(three_pairs(measure=measure, center=None), samples=8192)
    assert weights(found) == pytest.approx([0.43243, 0.31532, 0.25225], abs=0.02)
    assert found.gap is None and "Not certified" in str(found)


def test_a_centred_measure_ignores_the_means():
    found = dmcore.optimize(model("normal(5, 1)", "normal(0, 2)", measure="centered(avar(0.95))"), **QUICK)
    assert weights(found) == pytest.approx([0.8, 0.2], abs=0.01) and found.certified
    assert found.allowance == pytest.approx(found.value / 1000, rel=0.05)


def test_alike_heavy_tails_get_alike_weights():
    heavy = model(*["gpd(shape=0.7, scale=1)"] * 3, center="gaussian(0.3)", measure="avar(0.99)")
    assert weights(dmcore.optimize(heavy, samples=16384)) == pytest.approx([1 / 3] * 3, abs=0.04)


def test_the_frontier_and_the_ranges_match_the_closed_form():
    def exact(first):
        return first - 1 + normal_avar(0.95) * np.hypot(first, 2 * (1 - first))

    found = dmcore.optimize(model("normal(0, 1)", "normal(-1, 2)"), frontier=4, samples=16384)
    assert found.frontier[0].decision == found.decision and found.frontier[-1].mean == pytest.approx(-1)
    assert all(close_to(point, exact(point.mean + 1), 1e-6, cap=0.01) for point in found.frontier)
    least = solvers.minimize_scalar(exact, bounds=(0, 1))
    ends = [solvers.brentq(lambda w: exact(w) - least.fun - found.allowance, least.x, end) for end in (0, 1)]
    assert found.ranges["X1"] == pytest.approx(ends, abs=0.005)


def test_a_cap_on_the_mean_that_leaves_one_portfolio():
    chosen = market(8)
    means = chosen.part_means
    found = dmcore.optimize(chosen, max_mean=means.min(), samples=256, frontier=2)
    for decision in (found.decision, found.frontier[-1].decision):
        assert list(decision.values()) == pytest.approx(1.0 * (means == means.min()), abs=1e-6)


def test_a_flat_optimum_says_how_flat():
    twins = model("normal(0, 1)", "normal(0, 1)", center="comonotone")
    found = dmcore.optimize(twins, **QUICK)
    assert found.ranges["X1"] == pytest.approx((0, 1)) and "The optimum is flat" in str(found)
    endless = dmcore.optimize(twins, short=True, **QUICK)
    assert json.loads(endless.to_json())["ranges"]["X1"] == [None, None]


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        ({"bounds": (0, 0.4)}, "upper bounds add up to 0.8"),
        ({"bounds": {"X1": (0.5, 0.2)}}, "no number lies from 0.5 up to 0.2"),
        ({"bounds": {"x1": (0, 1)}}, "Did you mean 'X1'"),
        ({"bounds": 0.4}, "must be a pair"),
        ({"bounds": (0, 0.7), "groups": {"X1": (0, 0.1)}}, "leave it 0.3 to 0.7"),
        ({"max_mean": -4}, "the allowed weights reach is -3"),
        ({"max_mean": float("nan")}, "finite number"),
        ({"short": True}, "no minimum.*more of 'X2' and go short in 'X1'"),
        ({"target": 1}, "needs a parameter"),
        ({"frontier": 1}, "2 to 100 points"),
        ({"samples": 2**30}, "held in memory"),
        ({"over": "weight"}, "must be 'weights' or"),
        ({"over": ["weights", "level=0.9:0.99"]}, "beside something else"),
        ({"over": "level=0.9:"}, "two different, finite ends"),
        ({"over": "levle=0.9:0.99"}, "Did you mean 'measure.level'"),
        ({"over": "level=0.9:0.99", "short": True}, "weights alone"),
        ({"over": "X1.sd=-2:-1"}, "At X1.sd = -2"),
        ({"over": "X1.mean=0:1", "max_mean": -4}, "least mean loss found in the ranges is -3"),
        ({"over": "X1.mean=0:1", "target": 100}, "stays between"),
    ],
)
def test_refusals_give_the_reason(asked, reason):
    with pytest.raises(InputError, match=reason):
        dmcore.optimize(
            model("normal(0, 1)", "normal(-3, 1)", center="gaussian(0.9)"), **{"samples": 256} | asked
        )


def test_weights_need_a_sum():
    with pytest.raises(InputError, match="no weighted sum"):
        dmcore.optimize(model("normal(0, 1)", "normal(0, 1)", aggregation="stop_loss(1)"))


def test_the_best_retention_of_an_exponential_loss():
    found = dmcore.optimize(model(stop_loss(1000, 0.2), measure="avar(0.99)"), {"retention": (0, 1e5)})
    assert found.decision == {"retention": pytest.approx(182.32, abs=0.1)}
    assert found.value == pytest.approx(1182.32, abs=0.005) and found.gap is None
    ends = np.array(found.ranges["retention"])
    assert ends + 1200 * np.exp(-ends / 1000) == pytest.approx(found.value + found.allowance, abs=0.1)


def test_two_parameters_move_together_along_a_cap_on_the_mean():
    def loss(w):
        return -w[0] - 2 * w[1] + normal_avar(0.99) * np.hypot(*w)

    chosen = model("normal(-1, 1)", "normal(-2, 1)", aggregation="sum(weights=[1, 1])", measure="avar(0.99)")
    found = dmcore.optimize(chosen, ["weights[1]=0:2", "weights[2]=0:2"], max_mean=-2, samples=8192)
    assert weights(found) == pytest.approx([0.4, 0.8], abs=0.05) and found.mean <= -2 + 1e-8
    assert loss(weights(found)) - loss([0.4, 0.8]) < 2e-3


def test_a_reverse_stress_test_finds_the_correlation():
    chosen = model("normal(0, 1)", "normal(0, 1)", center="gaussian(0.3)")
    found = dmcore.optimize(chosen, "correlation=-0.9:2", target=3.7)
    truth, (low, high) = (3.7 / normal_avar(0.95)) ** 2 / 2 - 1, found.ranges["correlation"]
    assert abs(found.decision["correlation"] - truth) < high - low < 0.01
    assert found.value == pytest.approx(3.7, rel=1e-3) and "refused" in found.notes[0]


def test_a_target_that_is_jumped_over_is_said_to_be():
    found = dmcore.optimize(model("poisson(1)", measure="var(0.9)"), "mean=1:3", target=2.5, samples=256)
    assert stats.poisson.cdf(2, found.decision["mean"]) == pytest.approx(0.9, abs=1e-4)
    assert found.value == 3 and "jumps past" in found.notes[0]
