"""Trees of totals. Normal risks under Gaussian copulas stay normal, which gives closed forms."""

import numpy as np
import pytest
from scipy import stats

import dmcore
from dmcore import InputError, Model, Total
from support import close_to

N = "normal(0, 1)"
AVAR = stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01


def pair(rho, risks=(N, N), **keys):
    return Total(model={"risks": risks, "center": f"gaussian({rho})", **keys})


def test_the_reference_tree():
    model = Model(risks={"a": pair(0.5), "b": pair(0.2)}, center="gaussian(0.3)", measure="avar(0.99)")
    result = dmcore.run(model, allocate=True)
    first = result.allocation["a"]
    assert close_to(result, 7.0565, 5e-5) and result.converged and result.solver.certified
    assert close_to(first, 3.8302, 5e-5) and first.stderr < 0.01
    assert all(close_to(leaf, 3.8302 / 2, 5e-5) and leaf.stderr < 0.01 for leaf in first.risks.values())
    assert result.stderr >= result.nodes["a"].stderr > 0


def test_a_short_node_of_two_levels_under_a_centred_measure():
    inner = pair(0.5, {"p": "normal(1, 2)", "q": N})
    node = pair(0.5, {"x": "normal(5, 1)", "y": inner})
    model = Model(
        risks=[node, "normal(0, 2)"],
        center="gaussian(0.3)",
        aggregation="sum([-1, 1])",
        measure="centered(avar(0.99))",
    )
    result = dmcore.run(model, allocate=True, benchmarks=False, rtol=3e-3)
    own = np.sqrt(8 + np.sqrt(7))
    whole = np.sqrt(own**2 + 4 - 1.2 * own)
    # Each step down multiplies by the regression coefficient of a risk on its total.
    short = AVAR * own * (own - 0.6) / whole
    y = short * (7 + np.sqrt(7) / 2) / own**2
    found = result.allocation["X1"].risks["y"]
    for part, truth in ((result, AVAR * whole), (found, y), (found.risks["p"], y * 5 / 7)):
        assert close_to(part, truth) and part.stderr < 0.01 * truth
    assert result.mean == -6 and found.risks["p"].standalone.value == pytest.approx(2 * AVAR)


def test_the_inner_error_is_honest_where_it_is_the_only_one():
    model = Model(risks=[pair(0.5)], center="independence", measure="var(0.99)")
    results = [dmcore.run(model, seed=seed, benchmarks=False, rtol=3e-3) for seed in range(8)]
    scores = np.array([(r.value - np.sqrt(3) * stats.norm.ppf(0.99)) / r.stderr for r in results])
    assert 0.2 < np.sqrt(np.mean(scores**2)) < 2 and all(r.converged for r in results)


def test_a_heavy_tail_and_a_rare_loss_outlast_the_inner_sample():
    rare = "empirical([0, 1e8], [99999999, 1])"
    node = Total(model={"risks": ["gpd(0.7, 1)", "gpd(0.7, 1)", rare], "center": "comonotone"})
    result = dmcore.run(Model(risks=[node], center="independence", measure="avar(0.99)"))
    assert close_to(result, 2 * (100**0.7 / 0.3 - 1) / 0.7 + 100) and result.converged


def test_atoms_stay_atoms():
    node = Total(model={"risks": ["poisson(2)", "poisson(1)"], "center": "independence"})
    levels = np.array([0.1, 0.5, 0.9, 0.99])
    assert node.quantile(levels) == pytest.approx(stats.poisson(3).ppf(levels), abs=1e-9)
    assert node.cdf(3.0) == pytest.approx(stats.poisson(3).cdf(3), abs=1e-3)


def test_inner_candidates_are_solved_for_and_leave_the_tree_uncertified():
    candidates = {"weak": "gaussian(0.1)", "strong": "gaussian(0.5)"}
    node = Total(model={"risks": [N, N], "distortion": "none", "candidates": candidates})
    model = Model(risks={"a": node, "b": N}, center="independence", measure="avar(0.99)")
    result = dmcore.run(model, benchmarks=False)
    assert close_to(result, 2 * AVAR) and result.converged
    assert result.nodes["a"].certified and result.nodes["a"].regions[0].weights["strong"] == 1
    assert not result.solver.certified and any("as a whole is not certified" in note for note in result.notes)
    assert dmcore.sample(model, 20_000)[:, 0].var() == pytest.approx(3, rel=0.05)


def test_an_infinite_mean_inside_is_refused_unless_it_is_capped():
    keys = {
        "risks": {"wild": pair(0, ["gpd(1.2, 1)", N]), "b": N},
        "center": "independence",
        "measure": "avar(0.9)",
    }
    with pytest.raises(InputError, match=r"wild.*infinite"):
        Model(**keys)
    capped = dmcore.run(Model(**keys, aggregation="excess_of_loss(0, 1)"), samples=4096, benchmarks=False)
    assert 1.9 < capped.value <= 2 + 4 * capped.stderr


def test_an_inner_file_is_found_beside_the_outer_one_and_saved_within_it(tmp_path):
    (tmp_path / "inner.toml").write_text(f'risks = ["{N}", "{N}"]\ndependence.center = "gaussian(0.5)"\n')
    outer = 'measure = "avar(0.99)"\ndependence.center = "gaussian(0.3)"\nrisks.a = "total(\'{}\')"\n'
    (tmp_path / "outer.toml").write_text(outer.format("inner.toml"))
    model = Model.load(tmp_path / "outer.toml")
    (tmp_path / "inner.toml").unlink()
    model.save(tmp_path / "saved.toml")
    assert Model.load(tmp_path / "saved.toml") == model and model.risks[0].marginal == pair(0.5)
    with pytest.raises(InputError, match=r"inner\.toml"):
        Model.load(tmp_path / "outer.toml")
    (tmp_path / "outer.toml").write_text(outer.format("outer.toml"))
    with pytest.raises(InputError, match="nested"):
        Model.load(tmp_path / "outer.toml")
