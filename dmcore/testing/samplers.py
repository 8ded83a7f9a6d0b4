"""The laws of an importance sampler."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from dmcore.base.arrays import Array, Mask
from dmcore.interfaces import Copula, ImportanceSampler
from dmcore.testing.laws import Case, Inapplicable, Suite, reproducible, require, require_all, returned
from dmcore.testing.problems import RISKS, Known, accepted, regions
from dmcore.testing.threads import SAFE_ON_THREADS, require_thread_safety

_TAILS = np.array([1.0, 0.5, 0.2, 0.05])
_LATTICE_ERROR = 1e-3
# With fewer effective draws, a weighted mean is too skewed for a normal interval.
_FEWEST_EFFECTIVE = 1000
# A ratio for the loss alone comes from estimated densities, which may be off by this share.
_BIAS = 0.05


def _known(sampler: ImportanceSampler) -> Known:
    """The same risks and copulas under two measures, of which VaR has no control variate to disturb."""
    return accepted(sampler, [regions(), regions("var(0.8)")])[0]


suite = Suite(admit=lambda sampler, dim: _known(sampler), dims=(RISKS,), method=True)


def _cells() -> Iterator[tuple[int, Copula]]:
    dependence = regions().model.dependence
    assert dependence.center is not None
    candidates = list(dependence.candidates.values())
    yield from ((0, dependence.center), (1, candidates[0]), (2, candidates[1]), (2, candidates[2]))


def _draw(
    case: Case[ImportanceSampler], region: int, copula: Copula, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    model = _known(case.component).model.replace(sampler=case.component)
    x, ratios = case.component.draw(model, region, copula, size, rng)
    return returned("draw", x, (size, RISKS)), returned("draw", ratios, (size,))


def _events(x: Array, exact: Array, joint: bool) -> Mask:
    """Whether the sum, and if `joint` each risk and the least, pass the exact quantiles: (events, rows)."""
    drawn, known = (
        np.array([a.sum(axis=1), *a.T, a.min(axis=1)][: None if joint else 1]) for a in (x, exact)
    )
    limits = np.where(_TAILS[:, None] < 1, np.quantile(known, 1 - _TAILS, axis=1), -np.inf)
    return (drawn > limits[:, :, None]).reshape(-1, len(x))


@suite.law("shape")
def _(case: Case[ImportanceSampler]) -> None:
    for region, copula in _cells():
        for size in (1, 500):
            _, ratios = _draw(case, region, copula, size, case.rng())
            require((ratios >= 0).all(), f"A likelihood ratio is {ratios.min():g}.")


@suite.law("same seed, same sample")
def _(case: Case[ImportanceSampler]) -> None:
    for region, copula in _cells():
        reproducible("draw", lambda rng: np.column_stack(_draw(case, region, copula, 64, rng)), case)  # noqa: B023


@suite.law(SAFE_ON_THREADS.name)
def _(case: Case[ImportanceSampler]) -> None:
    require_thread_safety(case, _known(case.component).model.replace(sampler=case.component))


@suite.law("unbiased", essential=True)
def _(case: Case[ImportanceSampler]) -> None:
    cells, size, judged = list(_cells()), max(case.size // 4, 2**14), False
    joint = case.component.joint
    for stream, (region, copula) in enumerate(cells):
        exact = regions().risks(region, copula)
        x, ratios = _draw(case, region, copula, size, case.rng(stream))
        weighted, chances = _events(x, exact, joint) * ratios, _events(exact, exact, joint).mean(axis=1)
        estimates, squares = weighted.mean(axis=1), (weighted**2).mean(axis=1)
        is_sound = size * estimates**2 > _FEWEST_EFFECTIVE * squares
        # The margin is half as wide again as the normal one, for the skew that remains.
        z = -1.5 * ndtri(case.alpha / (2 * len(cells) * len(chances)))
        allowed = (
            z * weighted.std(axis=1) / np.sqrt(size) + _LATTICE_ERROR + (0 if joint else _BIAS * chances)
        )
        require_all(
            (np.abs(estimates - chances) <= allowed) | ~is_sound,
            f"For {copula} in region {region}, a probability of {{chance}} comes out as {{estimate}}.",
            chance=chances.round(3),
            estimate=estimates.round(5),
        )
        require(ratios.any(), f"For {copula} in region {region}, every likelihood ratio is 0.")
        judged |= bool(is_sound.any())
    if not judged:
        raise Inapplicable
