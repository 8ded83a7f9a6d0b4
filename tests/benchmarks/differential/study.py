"""Run the models, each in a process of its own, and report coverage, misses and times."""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from timing import header, row

import dmcore

from .comparison import MOST_ERRORS, checks, model_of
from .models import MEASURES, draw
from .reference import truths

MODELS = 640
QUICK, SLOW = 5, 30  # times the import of scipy.stats: the limit for 99% of commands, and for all


@dataclass
class Run:
    number: int
    measure: str
    cpu: float
    wall: float
    failure: str = ""
    converged: bool = False
    checks: list = field(default_factory=list)


def _arguments(words):
    parser = argparse.ArgumentParser(prog="python tests/benchmarks differential", description=__doc__)
    add = parser.add_argument
    add("numbers", nargs="*", default=[f"0-{MODELS - 1}"], help="models, such as 7 or 0-99; all by default")
    add("--measure", choices=sorted(set(MEASURES)), help="only the models with this measure")
    add("--cap", type=float, default=30, help="the CPU seconds after which a run is stopped")
    add("--max-samples", type=int, help="the most draws in a cell")
    add("--seed", type=int, default=0, help="a run's seed is this plus the model's number")
    add("--no-allocation", action="store_true", help="time the runs as plain commands would do them")
    add("--references", action="store_true", help="only compute the references, and show their errors")
    add("-v", "--verbose", action="store_true", help="show every model and output, not only the failures")
    options = parser.parse_args(words)
    ends = [[int(end) for end in word.split("-")] for word in options.numbers]
    numbers = [number for pair in ends for number in range(pair[0], pair[-1] + 1)]
    options.numbers = [n for n in numbers if options.measure in (None, MEASURES[n % len(MEASURES)])]
    return options


def _work(case, keywords, cap, pipe):
    resource.setrlimit(resource.RLIMIT_CPU, (int(np.ceil(cap)),) * 2)
    try:
        pipe.send(dmcore.run(model_of(case), workers=1, **keywords).to_dict())
    except Exception as error:  # a crash is a finding, and the study goes on
        pipe.send(f"{type(error).__name__}: {error}")


def _children_cpu():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def attempt(number, case, options):
    keywords = {"seed": options.seed + number, "max_samples": options.max_samples}
    keywords["allocate"] = case.allocate and not options.no_allocation
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(
        target=_work, args=(case, keywords, options.cap, sender)
    )
    cpu, wall = _children_cpu(), time.perf_counter()
    child.start()
    sender.close()
    try:
        answer = receiver.recv()
    except EOFError:
        answer = "stopped before it gave a result"
    child.join()
    run = Run(number, case.measure.name, _children_cpu() - cpu, time.perf_counter() - wall)
    if isinstance(answer, str):
        run.failure = answer
    else:
        result = dmcore.Result(**answer)
        run.converged, run.checks = result.converged, checks(case, result)
    return run


def _cpu_of(*words):
    def once():
        start = _children_cpu()
        subprocess.run([sys.executable, *words], check=True, stdout=subprocess.DEVNULL)
        return _children_cpu() - start

    return min(once(), once())


def _show(run, case, options, limit):
    wrong = [check for check in run.checks if check.settled and check.miss > MOST_ERRORS]
    faults = {"WRONG": wrong, "FAILED": run.failure, "SLOW": run.cpu > limit}
    faults["unconverged"] = not (run.converged or run.failure or options.max_samples)
    labels = " ".join(label for label, found in faults.items() if found)
    missed = ", ".join(check.output for check in run.checks if check.settled and not check.held)
    times = f"{run.cpu:.2f} s CPU, {run.wall:.2f} s wall"
    print(f"{run.number} {run.measure}: {times} {labels}" + f" (outside: {missed})" * bool(missed))
    if labels or options.verbose:
        print(f"    {case.command} --seed {options.seed + run.number}")
        shown = run.checks if options.verbose else wrong or run.checks[:1]
        for line in shown or [f"{run.failure}; truth {truths(case)['value'].value:.8g}"]:
            print(f"    {line}")
    sys.stdout.flush()


def _accuracy(runs):
    groups = defaultdict(list)
    for run in runs:
        for check in run.checks:
            output = check.output.split()[0]
            kind = output if output in ("value", "quantile", "allocation") else "benchmarks"
            for key in (run.measure, kind), ("~all", output):
                groups[key].append((run, check))
    header("measure", "output", "checks", "held", "largest miss (model)", "reported over actual", "unsettled")
    for (measure, output), everything in sorted(groups.items()):
        pairs = [(run, check) for run, check in everything if check.settled]
        if pairs:
            # Each model counts once, however many risks it has.
            held = defaultdict(list)
            for run, check in pairs:
                held[run.number].append(check.held)
            share = np.mean([np.mean(flags) for flags in held.values()])
            miss, number = max((check.miss, run.number) for run, check in pairs)
            ratios = [check.caution for run, check in pairs if run.converged and check.caution is not None]
            median = f"{np.median(ratios):.2f}" if ratios else ""
            figures = f"{share:.1%}", f"{miss:.3g} ({number})", median, len(everything) - len(pairs)
            row(measure.lstrip("~"), output, len(pairs), *figures)


def _times(runs, start_up, unit):
    print(f"\nCPU times. Start-up takes {start_up:.2f} s, and the import of scipy.stats {unit:.2f} s.\n")
    header(
        "measure",
        "runs",
        "failed",
        "converged",
        "median",
        f"within {QUICK}",
        f"over {SLOW}",
        "slowest (model)",
    )
    for measure in [*sorted({run.measure for run in runs}), "all"]:
        own = [run for run in runs if measure in (run.measure, "all")]
        ratios = np.array([(start_up + run.cpu) / unit for run in own])
        quick = np.mean([ratio <= QUICK and not run.failure for ratio, run in zip(ratios, own, strict=True)])
        counts = len(own), sum(bool(run.failure) for run in own), sum(run.converged for run in own)
        slowest = f"{ratios.max():.1f} ({own[ratios.argmax()].number})"
        row(measure, *counts, f"{np.median(ratios):.1f}", f"{quick:.1%}", (ratios > SLOW).sum(), slowest)


def _references(numbers):
    for number in numbers:
        case = draw(number)
        start, known = time.process_time(), truths(case)
        error, name = max((t.error / case.size(t.value), name) for name, t in known.items())
        took = time.process_time() - start
        print(
            f"{number}: {known['value'].value:.8g}, relative error {error:.0e} in {name}, {took:.2f} s",
            flush=True,
        )


def main(words=()):
    options = _arguments(words)
    if options.references:
        return _references(options.numbers)
    trivial = ["--risk", "normal(0, 1)", "--center", "independence"]
    start_up, unit = _cpu_of("-m", "dmcli", "run", *trivial), _cpu_of("-c", "import scipy.stats")
    # The children inherit what this imports, which is counted in the start-up.
    dmcore.run(dmcore.Model(risks=["normal(0, 1)"], center="independence", measure="avar(0.99)"), workers=1)
    runs = []
    for number in options.numbers:
        case = draw(number)
        runs.append(attempt(number, case, options))
        _show(runs[-1], case, options, QUICK * unit - start_up)
    print()
    _accuracy(runs)
    return _times(runs, start_up, unit)
