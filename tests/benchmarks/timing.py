"""Measuring and reporting."""

import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import partial

import numpy as np

# Finding plugins and loaded libraries is part of importing, which counts in nobody's time.
_IMPORTS = ("registry", "_registry", "_installed", "_libraries")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def rounded(ratio, digits=2):
    """A ratio with no more digits than can be trusted."""
    return f"{float(f'{ratio:.{digits}g}'):,.10g}"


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
    """The mean CPU time of a run, and the mean and standard deviation of its answer over seeds."""

    seconds: float
    mean: float
    error: float


def trial(estimate, seeds):
    values, seconds = [], 0.0
    for seed in range(1, seeds + 1):
        forget_tables()
        start = time.process_time()
        values.append(estimate(seed))
        seconds += time.process_time() - start
    return Trial(seconds / seeds, np.mean(values), np.std(values, ddof=1))


def to_target(estimate, rtol, target, seeds):
    """The trial of `estimate(rtol, seed)` at the first tolerance whose error over seeds meets `target`."""
    while (found := trial(partial(estimate, rtol), seeds)).error > target:
        rtol /= 1.25
    return found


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


def cpu_process(*command):
    """The CPU seconds of a command, which other work distorts less than the clock, and then as `process`."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    measured = process(*command)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, *measured
