"""The same problems in other libraries. Each function takes a sample size and a seed."""

import numpy as np
import openturns as ot
import pyvinecopulib as pv
from scipy import special, stats
from statsmodels.distributions.copula.api import CopulaDistribution, StudentTCopula

ot.TBB.SetThreadsNumber(1)
ot.Log.Show(ot.Log.NONE)

INVERSE_GAUSSIANS = [stats.invgauss(1 / shape, scale=shape) for shape in (0.5, 1.2)]
CORRELATION = 0.5 + 0.5 * np.eye(20)


def avar(losses, level, weights=None):
    if weights is None:
        var = np.quantile(losses, level)
        return var + np.maximum(losses - var, 0).mean() / (1 - level)
    var = np.quantile(losses, level, weights=weights, method="inverted_cdf")
    return var + weights @ np.maximum(losses - var, 0) / (1 - level)


def _inverse_gaussian_sum(u):
    return sum(law.ppf(column) for law, column in zip(INVERSE_GAUSSIANS, u.T, strict=True))


def _openturns(distribution, size, seed, sobol=True):
    ot.RandomGenerator.SetSeed(seed)
    if not sobol:
        return avar(np.asarray(distribution.getSample(size)).sum(axis=1), 0.99)
    experiment = ot.LowDiscrepancyExperiment(ot.SobolSequence(), distribution, size, True)
    experiment.setRandomize(True)
    return avar(np.asarray(experiment.generate()).sum(axis=1), 0.99)


def gumbel_openturns(size, seed):
    risks = [ot.InverseNormal(1.0, shape) for shape in (0.5, 1.2)]
    return _openturns(ot.JointDistribution(risks, ot.GumbelCopula(1.7095)), size, seed)


def gumbel_pyvinecopulib(size, seed):
    copula = pv.Bicop.from_family(pv.BicopFamily.gumbel, parameters=np.array([[1.7095]]))
    return avar(_inverse_gaussian_sum(copula.sample(size, qrng=True, seeds=[seed])), 0.99)


def _student_openturns():
    copula = ot.StudentCopula(4.0, ot.CorrelationMatrix(CORRELATION))
    return ot.JointDistribution([ot.LogNormal(0.0, 1.0)] * 20, copula)


def student_openturns(size, seed):
    return _openturns(_student_openturns(), size, seed, sobol=False)


def student_openturns_sobol(size, seed):
    return _openturns(_student_openturns(), size, seed)


def student_statsmodels(size, seed):
    joint = CopulaDistribution(StudentTCopula(CORRELATION, df=4, k_dim=20), [stats.lognorm(1)] * 20)
    return avar(joint.rvs(size, (), None, np.random.default_rng(seed)).sum(axis=1), 0.99)


def _lognormal_sum(t):
    return np.exp(special.ndtri(special.stdtr(4, t))).sum(axis=1)


def student_scipy(size, seed):
    return avar(_lognormal_sum(stats.multivariate_t(shape=CORRELATION, df=4, seed=seed).rvs(size)), 0.99)


def student_scipy_sobol(size, seed):
    """Scrambled Sobol points on principal components: the best that SciPy's parts allow."""
    w = stats.qmc.Sobol(21, seed=seed).random(size).clip(1e-12)
    values, vectors = np.linalg.eigh(CORRELATION)
    scores = special.ndtri(w[:, 1:]) @ (vectors * np.sqrt(values))[:, ::-1].T
    return avar(_lognormal_sum(scores / np.sqrt(special.gammaincinv(2, w[:, :1]) / 2)), 0.99)


def _gumbel(theta, size, dim, rng):
    angle, alpha = rng.uniform(0, np.pi, size), 1 / theta
    frailty = np.sin(alpha * angle) / np.sin(angle) ** theta
    frailty *= (np.sin((1 - alpha) * angle) / rng.exponential(size=size)) ** (theta - 1)
    return np.exp(-((rng.exponential(size=(size, dim)) / frailty[:, None]) ** alpha))


def paper_worst_case(size, seed):
    """Section 3.4 by sample averages: `size` draws in each of 11 cells, and the best of the 25 vertices."""
    rng, x = np.random.default_rng(seed), np.linspace(0, 1, 200_001)
    lower, upper = (x - 0.1 * x**2) / (0.1 + 0.8 * x), 0.1 * x**2 / (0.1 + 0.8 * (1 - x))
    matrix = [[1, 0.7], [0.7, 1]]

    def frailty_copula(generator, frailty):
        return generator(rng.exponential(size=(size, 2)) / frailty[:, None])

    def cell(distortion, v):
        return _inverse_gaussian_sum(np.interp(v, distortion, x))

    candidates = [
        stats.t(1).cdf(stats.multivariate_t(shape=matrix, df=1, seed=rng).rvs(size)),
        frailty_copula(lambda s: (1 + s) ** (-1 / 0.7565), rng.gamma(1 / 0.7565, size=size)),
        _gumbel(1.7095, size, 2, rng),
        frailty_copula(
            lambda s: -np.log1p(np.expm1(-1.2) * np.exp(-s)) / 1.2, rng.logseries(-np.expm1(-1.2), size)
        ),
        rng.random((size, 2)),
    ]
    center = cell(
        (x - 0.1 * lower - 0.1 * upper) / 0.8, special.ndtr(rng.multivariate_normal([0, 0], matrix, size))
    )
    lows, highs = ([cell(distortion, v) for v in candidates] for distortion in (lower, upper))
    weights = np.repeat([0.8, 0.1, 0.1], size) / size
    return max(avar(np.concatenate([center, low, high]), 0.99, weights) for low in lows for high in highs)


def cyber_plain(model, size, seed):
    """The cyber model from simulated claims. It is told the worst candidate, and draws no other."""
    rng, columns = np.random.default_rng(seed), []
    v = _gumbel(1.875123, size, 5, rng)
    region = rng.choice(3, size, p=[0.92, 0.04, 0.04])[:, None]
    central = special.ndtr(rng.multivariate_normal(np.zeros(5), model.dependence.center.correlation, size))
    u = np.where(region == 0, 0.92 * central, 0.88 + 0.04 * (region + v))
    for law, levels in zip(model.marginals, u.T, strict=True):
        counts = rng.negative_binomial(law.frequency.r, law.frequency.p, size)
        claims = rng.lognormal(law.severity.mu, law.severity.sigma, counts.sum())
        sums = np.sort(np.bincount(np.repeat(np.arange(size), counts), claims, size))
        columns.append(sums[np.minimum((levels * size).astype(int), size - 1)])
    return avar(sum(columns), 0.95)
