"""The values that a worst case is read against."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmcore.assessment import Assessment, standard_error
from dmcore.comonotone import ComonotoneSum
from dmcore.copulas import Comonotone, Independence
from dmcore.interfaces import Copula, Marginal, RiskMeasure
from dmcore.interfaces.aggregation import Term
from dmcore.interfaces.solver import Solution
from dmcore.options import DEFAULT_RTOL
from dmcore.problem import Problem
from dmcore.result import Estimate
from dmcore.schedule import BUDGET
from dmcore.simulation.layout import Layout


def benchmarks(problem: Problem, worst: Assessment) -> dict[str, Estimate]:
    """Independence, the centre alone, equal weights and comonotonicity, each with its own error."""
    model, own = problem.model, Estimate(value=worst.value, stderr=worst.stderr)
    center = model.dependence.center
    known: dict[Copula, Estimate] = {} if problem.layout.index.size or center is None else {center: own}
    terms = model.aggregation.terms(model.dim)
    if terms is not None and (exact := exact_comonotone(model.measure, model.marginals, terms)):
        known[Comonotone()] = exact

    def under(copula: Copula, name: str) -> Estimate:
        if copula not in known:
            known[copula] = _simulated(problem, copula, name)
        return known[copula]

    found = {"independent": under(Independence(), "independent")}
    if center is not None:
        found["center"] = under(center, "centre only")
    value, replicates = worst.evaluate(worst.cells.uniform())
    error = float(np.hypot(standard_error(replicates), worst.numerical))
    found["uniform"] = Estimate(value=value, stderr=error) if problem.layout.index.size else own
    return {**found, "comonotone": under(Comonotone(), "comonotone")}


def exact_comonotone(
    measure: RiskMeasure, marginals: Sequence[Marginal], terms: Sequence[Term]
) -> Estimate | None:
    """The measure of a comonotone sum by formula, with the error of any approximate marginal."""
    value = measure.exact(ComonotoneSum(marginals, terms))
    if value is None:
        return None
    level = np.array([measure.focus])
    errors = (
        m.accuracy * abs(term(m.quantile(level))[0])
        for m, term in zip(marginals, terms, strict=True)
        if m.accuracy
    )
    return Estimate(value=value, stderr=float(sum(errors)))


def _simulated(problem: Problem, copula: Copula, stage: str) -> Estimate:
    """A benchmark is context: it gets the default tolerance at best, and no more work than the result."""
    options = problem.context.options
    if options.samples is None:
        options = options.replace(rtol=max(options.tolerance, DEFAULT_RTOL), max_samples=None)
    budget = max(problem.schedule.work(problem.sample.sizes) / 2, BUDGET / 2000)
    side = Problem(replace(problem.context, options=options), Layout.fixed(copula), stage, budget)
    found = side.assess(Solution(side.cells.uniform()))
    return Estimate(value=found.value, stderr=found.stderr)
