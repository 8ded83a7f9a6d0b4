"""Time to a given accuracy, against peers too slow to get there.

Every error is a standard deviation over seeds.
"""

import time
from functools import partial

import numpy as np
import peers
from timing import header, rounded, row, to_target, trial

from dmcli.assemble import example_path
from dmcore import Model, run
from known import CYBER_WORST
from support import example

SEEDS = 12
PEER_SECONDS = 0.5  # a peer's sample grows until one run takes about this long


def gumbel():
    risks = ["inverse_gaussian(1, 0.5)", "inverse_gaussian(1, 1.2)"]
    return Model(risks=risks, center="gumbel(1.7095)", measure="avar(0.99)")


def student():
    return Model(risks=["lognormal(0, 1)"] * 20, center="student(0.5, df=4)", measure="avar(0.99)")


def bundled(name):
    return Model.load(example_path(name))


def ours(build, rtol, seed):
    return run(build(), rtol=rtol, seed=seed, workers=1, benchmarks=False).value


def peer_seconds(estimate, target, seconds):
    """The time to reach `target`, extrapolated from the last trial at the rate fitted to all of them."""
    estimate(256, 0)
    size, trials = 1024, [trial(partial(estimate, 1024), SEEDS)]
    while len(trials) < 3 or trials[-1].seconds < seconds / 1.5:
        size *= 2
        trials.append(trial(partial(estimate, size), SEEDS))
    fitted = np.polyfit(np.arange(len(trials)) * np.log(2), np.log([t.error for t in trials]), 1)
    # No method converges more slowly than plain sampling, so a flatter fit is noise against the peer.
    rate = max(-fitted[0], 0.5)
    return trials[-1].seconds * (trials[-1].error / target) ** (1 / rate), trials[-1], rate


def race(case, build, rivals, *, absolute=None, relative=None, peer_run=PEER_SECONDS):
    value = ours(build, 1e-3, 0)
    target = absolute or relative * value
    own = to_target(partial(ours, build), target / value, target, 2 * SEEDS)
    row(case, "dmrisk", f"{own.error:.1e} in {own.seconds:.3f} s", "", f"{own.seconds:.3f} s", "")
    for name, estimate in rivals.items():
        seconds, last, rate = peer_seconds(estimate, target, peer_run)
        assert abs(last.mean - own.mean) < 2 * last.error, f"{name} solves another problem"
        reached = f"{last.error:.1e} in {last.seconds:.2f} s"
        row(
            "", name, reached, f"n^-{rate:.2f}", f"{rounded(seconds, 1)} s", rounded(seconds / own.seconds, 1)
        )


def cyber():
    own = trial(partial(ours, partial(bundled, "cyber"), 2e-7), 8)
    own_error = np.hypot(own.error, own.mean - CYBER_WORST)
    start = time.process_time()
    peers.cyber_plain(example("cyber"), 200_000, 0)
    size = int(200_000 * own.seconds / (time.process_time() - start))
    plain = trial(partial(peers.cyber_plain, example("cyber"), size), 8)
    plain_error = np.hypot(plain.error, plain.mean - CYBER_WORST)
    header("cyber worst case", "time", "root mean square error", "ratio")
    row("dmrisk", f"{own.seconds:.1f} s", f"{own_error:.1e}", "")
    row("plain sampling", f"{plain.seconds:.1f} s", f"{plain_error:.1e}", rounded(plain_error / own_error, 1))


def main():
    header("case", "method", "measured error", "rate", "time to target", "ratio")
    rivals = {
        "OpenTURNS, Sobol": peers.gumbel_openturns,
        "pyvinecopulib, quasi-random": peers.gumbel_pyvinecopulib,
    }
    race("Gumbel pair", gumbel, rivals, absolute=1e-3)
    rivals = {"the paper's sampling": peers.paper_worst_case}
    # This peer needs longer runs for enough sample sizes to fit a rate.
    race("section 3.4", partial(bundled, "inverse-gaussian"), rivals, absolute=1e-3, peer_run=2)
    rivals = {
        "OpenTURNS": peers.student_openturns,
        "statsmodels": peers.student_statsmodels,
        "SciPy": peers.student_scipy,
    }
    race("20 lognormals", student, rivals, relative=1e-3)
    print()
    cyber()
