"""`dmrisk assess` as a whole command, beside the import of scipy.stats.

python tests/benchmarks/assessment_speed.py
"""

import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import header, process, row

# Rows and risks, with the greatest ratio that is allowed.
SIZES = {(1000, 4): 4, (2500, 20): 30}


def measured(*arguments):
    """CPU seconds, which other work on the machine distorts less than the clock, and peak memory."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    memory = process(sys.executable, *arguments)[1]
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, memory


def main():
    header("data", "CPU time", "ratio", "target", "peak memory")
    for (rows, risks), target in SIZES.items():
        rng = np.random.default_rng(0)
        losses = np.exp(0.8 * (rng.normal(size=(rows, 1)) + rng.normal(size=(rows, risks))) / np.sqrt(2))
        with tempfile.TemporaryDirectory() as folder:
            path, names = Path(folder, "losses.csv"), ",".join(f"line {k}" for k in range(risks))
            np.savetxt(path, losses, delimiter=",", header=names, comments="")
            base, _ = measured("-c", "import scipy.stats")
            seconds, memory = measured("-m", "dmcli", "assess", str(path), "--level", "0.99")
        row(
            f"{rows:,} rows of {risks}",
            f"{seconds:.1f} s",
            f"{seconds / base:.1f}",
            target,
            f"{memory:.0f} MB",
        )


if __name__ == "__main__":
    main()
