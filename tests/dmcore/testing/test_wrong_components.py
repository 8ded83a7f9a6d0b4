"""The kit, at its default settings, against the seven other kinds with one fault each."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import Field

from dmcli.scaffolds import aggregation, distortion, gradient, marginal, sampler, solver
from dmcore import Level, Marginal, RiskMeasure, Solution, Solver
from dmcore.numerics import weighted_quantile
from dmcore.testing import BrokenLaw, check
from dmplugins.measures.avar import Avar


class QuantileOff(marginal.Scaffold):
    def quantile(self, u):
        return 1.02 * super().quantile(u)


class Falling(marginal.Scaffold):
    def quantile(self, u):
        return super().quantile(1 - u)


class Exponential(Marginal):
    scale: float = Field(gt=0)

    def cdf(self, x):
        return -np.expm1(-np.maximum(x, 0) / self.scale)

    def quantile(self, u):
        return -self.scale * np.log1p(-u)


class MeanOff(Exponential):
    def expectation(self):
        return 1.001 * self.scale


class StopLossBelowZero(Exponential):
    def stop_loss(self, t):
        return self.scale * np.exp(-t / self.scale)


class DensityWithoutScale(Exponential):
    def pdf(self, x):
        return np.exp(-x / self.scale)


class TiltedBackwards(Exponential):
    def log_mgf(self, w):
        return -np.log1p(-w * self.scale)

    def tilt(self, w):
        return Exponential(scale=self.scale / (1 + w * self.scale))


class Coin(Marginal):
    def cdf(self, x):
        return 0.75 * (x >= 0) + 0.25 * (x >= 1)

    def quantile(self, u):
        return 1.0 * (u > 0.75)


class UpperQuantile(Coin):
    def quantile(self, u):
        return 1.0 * (u >= 0.75)


class StrictCdf(Coin):
    def cdf(self, x):
        return 0.75 * (x > 0) + 0.25 * (x > 1)


class DeniesItsAtoms(Coin):
    @property
    def continuous(self):
        return True


class CentreUndistorted(distortion.Scaffold):
    def distort(self, u, region, risk):
        return super().distort(u, region, risk) if region else u


class CentreFalls(distortion.Scaffold):
    alpha: float = Field(ge=0.001, le=0.2)


class InverseOfTheWrongRegion(distortion.Scaffold):
    def inverse(self, v, region, risk):
        return v ** (1 / self.power)


class TermsOff(aggregation.Scaffold):
    def total(self, x):
        return self.share * np.minimum(x, 1000).sum(axis=1)


class Overwriting(aggregation.Scaffold):
    def total(self, x):
        x *= self.share
        return x.sum(axis=1)


class TailMean(RiskMeasure):
    """The mean from VaR upward, which is AV@R only where VaR is no atom."""

    level: Level

    def value(self, losses, probabilities):
        tail = losses >= weighted_quantile(losses, probabilities, self.level)
        return np.average(losses[tail], weights=probabilities[tail])


class WholeRows(TailMean):
    def value(self, losses, probabilities):
        order = np.argsort(losses)
        tail = order[np.cumsum(probabilities[order]) > self.level]
        return np.average(losses[tail], weights=probabilities[tail])


class ConvexVar(TailMean):
    laws = frozenset({"convex"})

    def value(self, losses, probabilities):
        return weighted_quantile(losses, probabilities, self.level)


class Loaded(RiskMeasure):
    def value(self, losses, probabilities):
        return 1.01 * probabilities @ losses


class MeanPlusDeviation(RiskMeasure):
    def value(self, losses, probabilities):
        mean = probabilities @ losses
        return mean + np.sqrt(probabilities @ (losses - mean) ** 2)


class SlopeOff(Avar):
    def slope(self, excess):
        return 1.1 * super().slope(excess)


class FormulaOff(Avar):
    def exact(self, law):
        return float(law.quantile(np.array([self.level]))[0])


class WithoutRegionShares(gradient.Scaffold):
    def gradient(self, problem, weights, size, rng):
        return super().gradient(problem, weights, size, rng) / problem.cells.probabilities[1:, None]


class SteepGradient(gradient.Scaffold):
    def gradient(self, problem, weights, size, rng):
        return 1.15 * super().gradient(problem, weights, size, rng)


class PureNoise(gradient.Scaffold):
    def gradient(self, problem, weights, size, rng):
        return rng.normal(0, 10, weights.shape)


class BestVertex(Solver):
    def solve(self, problem):
        cells = problem.cells
        regions, candidates = cells.index.shape
        vertices = (cells.vertex(np.array(choice)) for choice in np.ndindex((candidates,) * regions))
        return Solution(max(vertices, key=problem.value))


class Unnormalised(solver.Scaffold):
    def solve(self, problem):
        return Solution(0.999 * super().solve(problem).weights)


class FalseCertificate(solver.Scaffold):
    def solve(self, problem):
        found = super().solve(problem)
        return replace(found, weights=0.95 * found.weights + 0.05 * problem.cells.uniform(), gap=0.0)


class RatiosOff(sampler.Scaffold):
    def draw(self, model, region, copula, size, rng):
        x, ratios = super().draw(model, region, copula, size, rng)
        return x, ratios**0.9


class IgnoresTheRegion(sampler.Scaffold):
    def draw(self, model, region, copula, size, rng):
        return super().draw(model, 0, copula, size, rng)


@pytest.mark.parametrize("family", [Exponential, Coin])
def test_the_originals_pass(family):
    assert check(family, examples=6).laws["generalised inverse"]


@pytest.mark.parametrize(
    ("family", "law"),
    [
        (QuantileOff, "generalised inverse"),
        (Falling, "monotony"),
        (MeanOff, "mean against quadrature"),
        (StopLossBelowZero, "stop-loss against quadrature"),
        (DensityWithoutScale, "density against cdf"),
        (TiltedBackwards, "tilt against quadrature"),
        (UpperQuantile, "generalised inverse"),
        (StrictCdf, "generalised inverse"),
        (DeniesItsAtoms, "atoms as declared"),
        (CentreUndistorted, "equation 1"),
        (CentreFalls, "rises from 0 to 1"),
        (InverseOfTheWrongRegion, "inverses"),
        (TermsOff, "equal to its terms"),
        (Overwriting, "one loss for each row"),
        (TailMean, "monotony"),
        (WholeRows, "depends on the distribution alone"),
        (ConvexVar, "convexity"),
        (Loaded, "cash invariance"),
        (MeanPlusDeviation, "monotony"),
        (SlopeOff, "certainty equivalent"),
        (FormulaOff, "formula against value"),
        (WithoutRegionShares, "gradient against the exact one"),
        (SteepGradient, "gradient against the exact one"),
        (PureNoise, "gradient against the exact one"),
        (BestVertex, "near the known optimum"),
        (Unnormalised, "feasible"),
        (FalseCertificate, "honest gap"),
        (RatiosOff, "unbiased"),
        (IgnoresTheRegion, "unbiased"),
    ],
)
def test_the_broken_law_is_named(family, law):
    with pytest.raises(BrokenLaw, match=law) as caught:
        check(family)
    assert caught.value.law == law
