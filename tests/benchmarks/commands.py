"""Whole commands, start-up included, beside the import of scipy.stats. The hard ones use default options.

python tests/benchmarks commands [ROUNDS]
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from timing import cpu_process, header, row

from dmcli.assemble import example_path
from dmcore import Model

UNIT = "-c", "import scipy.stats"


def operational_risk():
    draws = np.random.default_rng(1).uniform([2, 8, 1.2], [60, 11, 2.4], (56, 3))
    return Model(
        risks=[f"compound(poisson({n:.1f}), lognormal({mu:.2f}, {sigma:.2f}))" for n, mu, sigma in draws],
        center="gaussian(0.2)",
        candidates=["gumbel(1.3)", "student(0.3, 4)", "gaussian(0.4)"],
        distortion="rational(0.05)",
        measure="var(0.999)",
    )


def hard_models():
    """Each with its true value, where that is known."""
    layer = {"center": "gaussian(0.3)", "aggregation": "stop_loss(150, 100)", "measure": "avar(0.99)"}
    largest = {"center": "gumbel(1.2)", "aggregation": "max", "measure": "avar(0.999)"}
    student = {"risks": ["scipy(t, {df: 3})"] * 5, "center": "student(0.3, 3)", "measure": "avar(0.999)"}
    hedged = Model(**student, aggregation="sum([1, -1, 1, -1, 1])")
    one_t = 15.40934  # the AV@R of one risk; a weighted sum is a multiple of one
    return {
        "`example:cyber`, VaR 0.995": (Model.load(example_path("cyber"), measure="var(0.995)"), None),
        "a remote layer": (Model(risks=["lognormal(0, 1)"] * 3, **layer), 0.00454904),
        "the largest of four": (Model(risks=["gpd(-0.3, 5)"] * 2 + ["gpd(0.5, 1)"] * 2, **largest), 166.84),
        "five t risks": (Model(**student), one_t * 11**0.5),
        "five t risks, two held short": (hedged, one_t * 3.8**0.5),
        "56 compound cells": (operational_risk(), None),
    }


def beside_unit(rounds, *arguments):
    """The median ratios of CPU and of clock time to the import, taken in turns; the memory; the output."""
    ratios = []
    for _ in range(rounds):
        unit, own = cpu_process(sys.executable, *UNIT), cpu_process(sys.executable, "-m", "dmcli", *arguments)
        ratios.append(np.divide(own[:2], unit[:2]))
    return *(f"{ratio:.1f}" for ratio in np.median(ratios, axis=0)), f"{own[2]:.0f} MB", own[3]


def main(rounds=3):
    header("command", "CPU time", "clock time", "peak memory")
    for command in ("--help", "run example:inverse-gaussian", "run example:cyber"):
        row(f"`dmrisk {command}`", *beside_unit(rounds, *command.split())[:3])
    print()
    header("model", "CPU time", "clock time", "peak memory", "result", "true value")
    with TemporaryDirectory() as folder:
        for name, (model, truth) in hard_models().items():
            model.save(path := Path(folder, "model.json"), overwrite=True)
            *figures, output = beside_unit(rounds, "run", str(path), "--json")
            result = json.loads(output)
            found = f"{result['value']:.5g} ± {result['stderr']:.2g}"
            row(name, *figures, found + ", not converged" * (not result["converged"]), f"{truth or '':.5}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
