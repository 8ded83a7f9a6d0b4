"""The bias of copula fits to data with many zeros, and how their time grows with the rows."""

import time
import warnings

import numpy as np

from dmcore import Copula, FitWarning
from dmcore.calibration.ranks import pseudo_observations

# The share of zeros and the seeds. With 95% zeros, 20 data sets leave too much noise to judge a bias.
SETTINGS = [(0.5, range(20)), (0.8, range(20)), (0.95, range(20)), (0.95, range(1000, 1200))]
CASES = [
    *((name, f"gaussian({rho})") for name in ("gaussian", "student") for rho in (0, 0.7)),
    *(("student", f"student({rho}, 4)") for rho in (0, 0.7)),
    *((name, f"{name}(kendall={tau})") for name in ("gumbel", "clayton") for tau in (0, 0.7)),
]


def with_zeros(spec, rows, dim, share, seed):
    u = Copula.create(spec).sample(rows, dim, np.random.default_rng(seed))
    return pseudo_observations(np.where(u < share, 0, u))


def strength(copula):
    return (copula.matrix(2) if copula.matrix_parameter else copula.tau(2))[0, 1]


def main():
    warnings.simplefilter("ignore", FitWarning)
    print(f"Mean error (its standard error) in 5,000 rows for the zeros and seeds {SETTINGS}")
    for name, truth in CASES:
        cells = []
        for share, seeds in SETTINGS:
            fits = [Copula.find_family(name).fit(with_zeros(truth, 5000, 2, share, seed)) for seed in seeds]
            errors = np.array(list(map(strength, fits))) - strength(Copula.create(truth))
            cells.append(f"{errors.mean():+.3f} ({errors.std(ddof=1) / np.sqrt(len(errors)):.3f})")
        print(f"{name:9} {truth:21}", *cells)
    print("CPU seconds for four risks with 80% zeros, at 10,000 and 100,000 rows")
    for name in ("gaussian", "student", "gumbel", "clayton"):
        seconds = []
        for rows in (10_000, 100_000):
            u, start = with_zeros("student(0.5, 4)", rows, 4, 0.8, 0), time.process_time()
            Copula.find_family(name).fit(u)
            seconds.append(time.process_time() - start)
        print(f"{name:9} {seconds[0]:.2f} {seconds[1]:.2f}, ratio {seconds[1] / seconds[0]:.1f}")


if __name__ == "__main__":
    main()
