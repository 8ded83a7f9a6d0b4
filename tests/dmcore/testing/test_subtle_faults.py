"""The kit against mistakes that an author could well make, one in each component."""

import re
import threading
from typing import ClassVar

import numpy as np
import pytest
from pydantic import Field, PrivateAttr
from scipy.special import ndtr, ndtri

import dmcore
from dmcli.scaffolds import aggregation, distortion
from dmcore import Aggregation, Copula, Level, Marginal, RiskMeasure
from dmcore.simulation.thread_safety import check_threads
from dmcore.testing import BrokenLaw, check

SCRATCH, LOCK = {}, threading.Lock()


def scratch(key, shape=None):
    return SCRATCH.setdefault(key, np.empty(shape or key))


class Pair(Copula):
    """Clayton's copula for two risks, with every optional method and no fault."""

    theta: float = Field(ge=0.5, le=4)

    def from_uniforms(self, w, dim):
        u, theta = w[:, 0], self.theta
        log_rise = np.log(np.expm1(-theta / (1 + theta) * np.log(w[:, 1]))) - theta * np.log(u)
        return np.column_stack([u, np.exp(-np.logaddexp(0, log_rise) / theta).clip(max=1 - 1e-16)])

    def cdf(self, u):
        return ((u**-self.theta).sum(axis=1) - 1) ** (-1 / self.theta)

    def tail_dependence(self, dim):
        return np.where(np.eye(2), 1, 2 ** (-1 / self.theta)), np.eye(2)

    @classmethod
    def fit(cls, u, method=None, **options):
        u, _ = cls.fit_input(u, method, options)
        return cls._with_beta(np.mean((u < 0.5).all(axis=1)))

    @classmethod
    def _with_beta(cls, both_low):
        thetas = np.linspace(0.5, 4, 351)
        return cls(theta=thetas[np.abs((2 ** (thetas + 1) - 1) ** (-1 / thetas) - both_low).argmin()])


class Exponential(Marginal):
    scale: float = Field(ge=0.1, le=10)

    def cdf(self, x):
        return -np.expm1(-np.maximum(x, 0) / self.scale)

    def quantile(self, u):
        return -self.scale * np.log1p(-u)


class Lognormal(Marginal):
    sigma: float = Field(ge=0.2, le=2)

    def cdf(self, x):
        return ndtr(np.log(np.maximum(x, 1e-300)) / self.sigma)

    def quantile(self, u):
        return np.exp(self.sigma * ndtri(u))


class TailMean(RiskMeasure):
    laws: ClassVar = frozenset({"convex"})
    level: Level = Field(0.9, ge=0.5, le=0.99)

    def value(self, losses, probabilities):
        order = np.argsort(-losses)
        taken = np.minimum(np.cumsum(probabilities[order]), 1 - self.level)
        return float(np.diff(taken, prepend=0) @ losses[order] / (1 - self.level))


class Clipped(Pair):
    def from_uniforms(self, w, dim):
        return super().from_uniforms(w, dim).clip(1e-4, 1 - 1e-4)


class ClippedSample(Copula):
    def sample(self, size, dim, rng):
        return rng.random((size, dim)).clip(1e-4, 1 - 1e-4)


class SharedAnswer(Pair):
    def from_uniforms(self, w, dim):
        scratch(w.shape)[:] = super().from_uniforms(w, dim)
        return scratch(w.shape)


class SwappedTails(Pair):
    def tail_dependence(self, dim):
        return super().tail_dependence(dim)[::-1]


class GuardedInput(Pair):
    def from_uniforms(self, w, dim):
        return super().from_uniforms(np.column_stack([w[:, 0], w[:, 1].clip(1e-7, 1 - 1e-7)]), dim)


class SinglePrecision(Pair):
    def from_uniforms(self, w, dim):
        return super().from_uniforms(w, dim).astype(np.float32).astype(float).clip(1e-16, 1 - 1e-16)


class Overflowing(Pair):
    def from_uniforms(self, w, dim):
        points = super().from_uniforms(w, dim)
        return points * np.exp(1e-9 / w[:, :1]) / np.exp(1e-9 / w[:, :1])


class ScratchInOneLine(Pair):
    def from_uniforms(self, w, dim):
        return np.sqrt(np.square(super().from_uniforms(w, dim), out=scratch(w.shape)))


class KeptGenerator(Copula):
    _rng = PrivateAttr(None)

    def sample(self, size, dim, rng):
        self._rng = rng
        return np.column_stack([self._rng.random(size) for _ in range(dim)])


class TailOfTheWrongPower(Pair):
    def tail_dependence(self, dim):
        return np.where(np.eye(2), 1, 2 ** (-1 / (self.theta + 0.25))), np.eye(2)


class CommonShock(Copula):
    crisis: float = Field(ge=0.1, le=0.9)

    def from_uniforms(self, w, dim):
        return np.where(w[:, :1] < self.crisis, w[:, 1:2], w[:, 1:])

    def uniforms(self, dim):
        return dim + 1

    def tail_dependence(self, dim):
        return (np.where(np.eye(dim), 1, self.crisis),) * 2


class TailTooHighWithoutCdf(CommonShock):
    def tail_dependence(self, dim):
        return (np.where(np.eye(dim), 1, np.sqrt(self.crisis)),) * 2


class FitByGumbelsTau(Pair):
    @classmethod
    def fit(cls, u, method=None, **options):
        tau = (theta := super().fit(u).theta) / (theta + 2)
        return cls(theta=min(1 / (1 - tau), 4))


class SecondMethodShrinks(Pair):
    fit_methods: ClassVar = ("beta", "robust")

    @classmethod
    def fit(cls, u, method=None, **options):
        theta = super().fit(u).theta
        return cls(theta=max(0.88 * theta, 0.5) if method == "robust" else theta)


class BracketedQuantile(Exponential):
    def quantile(self, u):
        return np.minimum(super().quantile(u), 20 * self.scale)


class GuardedLogarithm(Exponential):
    def quantile(self, u):
        return -self.scale * np.log(1 - u + 1e-13)


class RememberedLevels(Lognormal):
    _scores = PrivateAttr(None)

    def quantile(self, u):
        self._scores = ndtri(u)
        return np.exp(self.sigma * self._scores)


class TrimmedFit(Exponential):
    @classmethod
    def fit(cls, values):
        return cls(scale=np.clip(values[values < np.quantile(values, 0.995)].mean(), 0.1, 10))


class VarianceForSigma(Lognormal):
    @classmethod
    def fit(cls, values):
        return cls(sigma=np.clip(np.log(values).var(), 0.2, 2))


class FitSortsItsData(Exponential):
    @classmethod
    def fit(cls, values):
        values.sort()
        return cls(scale=np.clip(values.mean(), 0.1, 10))


class CoarseInverse(distortion.Scaffold):
    def inverse(self, v, region, risk):
        return super().inverse(v.clip(1e-9, 1 - 1e-9), region, risk)


class Accumulator(aggregation.Scaffold):
    def total(self, x):
        running = scratch(len(x))
        running[:] = 0
        for column in x.T:
            running += column
        return self.share * running


class UnlimitedIsATrillion(Aggregation):
    def total(self, x):
        return np.minimum(x.sum(axis=1), 1e12)

    def terms(self, dim):
        return [lambda x: x] * dim


class DropsLightRows(TailMean):
    def value(self, losses, probabilities):
        kept = probabilities > 1e-12
        return super().value(losses[kept], probabilities[kept])


class SharedTerm(Aggregation):
    def total(self, x):
        return x.sum(axis=1)

    def terms(self, dim):
        return [lambda x: np.positive(x, out=scratch(x.shape)).copy()] * dim


class Locked(Pair):
    def from_uniforms(self, w, dim):
        with LOCK:
            return np.positive(super().from_uniforms(w, dim), out=scratch(w.shape)).copy()


class ScratchOfEachThread(Pair):
    def from_uniforms(self, w, dim):
        own = scratch((threading.get_ident(), w.shape), w.shape)
        return np.positive(super().from_uniforms(w, dim), out=own).copy()


class SharedSample(Copula):
    def sample(self, size, dim, rng):
        return rng.random(out=scratch((size, dim)))


FAULTS = {
    "far tail": [
        Clipped,
        ClippedSample,
        GuardedInput(theta=2),
        SinglePrecision,
        Overflowing,
        BracketedQuantile,
        GuardedLogarithm,
        CoarseInverse,
        UnlimitedIsATrillion,
        DropsLightRows,
    ],
    "safe on threads": [
        SharedAnswer,
        ScratchInOneLine,
        KeptGenerator,
        RememberedLevels,
        Accumulator,
        SharedTerm,
    ],
    "tail coefficients against cdf": [SwappedTails, TailOfTheWrongPower],
    "tail coefficients against samples": [TailTooHighWithoutCdf],
    "fit recovers the member": [
        FitByGumbelsTau,
        SecondMethodShrinks(theta=4),
        TrimmedFit,
        VarianceForSigma,
        FitSortsItsData,
    ],
}


@pytest.mark.parametrize(
    ("law", "faulty"), [pytest.param(law, f, id=f.name) for law, faults in FAULTS.items() for f in faults]
)
def test_a_fault_breaks_its_law(law, faulty):
    with pytest.raises(BrokenLaw) as broken:
        check(faulty, dims=[2])
    assert broken.value.law == law


@pytest.mark.parametrize("sound", [Pair, CommonShock, Exponential, Lognormal, TailMean, ScratchOfEachThread])
def test_the_same_components_pass_without_their_faults(sound):
    assert check(sound, dims=[2], examples=3, size=2**15).laws["safe on threads"]


def model(**fields):
    return dmcore.Model(
        **{"risks": ["normal(0, 1)"] * 2, "center": "frank(2)", "measure": "avar(0.9)"} | fields
    )


def problem_with(*, workers, **fields):
    """What the check at the start of a run objects to."""
    with pytest.raises(dmcore.PluginError) as refusal:
        check_threads(model(**fields), threaded=workers > 1)
    return str(refusal.value)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"center": SharedAnswer(theta=2)}, "shared_answer copula .* its next call overwrites"),
        ({"center": {"type": "survival", "of": ScratchInOneLine(theta=2)}}, "scratch_in_one_line copula"),
        ({"risks": [RememberedLevels(sigma=1), "normal(0, 1)"]}, "remembered_levels marginal .* `quantile`"),
        ({"aggregation": Accumulator()}, "accumulator aggregation .* not safe on threads"),
    ],
)
def test_a_run_names_a_plugin_that_is_unsafe_on_threads_and_works_on_one(fields, message):
    assert re.search(message + ".*workers=1", problem_with(workers=2, **fields))
    assert dmcore.run(model(**fields), workers=1, samples=2**12, benchmarks=False).stderr < 0.1


def test_samples_that_overwrite_each_other_are_refused_on_one_thread_too():
    assert "`sample` that its next call overwrites" in problem_with(workers=1, center=SharedSample())


@pytest.mark.parametrize("guarded", [Locked, ScratchOfEachThread])
def test_a_lock_or_a_scratch_array_for_each_thread_is_safe(guarded):
    check_threads(safe := model(center=guarded(theta=2)), threaded=True)
    options = {"samples": 2**14, "benchmarks": False}
    assert dmcore.run(safe, workers=2, **options).value == dmcore.run(safe, workers=1, **options).value
