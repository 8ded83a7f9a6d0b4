"""The laws of a gradient estimator."""

import numpy as np

from dmcore.base.arrays import Array
from dmcore.estimation.problem import Problem
from dmcore.interfaces import GradientEstimator
from dmcore.testing.evidence import student_margin
from dmcore.testing.laws import Case, Inapplicable, Suite, applied, reproducible, require_all, returned
from dmcore.testing.problems import RISKS, regions

suite = Suite(admit=lambda estimator, dim: estimator.check(regions().model), dims=(RISKS,), method=True)

_WEIGHTS = np.array([[0.5, 0.2, 0.3], [0.25, 0.35, 0.4]])
_REPLICATES = 64
# Densities and differences are biased by design. This share of the largest entry is allowed for that.
_BIAS = 0.05


def _estimate(case: Case[GradientEstimator], problem: Problem, size: int, rng: np.random.Generator) -> Array:
    gradient = applied("gradient", lambda w: case.component.gradient(problem, w, size, rng), _WEIGHTS)
    return returned("gradient", gradient, _WEIGHTS.shape)


def _centred(gradient: Array) -> Array:
    return gradient - gradient.mean(axis=-1, keepdims=True)


@suite.law("shape")
def _(case: Case[GradientEstimator]) -> None:
    problem = regions().problem(case.seed)
    # A solver that climbs ends at a vertex, where most weights are 0.
    for weights in (_WEIGHTS, problem.cells.vertex(np.array([0, 1]))):
        returned(
            "gradient", case.component.gradient(problem, weights.copy(), 1000, case.rng()), _WEIGHTS.shape
        )


@suite.law("same seed, same gradient")
def _(case: Case[GradientEstimator]) -> None:
    reproducible("gradient", lambda rng: _estimate(case, regions().problem(case.seed), 1000, rng), case)


@suite.law("gradient against the exact one", essential=True)
def _(case: Case[GradientEstimator]) -> None:
    problem, rng = regions().problem(case.seed), case.rng()
    size = max(case.size // _REPLICATES, 2048)
    estimates = _centred(np.array([_estimate(case, problem, size, rng) for _ in range(_REPLICATES)]))
    exact, mean = _centred(regions().avar_gradient(_WEIGHTS)), estimates.mean(axis=0)
    allowed = student_margin(estimates, case.alpha) + _BIAS * np.abs(exact).max()
    require_all(
        np.abs(mean - exact) <= allowed,
        "Less its region's mean, the entry of candidate {j} in region {i} averages {mean}, not {exact}.",
        i=np.arange(1, 3)[:, None],
        j=np.arange(1, 4),
        mean=mean.round(5),
        exact=exact.round(5),
    )
    # Noise that could hide a gradient of 0 proves nothing.
    if (np.abs(exact) <= allowed).all():
        raise Inapplicable
