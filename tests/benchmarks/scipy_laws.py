"""Every family of scipy.stats once: python tests/benchmarks/scipy_laws.py [NAME ...]

Each runs as a model's only risk. Its VaR and AV@R at 0.99 are held against quadrature of SciPy's density, or
sums of its masses, and 5,000 quantiles that reach the last floats beside 0 and 1 must be finite and rising.
"""

import sys
import time
import warnings
from collections import Counter
from itertools import pairwise

import numpy as np
from scipy import integrate, special, stats
from timing import header, row

import dmcore

LEVEL, TOLERANCE = 0.99, 1e-6
LEVELS = np.clip(special.expit(np.linspace(-37, 37, 5000)), 2.0**-53, 1 - 2.0**-53)
# Any other family takes as many of USUAL as it has shapes.
USUAL = (3.5, 4.5, 2.5, 1.5)
SHAPES = {
    "bernoulli": (0.3,),
    "betabinom": (20, 2.5, 1.5),
    "betanbinom": (5, 9.5, 2),
    "binom": (30, 0.2),
    "boltzmann": (0.3, 19),
    "dpareto_lognorm": (3, 1.2, 2.5, 2),
    "erlang": (3,),
    "genextreme": (-0.2,),
    "genhyperbolic": (0.5, 1.5, -0.5),
    "genhalflogistic": (0.7,),
    "genpareto": (0.3,),
    "geom": (0.1,),
    "hypergeom": (60, 25, 20),
    "irwinhall": (10,),
    "kappa4": (0.1, -0.2),
    "ksone": (100,),
    "kstwo": (10,),
    "levy_stable": (1.7, 0.3),
    "lognorm": (1.5,),
    "logser": (0.9,),
    "nbinom": (2.5, 0.3),
    "nchypergeom_fisher": (140, 80, 60, 0.5),
    "nchypergeom_wallenius": (140, 80, 60, 0.5),
    "nhypergeom": (40, 25, 5),
    "norminvgauss": (1, 0.5),
    "planck": (0.3,),
    "poisson_binom": ([0.1, 0.6, 0.7, 0.8, 0.05, 0.2],),
    "randint": (7, 310),
    "skewcauchy": (0.5,),
    "studentized_range": (3, 10),
    "trapezoid": (0.2, 0.8),
    "triang": (0.3,),
    "truncnorm": (0, np.inf),
    "truncweibull_min": (2.5, 0.25, 1.75),
    "tukeylambda": (0.3,),
    "wrapcauchy": (0.3,),
    "zipf": (6.6,),
    "zipfian": (1.25, 100),
}


def by_quadrature(law, var):
    """One Newton step from `var` to the quantile, and the AV@R by Rockafellar and Uryasev's formula."""
    if law.dist.name == "levy_stable":  # SciPy's density fails far out
        return by_characteristic_function(law, var)
    end = np.pi if law.dist.name == "vonmises" else law.support()[1]
    length = (1 - LEVEL) / law.pdf(var)
    top = min(np.log1p((end - var) / length), 80)

    def integral(power):
        def integrand(y):
            excess = length * np.expm1(y)
            return np.nan_to_num(np.expm1(y) ** power * law.pdf(var + excess) * length * np.exp(y))

        edges = [*(y for y in (0, 1, 3, 10, 30) if y < top), top]
        return length**power * sum(
            integrate.quad(integrand, *ends, epsabs=1e-10)[0] for ends in pairwise(edges)
        )

    return var + (integral(0) - (1 - LEVEL)) / law.pdf(var), lambda: var + integral(1) / (1 - LEVEL)


def by_characteristic_function(law, var):
    """With mean 0, E (X - v)^+ = (E |X - v| - v) / 2, which the characteristic function gives."""
    alpha, beta = law.args

    def integrand(t):
        return (
            1 - np.exp(-(t**alpha)) * np.cos(beta * np.tan(np.pi * alpha / 2) * t**alpha - var * t)
        ) / t**2

    distance = 2 / np.pi * (integrate.quad(integrand, 0, 20, limit=500)[0] + 1 / 20)
    return var + (LEVEL - law.cdf(var)) / law.pdf(var), lambda: var + (distance - var) / 2 / (1 - LEVEL)


def by_sums(law):
    k = np.arange(max(law.support()[0], -1000), min(law.support()[1], 200_000) + 1)
    masses = np.nan_to_num(law.pmf(k))
    var = k[np.searchsorted(np.cumsum(masses), LEVEL)]
    return var, lambda: var + masses @ np.maximum(k - var, 0) / (1 - LEVEL)


def run(marginal, measure):
    return dmcore.run(dmcore.Model(risks=[marginal], center="independence", measure=f"{measure}({LEVEL})"))


def attempt(law):
    """The verdict, the marginal's relative error, the CPU seconds that dmrisk took, and a remark."""
    start = time.process_time()
    try:
        marginal = dmcore.Marginal.create(law)
        far, var = marginal.quantile(LEVELS), marginal.quantile(LEVEL)
        avar = var + marginal.stop_loss(var) / (1 - LEVEL)
        result = run(marginal, "avar" if np.isfinite(avar) else "var")
    except dmcore.InputError as error:
        return "refused", np.nan, time.process_time() - start, str(error)
    seconds, spread = time.process_time() - start, np.ptp(marginal.quantile(np.array([0.1, 0.9])))
    true_var, true_avar = by_quadrature(law, var) if marginal.continuous else by_sums(law)
    pairs = [(var, true_var), *([(avar, true_avar())] if np.isfinite(avar) else [])]
    error = max(abs(ours - truth) / (abs(truth) + spread) for ours, truth in pairs)
    truth = pairs[-1][1]
    checks = {
        "marginal": error < TOLERANCE + marginal.accuracy,
        "run": abs(result.value - truth) <= 4 * result.stderr + TOLERANCE * (abs(truth) + spread),
        "error of the run": result.stderr <= 2e-3 * (abs(truth) + spread),
        "far quantiles": np.isfinite(far).all()
        and (np.diff(far) >= -1e-14 * (np.abs(far[1:]) + spread)).all(),
        "mean": np.isfinite(avar) or not np.isfinite(law.mean()),
    }
    if failed := [name for name, passed in checks.items() if not passed]:
        return "WRONG", error, seconds, f"{', '.join(failed)}: {result.value} ± {result.stderr} for {truth}"
    remark = f"table, accuracy {marginal.accuracy:.0e}" if marginal.accuracy else ""
    return "right", error, seconds, remark + ("" if np.isfinite(avar) else " (infinite mean)")


def main(names=()):
    kinds = stats.rv_continuous | stats.rv_discrete
    families = {
        name: f for name, f in vars(stats).items() if isinstance(f, kinds) and (not names or name in names)
    }
    header("family", "verdict", "relative error", "CPU time", "remark")
    verdicts = Counter()
    for name, family in sorted(families.items()):
        with warnings.catch_warnings(action="ignore"):
            verdict, error, seconds, remark = attempt(family(*SHAPES.get(name, USUAL[: family.numargs])))
        verdicts[verdict] += 1
        row(name, verdict, f"{error:.0e}", f"{seconds:.2f} s", remark.strip())
    print("\n" + ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items()))
    return verdicts["WRONG"]


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
