"""How often the upper bound of `assess` holds the truth, beside a bootstrap of history.

    python tests/benchmarks/assessment.py [DATA SETS] [ROWS] [FIRST SEED]

Each law joins four lognormal(0, 0.8) risks, and the measure is AV@R 0.99 of their sum. The laws are drawn
here with NumPy and SciPy alone. The last four are in none of the families that `assess` tries.
"""

import sys

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

import dmcore

LEVEL, CONFIDENCE, SIGMA, RISKS = 0.99, 0.95, 0.8, 4
LEAST_OVERALL, LEAST_EACH, WIDEST, MOST_BIAS = 0.93, 0.85, 1.35, 0.1


def scores(rng, n, rho, dim=RISKS):
    return np.sqrt(rho) * rng.normal(size=(n, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n, dim))


def gumbel(rng, n, theta, dim=RISKS):
    a, angle = 1 / theta, np.pi * rng.random((n, 1))
    stable = np.sin(a * angle) / np.sin(angle) ** theta
    stable *= (np.sin((1 - a) * angle) / rng.exponential(size=(n, 1))) ** (theta - 1)
    return np.exp(-((rng.exponential(size=(n, dim)) / stable) ** a))


def top_block(rng, n, share=0.003):
    w = rng.random((n, 1))
    return np.where(w > 1 - share, w, (1 - share) * ndtr(scores(rng, n, 0.3)))


# Each law's sampler, and its AV@R to three digits.
LAWS = {
    "independent": (lambda rng, n: rng.random((n, RISKS)), 17.4),
    "Gaussian 0.5": (lambda rng, n: ndtr(scores(rng, n, 0.5)), 25.3),
    "t 0.3, df 4": (
        lambda rng, n: stdtr(4, scores(rng, n, 0.3) / np.sqrt(rng.chisquare(4, (n, 1)) / 4)),
        25.3,
    ),
    "Gumbel 1.5": (lambda rng, n: gumbel(rng, n, 1.5), 31.3),
    "Clayton 2": (
        lambda rng, n: (1 + rng.exponential(size=(n, RISKS)) / rng.gamma(0.5, size=(n, 1))) ** -0.5,
        21.0,
    ),
    "common shock": (
        lambda rng, n: np.maximum(rng.random((n, RISKS)) ** 1.25, rng.random((n, 1)) ** 5),
        23.5,
    ),
    "two pairs": (lambda rng, n: np.hstack([gumbel(rng, n, 2.5, 2), ndtr(scores(rng, n, 0.2, 2))]), 21.5),
    "rare crisis": (top_block, 27.5),
}


def losses(law, rows, seed):
    rng = np.random.default_rng([seed, list(LAWS).index(law)])
    return np.exp(SIGMA * ndtri(LAWS[law][0](rng, rows)))


def avar(totals):
    """Of each row of totals."""
    beyond = totals.shape[-1] * (1 - LEVEL)
    weights = np.clip(beyond - np.arange(totals.shape[-1]), 0, 1) / beyond
    return -np.sort(-totals) @ weights


def bootstrap_of_history(totals, seed):
    resamples = np.random.default_rng(seed).choice(totals, (1000, len(totals)))
    return np.quantile(avar(resamples), CONFIDENCE)


def ratios(law, rows, seed):
    """The estimate, the bound and the bootstrap's bound of one data set, each over the truth."""
    data = losses(law, rows, seed)
    found = dmcore.assess(data, level=LEVEL, seed=seed)
    return (
        np.array([found.estimate, found.upper, bootstrap_of_history(data.sum(axis=1), seed)]) / LAWS[law][1]
    )


def main(sets=100, rows=1000, first=20_000):
    print("| law | truth | estimate | bound holds | bound | bootstrap holds | bootstrap |")
    held, met = [], True
    for law, (_, truth) in LAWS.items():
        found = np.array([ratios(law, rows, seed) for seed in range(first, first + sets)])
        (estimate, upper, bootstrap), (_, holds, bootstrap_holds) = (
            np.median(found, axis=0),
            (found >= 1).mean(axis=0),
        )
        print(
            f"| {law} | {truth} | {estimate:.2f} | {holds:.0%} | {upper:.2f} "
            f"| {bootstrap_holds:.0%} | {bootstrap:.2f} |",
            flush=True,
        )
        held.append(holds)
        met &= holds >= LEAST_EACH and upper <= WIDEST and abs(estimate - 1) <= MOST_BIAS
    print(f"The bound held in {np.mean(held):.1%} of all data sets.")
    return 0 if met and np.mean(held) >= LEAST_OVERALL else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
