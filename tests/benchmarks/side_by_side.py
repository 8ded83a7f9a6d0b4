"""Ratios that are measured to the end, on one thread. Every error is a standard deviation over seeds.

python tests/benchmarks side_by_side [--against PYTHON] [--seeds N] [--library-rows N]
"""

import argparse
import json
import subprocess
import sys
import time
from dataclasses import astuple
from functools import partial

import numpy as np
from timing import Trial, forget_tables, header, rounded, row, to_target, trial

from dmcli.assemble import example_path
from dmcore import Model, run

ROWS = 1_000_000


def lognormals(measure, rtol, seed):
    model = Model(risks=["lognormal(0, 1)"] * 20, center="student(0.5, df=4)", measure=measure)
    return run(model, rtol=rtol, seed=seed, workers=1, benchmarks=False).value


def reach(measure, rtol, seeds):
    """The trial whose error is `rtol` of the value at most. The first run also takes the imports."""
    return to_target(partial(lognormals, measure), rtol, rtol * lognormals(measure, 1e-2, 0), seeds)


def reach_in(python, *arguments):
    command = [python, __file__, "--only", json.dumps(arguments)]
    return Trial(*json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))


def show(case, rival, own, other):
    assert abs(own.mean - other.mean) < 2 * max(own.error, other.error), f"{rival} solves another problem"
    both = (f"{each.error / each.mean:.1e} in {each.seconds:.3f} s" for each in (own, other))
    row(case, rival, *both, rounded(other.seconds / own.seconds))


def against_sobol(seeds):
    from peers import student_scipy_sobol

    own, size = reach("avar(0.99)", 1e-3, seeds), 2**14
    while (other := trial(partial(student_scipy_sobol, size), seeds)).error > 1e-3 * own.mean:
        size *= 2
    show("20 lognormals, AV@R 0.99 to 1e-3", "SciPy, Sobol", own, other)


def against_python(python, seeds):
    for measure, rtol in [("avar(0.99)", 1e-4), ("var(0.99)", 2e-4)]:
        own, other = (reach_in(each, measure, rtol, seeds) for each in (sys.executable, python))
        show(f"20 lognormals, {measure} to {rtol:.0e}", "the other dmrisk", own, other)


def against_pyvinecopulib(library_rows):
    """In ten turns, so that both meet the same load. The library takes the first rows of each turn."""
    from dmplugins.copulas.vine import _vinecop

    turns = np.split(np.random.default_rng(0).random((ROWS, 5)), 10)
    for name in ("vine_aic", "vine_bic"):
        vine, own, other = Model.load(example_path("cyber")).dependence.candidates[name], 0.0, 0.0
        vinecop = _vinecop(vine.edges)
        forget_tables()
        for w in turns:
            ordered = np.asfortranarray(w[: library_rows // 10, np.argsort(vinecop.order[::-1])])
            seconds, u = timed(vine.from_uniforms, w, 5)
            theirs, expected = timed(vinecop.inverse_rosenblatt, ordered)
            own, other = own + seconds, other + theirs * len(w) / len(ordered)
            assert np.quantile(np.abs(u[: len(ordered)] - expected), 0.999) < 1e-6, "the points differ"
        row(
            f"a million rows of `{name}`",
            "pyvinecopulib",
            f"{own:.1f} s",
            f"{other:.0f} s",
            rounded(other / own),
        )


def timed(function, *arguments):
    start, found = time.process_time(), function(*arguments)
    return time.process_time() - start, found


def main(words=()):
    parser = argparse.ArgumentParser(prog="python tests/benchmarks side_by_side")
    parser.add_argument("--against", metavar="PYTHON", help="a Python that has another version of dmrisk")
    parser.add_argument("--seeds", type=int, default=24, help="the runs from which an error is taken")
    parser.add_argument("--library-rows", type=int, default=100_000, help="of the million, for pyvinecopulib")
    parser.add_argument("--only", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args(words)
    if options.only:
        print(json.dumps(astuple(reach(*options.only))))
        return
    header("case", "against", "dmrisk", "the other", "ratio")
    against_sobol(options.seeds)
    against_pyvinecopulib(options.library_rows)
    if options.against:
        against_python(options.against, options.seeds)


if __name__ == "__main__":
    main(sys.argv[1:])
