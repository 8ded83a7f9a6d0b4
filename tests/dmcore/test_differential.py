"""The first models of the differential test in tests/benchmarks, and checks of its references."""

import numpy as np
import pytest
from scipy import special, stats

import dmcore
from benchmarks.differential import dependence, losses, margins, measures
from benchmarks.differential.comparison import MOST_ERRORS, PRECISION, checks, model_of
from benchmarks.differential.models import draw
from benchmarks.differential.reference import Case, truths

SLICE = range(8)  # one model for each measure's turn
MOST_SAMPLES = 2**18  # a slow model must not hold up the suite


def test_random_models_agree_with_their_references():
    """One test, since coverage and caution are judged over all models together."""
    wrong, held, caution = [], [], []
    for number in SLICE:
        case = draw(number)
        result = dmcore.run(
            model_of(case), seed=number, max_samples=MOST_SAMPLES, allocate=case.allocate, workers=1
        )
        found = [check for check in checks(case, result) if check.settled]
        wrong += [f"model {number}, {check}" for check in found if check.miss > MOST_ERRORS]
        if result.stderr > 0.01 * case.size(result.value):
            wrong.append(f"model {number}: the error {result.stderr:.2g} of {result.value:.6g} is over 1%")
        # Without regions, the worst case comes again as two benchmarks.
        found = {check.value: check for check in found}.values()
        held += [check.held for check in found]
        caution += [check.caution for check in found if result.converged and check.caution is not None]
    assert not wrong, "\n".join(wrong)
    assert len(held) > 3 * len(SLICE) and sum(held) >= stats.binom.ppf(1e-3, len(held), 0.95)
    assert np.median(caution) <= 3


@pytest.mark.parametrize(
    "copula",
    [
        dependence.gaussian(0.6),
        dependence.clayton(2),
        dependence.gumbel(1.7),
        dependence.frank(4),
        dependence.joe(2),
        dependence.cuadras_auge(0.4),
    ],
    ids=lambda copula: copula.spec,
)
def test_a_conditional_cdf_is_the_slope_of_the_cdf(copula):
    u, v, step = np.array([0.02, 0.5, 0.9, 0.999]), np.array([0.3, 0.1, 0.99, 0.995]), 1e-6
    right, left = (np.array(copula.cdf(special.logit([u + shift, v]))) for shift in (step, -step))
    below, above = copula.given(special.logit(u), special.logit(v))
    assert (right - left) / (2 * step) == pytest.approx(np.array([below, -below]), abs=1e-6)
    assert below + above == pytest.approx(1)


SCORE = stats.norm.ppf(0.999)


@pytest.mark.parametrize(
    ("measure", "loading"),
    [
        (measures.Avar(0.999), lambda sd: sd * stats.norm.pdf(SCORE) / 0.001),
        (measures.Var(0.999), lambda sd: sd * SCORE),
        (measures.Spectral("wang", 1.5), lambda sd: sd * 1.5),
        (measures.Entropic(0.4), lambda sd: 0.4 * sd**2 / 2),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_quadrature_gives_the_closed_forms_of_a_normal_hedge(measure, loading):
    """X - Y has variance 7, of which the covariance with X is 7.5."""
    terms = [losses.Term(margins.normal(1, 3)), losses.Term(margins.normal(4, 1), -1)]
    case = Case(
        losses.Pair(terms), measure, dependence.gaussian(0.5), aggregation="sum([1, -1])", allocate=True
    )
    found = truths(case, [], 0.999)
    assert found["value"].value == pytest.approx(-3 + loading(7**0.5), rel=PRECISION)
    assert found["allocation 1"].value == pytest.approx(1 + loading(7**0.5) * 7.5 / 7, rel=PRECISION)


@pytest.mark.parametrize(("level", "truth"), [(0.99, 19), (0.9901, 20), (0.9, 16)])
def test_quadrature_settles_var_on_a_step(level, truth):
    terms = [losses.Term(margins.empirical(list(range(1, 11)), [1] * 10))] * 2
    assert truths(Case(losses.Pair(terms), measures.Var(level), dependence.INDEPENDENCE))["value"] == (
        truth,
        0,
    )


def test_the_references_find_a_mixture_that_beats_each_candidate():
    """Two fair coins: their sum is 0 or 2 if comonotone, and 1 if countermonotone.

    Cut off at 1.5, its AV@R at level 0.25 is 1 under either copula, and 7/6 for equal weights.
    """
    loss = losses.Pair([losses.Term(margins.bernoulli(0.5))] * 2)
    candidates = [dependence.COMONOTONE, dependence.COUNTERMONOTONE]
    case = Case(
        loss, measures.Avar(0.25), None, dependence.NONE, candidates, "stop_loss(0, 1.5)", (0, 0, 1.5)
    )
    found = truths(case)
    assert (found["value"].value, found["best"].value) == pytest.approx((7 / 6, 1))


def test_the_references_regions_keep_the_margins_uniform():
    distortion, z = dependence.rational(0.2), np.linspace(-6, 6, 13)
    parts = [
        region.probability * special.expit(region.distort(z))
        for region in (distortion.center, *distortion.regions)
    ]
    assert sum(parts) == pytest.approx(special.expit(z), rel=1e-12)
