"""A layer on each claim beside gemact, and an insurer's commands beside the import of scipy.stats.

It also runs alone: python tests/benchmarks/reinsurance.py
"""

import logging
import resource
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from timing import header, row

from dmcore import Marginal

# Poisson(10) claims with the survival function (10 / (10 + x))^3, as in Mata (2000).
SHAPE, SCALE = 1 / 3, 10 / 3
GROSS = f"compound(poisson(10), gpd({SHAPE}, {SCALE}))"
LIMIT = 10
TREATIES = {
    "10 xs 10, one reinstatement": (10, 1, 0),
    "the same, aggregate deductible 5": (10, 1, 5),
    "10 xs 20, one reinstatement": (20, 1, 0),
}


def ours(retention, reinstatements, deductible):
    spec = f"reinsured({GROSS}, {retention}, {LIMIT}, {reinstatements}, {deductible}, view=ceded)"
    return Marginal.create(spec).expectation()


def gemacts(retention, reinstatements, deductible):
    import gemact

    layer = gemact.Layer(
        cover=LIMIT,
        deductible=retention,
        aggr_deductible=deductible,
        n_reinst=reinstatements,
        reinst_percentage=0.0,
    )
    return gemact.LossModel(
        frequency=gemact.Frequency(dist="poisson", par={"mu": 10}),
        severity=gemact.Severity(dist="genpareto", par={"loc": 0, "scale": SCALE, "c": SHAPE}),
        policystructure=gemact.PolicyStructure(layers=layer),
        aggr_loss_dist_method="fft",
        n_sev_discr_nodes=2**10,
        sev_discr_step=LIMIT / (2**10 - 1),
        n_aggr_dist_nodes=2**15,
    ).mean()


def timed(function, terms):
    function(*terms)  # imports count for nobody
    start = time.process_time()
    return f"{function(*terms):.7f}", f"{(time.process_time() - start) * 1000:.0f} ms"


def ceded_means():
    logging.disable(logging.INFO)
    header("treaty", "ceded mean", "time", "gemact's", "time")
    for name, terms in TREATIES.items():
        row(
            name,
            *timed(ours, terms),
            *(timed(gemacts, terms) if find_spec("gemact") else ("not installed", "")),
        )


def processor_seconds(arguments, folder):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def commands(folder):
    years = np.random.default_rng(1).lognormal(3, 0.8, (100_000, 6))
    np.savetxt(folder / "years.csv", years, fmt="%.10g", delimiter=",", header="a,b,c,d,e,f", comments="")
    run, columns = ["-m", "dmcli", "run"], [f"--risk={c}=empirical('years.csv', {c})" for c in "abcdef"]
    tails = ["--distortion=blocks([0.05])", "--candidate=gumbel(1.5)", "--candidate=student(0.3, 4)"]
    lines = {
        "import scipy.stats": ["-c", "import scipy.stats"],
        "a treaty with reinstatements": [
            *run,
            f"--risk=reinsured({GROSS}, 10, 10, 1)",
            "--center=independence",
        ],
        "six columns of 100,000 years": [
            *run,
            *columns,
            *tails,
            "--center=gaussian(0.3)",
            "-o",
            "r.json",
            "--force",
        ],
        "twelve lines": [*run, "example:twelve-lines"],
    }
    best = np.min([[processor_seconds(line, folder) for line in lines.values()] for _ in range(3)], axis=0)
    header("whole command", "processor time", "ratio")
    for name, seconds in zip(lines, best, strict=True):
        row(name, f"{seconds:.2f} s", f"{seconds / best[0]:.2f}")
    print(f"\nThe result of the six columns has {(folder / 'r.json').stat().st_size / 1000:.1f} kB.")


def main():
    ceded_means()
    print()
    with tempfile.TemporaryDirectory() as folder:
        commands(Path(folder))


if __name__ == "__main__":
    main()
