"""Two threads against one."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from timeit import timeit

import numpy as np
from timing import header, row

from dmcore import Model, run
from support import example


def main():
    cases = {
        "section 3.4, 2^22 samples a cell": (example("inverse-gaussian"), 2**22),
        "20 lognormals, 2^22 samples": (
            Model(risks=["lognormal(0, 1)"] * 20, center="student(0.5, df=4)", measure="avar(0.99)"),
            2**22,
        ),
        "cyber, 2^15 samples a cell": (example("cyber"), 2**15),
    }
    header("case", "one thread", "two threads", "ratio")
    for name, (model, samples) in cases.items():
        compare(name, partial(run, model, samples=samples, benchmarks=False))
    compare("the machine: NumPy sines, with no lock held", sines)


def sines(workers):
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(lambda x: np.sin(x).sum(), [np.arange(1e6)] * 100))


def compare(name, work):
    """The best of five, taken in turns, as other load on the machine only ever adds time."""
    rounds = [[timeit(partial(work, workers=workers), number=1) for workers in (1, 2)] for _ in range(5)]
    one, two = np.min(rounds, axis=0)
    row(name, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}")
