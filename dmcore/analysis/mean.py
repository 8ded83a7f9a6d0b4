"""The mean loss under a result's copula."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmcore.analysis.benchmarks import estimate
from dmcore.analysis.worst import solve, variant
from dmcore.base.errors import InputError
from dmcore.estimation.inference import Inference
from dmcore.interfaces.core_measures import Mean
from dmcore.model.dependence import Dependence
from dmcore.model.finiteness import check_finite
from dmcore.model.model import Model
from dmcore.results.parts import Estimate
from dmcore.simulation.context import Context
from dmcore.simulation.options import Options

_WORK = 5e5  # in draws of one risk from a Gaussian copula: too little to notice
_FEWEST_DIGITS, _MOST_DIGITS = 10, 16  # of the number of rows, in binary


def needs_no_sample(model: Model) -> bool:
    """Whether the model asks for the mean of a sum of parts."""
    return isinstance(model.measure, Mean) and model.aggregation.parts(model.dim) is not None


def exact_mean(model: Model) -> Estimate | None:
    """The mean of a sum of parts; None if the loss is no such sum, or its mean is not finite."""
    means = model.equivalent.part_means
    if means is None or not np.isfinite(means).all():
        return None
    error = sum(marginal.accuracy * abs(mean) for marginal, mean in zip(model.marginals, means, strict=True))
    return Estimate(value=means.sum(), stderr=error)


def mean_under(context: Context, weights: Sequence[Sequence[float]]) -> Estimate | None:
    """The mean under these weights, if it is finite. Where it moves with the copula, it is sampled."""
    model = context.model
    if model.aggregation.parts(model.dim) is not None:
        return exact_mean(model)
    try:
        check_finite(model.varied(measure=Mean()))
    except InputError:
        return None
    return estimate(sampled_mean(context, weights))


def sampled_mean(context: Context, weights: Sequence[Sequence[float]]) -> Inference:
    """The mean from a small sample. The worst case's own will not do: it skips what the measure ignores."""
    model, copula = context.model, context.model.copula(weights or None)
    fixed = model.varied(measure=Mean(), dependence=Dependence(center=copula), sampler=None)
    digits = np.clip(np.log2(_WORK / (model.dim * copula.cost(model.dim))), _FEWEST_DIGITS, _MOST_DIGITS)
    options = Options(samples=2 ** int(digits), seed=context.options.seed, workers=context.options.workers)
    return solve(replace(variant(context, fixed, "the mean"), options=options)).worst
