"""Models whose true value is known, for the checks of the 95% interval."""

import numpy as np
from scipy import integrate, optimize, special, stats

from dmcore import Copula, Model, run
from support import example

# The inverse Gaussian example (Kim and Weber 2021, section 3.4). tests/dmcore/test_reference.py derives each
# figure by quadrature, to within PAPER_ERROR.
PAPER_ERROR = 1e-5
PAPER_WORST, PAPER_BEST, PAPER_UNIFORM, PAPER_COMONOTONE = 14.762824, 12.856961, 13.808978, 15.497949
# With equal weights in the lower region, and in the upper one Gumbel, or the candidate that is named.
PAPER_VAR = 10.997071
PAPER_UPPER = {
    "t": 14.696327,
    "clayton": 13.388858,
    "gumbel": 14.762689,
    "frank": 13.264785,
    "independence": 12.857102,
}
# The same risks under one copula (appendix A.2): AV@R by copula and level.
PAPER_ONE_COPULA = {
    ("gaussian(0.7)", 0.95): 8.840455,
    ("student(0.7, 1)", 0.95): 9.074381,
    ("gumbel(1.7095)", 0.95): 9.078412,
    ("cuadras_auge(0.8)", 0.95): 9.222705,
    ("comonotone", 0.95): 9.654806,
    ("gumbel(1.7095)", 0.99): 14.720558,
}
# The cyber example (section 4.2), from a separate FFT and Sobol computation that the tests do not repeat.
CYBER_WORST, CYBER_ERROR = 6.336099e10, 1e4


class OnlySampler(Copula):
    """The Gaussian copula with correlation 0.5, as a plugin with no Sobol map would give it."""

    stream: int = 0

    def sample(self, size, dim, rng):
        rng.random(self.stream)  # copies with different streams have the same law and their own noise
        z = rng.standard_normal((size, dim + 1))
        return special.ndtr((z[:, :1] + z[:, 1:]) / 2**0.5)


def normal_avar(dim, rho, level):
    """The sum of standard normal risks with equal correlation."""
    return np.sqrt(dim + dim * (dim - 1) * rho) * stats.norm.pdf(stats.norm.ppf(level)) / (1 - level)


def pareto_pair_avar(shape, level):
    """Two independent generalised Pareto risks: E (S - u)^+ is E S - u plus the integral of S's cdf."""
    risk = stats.genpareto(shape)

    def convolved(first, u):
        return integrate.quad(lambda x: first(x) * risk.cdf(u - x), 0, u, points=[1, u - 1])[0]

    u = optimize.brentq(lambda u: convolved(risk.pdf, u) - level, 3, 1e4)
    return u + (2 * risk.mean() - u + convolved(risk.cdf, u)) / (1 - level)


def _normals(dim, rho, level, **dependence):
    model = Model(risks=["normal(0, 1)"] * dim, measure=f"avar({level})", **dependence)
    return model, normal_avar(dim, rho, level)


CASES = {
    "inverse Gaussian example": lambda: (example("inverse-gaussian"), PAPER_WORST),
    "cyber example": lambda: (example("cyber"), CYBER_WORST),
    "ten normal risks": lambda: _normals(10, 0.3, 0.99, center="gaussian(0.3)"),
    "16 identical candidates": lambda: _normals(
        3, 0.5, 0.95, distortion="none", candidates=["gaussian(0.5)"] * 16
    ),
    "16 identical candidates, each with its own noise": lambda: _normals(
        3, 0.5, 0.8, distortion="none", candidates=[OnlySampler(stream=k) for k in range(16)]
    ),
    "Pareto risks of infinite variance": lambda: (
        Model(risks=["gpd(0.8, 1)"] * 2, center="independence", measure="avar(0.99)"),
        pareto_pair_avar(0.8, 0.99),
    ),
    "level 0.9999": lambda: _normals(3, 0.5, 0.9999, center="gaussian(0.5)"),
    "a copula with only a sampler": lambda: _normals(3, 0.5, 0.95, center=OnlySampler()),
}


def misses(model, truth, seeds, **options):
    """For each seed: the actual error, the reported one, and the interval's ends less the value."""
    results = [run(model, seed=seed, benchmarks=False, **options) for seed in range(seeds)]
    return np.array([(truth - r.value, r.stderr, *np.subtract(r.interval, r.value)) for r in results]).T


def coverage(actual, reported, low, high):
    """The share of intervals that hold the truth, and the actual error over the reported one."""
    return np.mean((low <= actual) & (actual <= high)), np.sqrt((actual**2).mean() / (reported**2).mean())
