import tracemalloc
from functools import cache

import numpy as np
import pytest

from dmcore import GradientEstimator, InputError, Problem
from dmcore.draws import draw_cells, draw_mixture
from dmcore.estimation.controller import Controller
from dmcore.simulation.context import Context
from dmcore.simulation.options import Options
from support import example

UPPER = np.array([3.61, 2.33, 3.67, 2.22, 1.89])
ESTIMATORS = ["stop_loss", "finite_difference", "likelihood_ratio", "likelihood_ratio('histogram')"]


@cache
def problem(name, samples, sampler=None):
    return Problem(
        Controller.for_worst_case(
            Context.local(example(name).replace(sampler=sampler), Options(samples=samples))
        )
    )


def repeated(found, estimator, weights, size):
    """The mean of 12 gradients, each centred in its regions, and its standard error."""
    rng, estimator = np.random.default_rng(1), GradientEstimator.create(estimator)
    gradients = np.array([estimator.gradient(found, weights, size, rng) for _ in range(12)])
    gradients -= gradients.mean(axis=2, keepdims=True)
    return gradients.mean(axis=0), gradients.std(axis=0, ddof=1) / np.sqrt(12)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_gradient_at_the_worst_case(estimator):
    found = problem("inverse-gaussian", 2**18)
    mean, error = repeated(found, estimator, found.cells.vertex([2, 2]), 200_000)
    # The reference has two decimals.
    assert (np.abs(mean[1] - (UPPER - UPPER.mean())) < 4 * error[1] + 0.01).all() and error.max() < 0.04
    assert np.abs(mean[0]).max() < 0.005


def test_the_gradient_under_importance_sampling():
    found = problem("inverse-gaussian", 1024, "tilted")
    mean, error = repeated(found, "stop_loss", found.cells.vertex([2, 2]), 60_000)
    assert (np.abs(mean[1] - (UPPER - UPPER.mean())) < 4 * error[1] + 0.01).all() and error.max() < 0.04


@pytest.mark.parametrize("estimator", ESTIMATORS[2:])
def test_densities_cope_with_the_range_of_the_cyber_model(estimator):
    found = problem("cyber", 2**14)
    alone = 1e10 * np.array([6.334901, 6.334938, 6.335343, 6.334959, 6.336099, 6.335002, 6.335926, 6.335922])
    mean, error = repeated(found, estimator, found.cells.vertex([4, 4]), 200_000)
    # The risk is nearly linear in the weights, so the values at the vertices give the gradient.
    assert np.abs(mean[0] - (alone - alone.mean())).max() < 0.1 * np.ptp(alone)
    assert np.abs(mean[1]).max() < 1e-9 * alone[0] and error.max() < 1e6


@pytest.mark.parametrize(
    "changes",
    [
        {"risks": ["poisson(3)", "negative_binomial(2, 0.1)"]},
        {"aggregation": "excess_of_loss(retentions=50)"},
    ],
)
def test_a_loss_with_atoms_has_no_density(changes):
    with pytest.raises(InputError, match=r"has an atom.*stop_loss"):
        example("inverse-gaussian").replace(solver="psg(gradient=likelihood_ratio())", **changes)


def test_one_continuous_risk_gives_a_sum_a_density():
    model = example("inverse-gaussian").replace(risks=["poisson(3)", "normal(0, 1)"])
    assert GradientEstimator.create("likelihood_ratio").check(model) is None


def test_draws_take_no_memory_for_their_number():
    found, rng = problem("inverse-gaussian", 2**18), np.random.default_rng(2)
    tracemalloc.start()
    losses, masses = draw_mixture(found, found.cells.uniform(), 3_000_000, rng)
    cells = draw_cells(found, 3_000_000, rng)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6  # the losses alone would take 24e6
    # Four standard deviations of each estimator.
    assert found.measure.value(losses, masses) == pytest.approx(13.809, abs=0.12)
    assert found.measure.estimate(cells, cells.uniform()) == pytest.approx(13.809, abs=0.04)
