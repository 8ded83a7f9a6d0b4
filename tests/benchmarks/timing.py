"""Measuring and reporting."""

import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np

# Finding plugins and loaded libraries is part of importing, which counts in nobody's time.
_IMPORTS = ("registry", "_libraries")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def forget_tables():
    """Empty dmrisk's caches, so that every run pays for its own tables."""
    for name, module in list(sys.modules.items()):
        if name.startswith(("dmcore", "dmplugins")):
            for key, value in vars(module).items():
                if hasattr(value, "cache_clear") and key not in _IMPORTS:
                    value.cache_clear()


@dataclass
class Trial:
    """The mean time of a run, and the mean and standard deviation of its answer over seeds."""

    seconds: float
    mean: float
    error: float


def trial(estimate, seeds):
    values, start = [], time.perf_counter()
    for seed in range(1, seeds + 1):
        forget_tables()
        values.append(estimate(seed))
    return Trial((time.perf_counter() - start) / seeds, np.mean(values), np.std(values, ddof=1))


# A child inherits its parent's peak memory, so a small interpreter starts the command.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def process(*command):
    """The seconds and the peak memory in MB of a command, with its output."""
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *command], stdout=subprocess.PIPE, text=True, check=True
    )
    output, _, figures = done.stdout.rstrip().rpartition("\n")
    seconds, peak = map(float, figures.split())
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), output
