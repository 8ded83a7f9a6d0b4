import numpy as np
import pytest
from scipy import stats

import dmcore
from dmcore import Copula, ImportanceSampler, InputError, Model
from known import PAPER_VAR, PAPER_WORST
from support import close_to, example

PAPER = "tilted(tilts=[0.1, 0.3], shift=[0.5, 1])"
SIZE = 60_000


def agrees(values, truth, slack=0.0):
    return abs(values.mean() - truth) <= 4.5 * values.std() / np.sqrt(len(values)) + slack


@pytest.mark.parametrize("distortion", ["rational(0.1)", "blocks([0.2, 0.1], lower=[0.1])"])
@pytest.mark.parametrize(
    "spec",
    ["gaussian(0.7)", "student(0.7, 1)", "gumbel(3)", "clayton(-0.5)", "cuadras_auge(0.8)", "gaussian(1)"],
)
def test_exact_ratios_give_each_cell_its_joint_law(spec, distortion):
    copula, rng = Copula.create(spec), np.random.default_rng(4)
    model = example("inverse-gaussian").replace(distortion=distortion, sampler=PAPER)
    corners = np.array([[0.2, 0.6], [0.7, 0.3], [0.9, 0.95], [1, 1]])
    for region in (0, 2):
        x, ratios = model.sampler.draw(model, region, copula, SIZE, rng)
        levels = [marginal.cdf(column) for marginal, column in zip(model.marginals, x.T, strict=True)]
        v = np.column_stack([model.dependence.distortion.distort(u, region, 0) for u in levels])
        for corner, probability in zip(corners, copula.cdf(corners), strict=True):
            assert agrees((v <= corner).all(axis=1) * ratios, probability, 1e-9)
        assert ratios.max() <= 10 + 1e-9


def test_draws_follow_the_esscher_marginals_and_the_shifted_centre():
    model, rng = example("inverse-gaussian"), np.random.default_rng(5)
    plain = model.replace(distortion="none", sampler="tilted(tilts=[0.1, 0.3])")
    x, _ = plain.sampler.draw(plain, 1, Copula.create("gumbel(2)"), 4 * SIZE, rng)
    # A tenth of the draws stay untilted, with mean 1. The tilted means are those of the paper.
    assert agrees(x[:, 0], 0.1 + 0.9 * 1.2910) and agrees(x[:, 1], 0.1 + 0.9 * 1.4142)
    shifted = model.replace(sampler="tilted(tilts=0, shift=[0.5, 1])")
    x, _ = shifted.sampler.draw(shifted, 0, model.dependence.center, SIZE, rng)
    v = model.dependence.distortion.distort(model.marginals[1].cdf(x[:, 1]), 0, 1)
    assert agrees(stats.norm.ppf(v), 0.9)


def test_counts_keep_their_law():
    model = Model(
        risks=["poisson(3)", "poisson(2)"],
        measure="avar(0.999)",
        distortion="none",
        candidates=["independence"],
        sampler="tilted",
    )
    x, ratios = model.sampler.draw(model, 1, Copula.create("independence"), SIZE, np.random.default_rng(6))
    tail, truth = (x.sum(axis=1) > 13) * ratios, stats.poisson(5).sf(13)
    assert agrees(tail, truth) and tail.var() < truth / 5


@pytest.mark.parametrize("sampler", ["tilted", PAPER])
def test_a_run_is_unbiased_and_reports_its_effective_size(sampler):
    result = dmcore.run(example("inverse-gaussian").replace(sampler=sampler), samples=2**15, benchmarks=False)
    assert close_to(result, PAPER_WORST) and result.stderr < 0.03
    assert result.quantile == pytest.approx(PAPER_VAR, abs=0.15)
    assert 0.3 * result.samples < result.effective_samples < 0.9 * result.samples


@pytest.mark.parametrize("sampler", ["tilted", "tilted(tilts=0, shift=2)", "tilted(tilts=[2, 1], shift=0)"])
def test_one_fixed_copula_is_tilted(sampler):
    model = Model(
        risks=["normal(1, 1)", "normal(0, 2)"], measure="avar(0.999)", center="gaussian(0.5)", sampler=sampler
    )
    result, factor = dmcore.run(model, samples=2**14), stats.norm.pdf(stats.norm.ppf(0.999)) / 0.001
    assert close_to(result, 1 + np.sqrt(7) * factor) and result.effective_samples < 0.9 * result.samples
    # Plain pseudo-random draws of this number have a standard error of 0.25.
    assert result.stderr < 0.08
    assert close_to(result.benchmarks["independent"], 1 + np.sqrt(5) * factor)


@pytest.mark.parametrize("ratio", ["kernel", "histogram"])
def test_estimated_ratios_give_the_law_of_the_loss(ratio):
    model = Model(
        risks=["normal(0, 1)"] * 2, measure="avar(0.99)", distortion="none", candidates=["comonotone"]
    )
    sampler = ImportanceSampler.create("tilted", tilts=1.5, ratio=ratio)
    x, ratios = sampler.draw(model, 1, Copula.create("comonotone"), SIZE, np.random.default_rng(7))
    tail, truth = (x.sum(axis=1) > 4.5) * ratios, stats.norm.sf(2.25)
    assert agrees(tail, truth) and tail.var() < truth / 5
    assert not sampler.joint and "bias" in sampler.notes()[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"risks": ["lognormal(0, 1)", "normal(0, 1)"]}, "X1 cannot be tilted"),
        ({"risks": ["normal(0, 1)", "gpd(0.3, 1)"], "sampler": "tilted(0.1)"}, "X2 cannot be tilted"),
        ({"sampler": "tilted(0.3)"}, "risk X1, whose tail is too heavy"),
        ({"sampler": "tilted([0.1, 0.1, 0.1])"}, "3 entries, but there are 2 risks"),
        ({"sampler": PAPER, "center": "comonotone"}, "no centre with a density"),
        ({"center": "comonotone", "candidates": ["cuadras_auge(0.5)"]}, "none has one"),
        ({"risks": ["poisson(3)"] * 2, "sampler": "tilted(ratio='kernel')"}, "has an atom"),
        ({"dependence": {"center": "comonotone"}}, "none has one"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        example("inverse-gaussian").replace(**{"sampler": "tilted", **changes})


def test_a_heavy_tail_may_be_left_untilted():
    model = example("inverse-gaussian").replace(risks=["lognormal(0, 0.5)", "normal(0, 1)"])
    tilted = dmcore.run(model.replace(sampler="tilted([0, 0.5])"), samples=2**13, benchmarks=False)
    plain = dmcore.run(model, benchmarks=False)
    assert close_to(tilted, plain.value, 4 * plain.stderr)


def test_the_cyber_model_is_refused():
    with pytest.raises(InputError, match="DISC cannot be tilted"):
        example("cyber").replace(sampler="tilted")


@pytest.mark.parametrize("ratio", ["kernel", "histogram"])
def test_estimated_ratios_go_without_the_control_variate(ratio):
    model = example("inverse-gaussian").replace(
        candidates=["gumbel(1.7095)"], sampler=f"tilted(ratio='{ratio}')"
    )
    result = dmcore.run(model, samples=2**16, benchmarks=False)
    assert close_to(result, PAPER_WORST) and result.stderr < 0.05
    assert any("bias" in note for note in result.notes)
    with pytest.raises(InputError, match="loss alone"):
        dmcore.run(model, allocate=True)
