"""Measuring and reporting."""

import os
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


def process(*command):
    """The seconds and the peak memory in MB of a command, with its output."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    return (
        time.perf_counter() - start,
        usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
        output,
    )
