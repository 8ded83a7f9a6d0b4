"""Two threads against one."""

from timeit import timeit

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

        def seconds(workers, model=model, samples=samples):
            return timeit(lambda: run(model, samples=samples, workers=workers, benchmarks=False), number=1)

        one, two = map(min, zip(*[(seconds(1), seconds(2)) for _ in range(3)], strict=True))
        row(name, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}")
